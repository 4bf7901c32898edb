"""Each frame as the single-frame method leaves it: its background, and what is bright in it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Bounds, Floats, Singles
from ...base.errors import InputError, topic_of, warn
from ...detector.exposure import Exposure
from ...pipeline.batch import Outcome
from ...pipeline.result import Result
from .path import SIZE, VELOCITY

_STREAKED = (
    "the frames have streaks that were not fitted: give the length of the exposure, and a "
    "max_speed that covers them"
)


@dataclass(frozen=True)
class Layer:
    exposure: Exposure
    model: Singles
    background: Singles
    """With the stars that the frame shows."""
    detections: Floats
    """Emitters' rows, whose sizes take in the blur that they share."""
    psf_error: float

    @classmethod
    def of(cls, result: Result) -> "Layer":
        solution = result._solution
        rows = solution.sources.copy()
        still = ~rows[:, VELOCITY].any(axis=1)
        rows[still, SIZE] = np.sqrt(
            rows[still, SIZE] ** 2 + max(sum(solution.summary.blur[:2]) / 2, 0)
        )
        return cls(
            replace(solution.views[0].exposure, static=None),
            solution.views[0].model,
            solution.views[0].background,
            rows,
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


def layers_of(outcomes: Iterable[Outcome]) -> Iterator[Layer]:
    """Raises a frame's error when its turn comes, and gives each topic of warning once."""
    topics = set()
    for outcome in outcomes:
        if isinstance(layer := outcome.value, InputError):
            raise layer
        messages = [_STREAKED if "max_streak" in text else text for text in outcome.warnings]
        for message in messages:
            if topic_of(message) not in topics:
                topics.add(topic_of(message))
                warn(message)
        yield layer
