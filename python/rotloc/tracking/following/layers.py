"""Each frame as the single-frame method leaves it: its background, and what is bright in it."""

from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Bounds, Floats, Singles
from ...detector.exposure import Exposure
from ...pipeline.result import Result


@dataclass(frozen=True)
class Layer:
    exposure: Exposure
    model: Singles
    background: Singles
    """With the stars that the frame shows."""
    detections: Floats
    """Emitters' rows."""
    psf_error: float

    @classmethod
    def of(cls, result: Result) -> "Layer":
        solution = result._solution
        return cls(
            replace(solution.exposure, static=None),
            solution.model,
            solution.background,
            solution.sources,
            solution.summary.psf_error or 0.0,
        )

    def cut(self, bounds: Bounds) -> "Layer":
        top, left, bottom, right = bounds
        part = np.s_[top:bottom, left:right]
        rows = self.detections.copy()
        rows[:, :2] -= left, top
        reach = max(bottom - top, right - left) / 8  # A source just outside may shine in.
        near = (rows[:, :2] > -reach) & (rows[:, :2] < np.add((right - left, bottom - top), reach))
        return Layer(
            self.exposure.mapped(lambda image: image[part]),
            self.model[part],
            self.background[part],
            rows[near.all(axis=1)],
            self.psf_error,
        )
