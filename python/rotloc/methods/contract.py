"""What a method is asked, and what it answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base import checks
from ..base.arrays import FAR, Bounds, Floats, Place, Singles
from ..detector.exposure import Exposure


def no_emitters() -> Floats:
    """Emitters are rows of x, y, z, flux, size, whether they are stars, and their velocity."""
    return np.empty((0, 9))


def offset(x: float, y: float) -> Floats:
    """What moves such rows, if it is added to them."""
    return np.pad(np.array([x, y], float), (0, 7))


@dataclass(frozen=True)
class Weights:
    """The weights of a penalty, for dictionary slices of unit ℓ2 norm.

    Attributes:
        strength: The paper's μ.
        scale: The paper's a: the amplitude at which the NC penalty is half its limit. The ℓ1 and
            CEL0 penalties have none.
    """

    strength: float
    scale: float | None = None

    def __post_init__(self) -> None:
        checks.positive("the weights' strength", self.strength)
        if self.scale is not None:
            checks.positive("the weights' scale", self.scale)


@dataclass(frozen=True)
class Task:
    """A frame, or one tile of it."""

    exposure: Exposure
    background: Singles | None
    """If it is known."""
    threads: int = 1
    origin: Place = (0, 0)
    """Of its first pixel in the whole frame."""
    fixed_emitters: Floats = field(default_factory=no_emitters)
    """Sources and stars that another tile has settled. Their light is to be left as it is."""
    share: float = 1.0
    """Of the whole frame's area, and so of its false alarms."""
    kept_area: Bounds = (-FAR, -FAR, FAR, FAR)
    """Sources beyond it will be thrown away, and need only be roughly right."""


@dataclass(frozen=True, kw_only=True)
class Summary:
    """How a localization ended. For a frame in tiles, counts are summed over them."""

    method: str
    stop: str
    """Why: "converged", "iteration_limit", or "precision_limit" if rounding hid further descent."""
    iterations: int
    objective: float
    """The data term plus the penalty."""
    chi_square: float
    """The goodness of fit: the mean squared residual over its variance, ideally near 1."""
    psf_error: float | None = None
    """How wrong the frame shows the PSF to be, after a fitted blur, as a share of its norm."""
    stars: int = 0
    """How many plain spots were modelled, as part of the background."""
    streak_parts: int = 0
    """How many sources and stars stand for streaks that are longer than `max_streak`."""
    weights: Weights | None = None
    """Those that one of the paper's methods used."""
    blur: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """How much more blurred the frame is than the PSF: a covariance's xx, yy and xy, in px²."""


@dataclass(frozen=True, kw_only=True)
class Solution:
    sources: Floats
    details: Mapping[str, NDArray[Any]]
    """Further columns of the table."""
    stars: Floats = field(default_factory=no_emitters)
    exposure: Exposure
    """Less the pixels that the method found it could not use."""
    model: Singles
    background: Singles
    lattice: Floats
    summary: Summary


Method = Callable[[Task], Solution]
