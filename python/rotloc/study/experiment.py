"""One cell of the paper's tables."""

from dataclasses import dataclass

from ..pipeline.result import Result
from .evaluation import Score
from .simulation import Simulation


@dataclass(frozen=True)
class Experiment:
    noise: str
    method: str
    density: int
    test: Simulation
    example: Result
    """Of the first test frame."""
    score: Score
    seconds: float
    """Per frame."""
