"""Each frame as the single-frame method leaves it: its background, and what is bright in it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Bounds, Floats, Region, Singles
from ...base.errors import InputError, topic_of, warn
from ...detector.exposure import Exposure
from ...methods.contract import Rendering, moved
from ...methods.paths.rig import Rig
from ...pipeline.batch import Outcome
from ...pipeline.result import Result

_STREAKED = (
    "the frames have streaks that were not fitted: give the length of the exposure, and a "
    "max_speed that covers them"
)


@dataclass(frozen=True)
class Cutout:
    """Of one channel."""

    exposure: Exposure
    model: Singles
    background: Singles
    """With the stars that the frame shows."""
    blur: float
    """The variance that the detections share."""
    psf_error: float

    @classmethod
    def of(cls, view: Rendering) -> "Cutout":
        exposure, blur = replace(view.exposure, static=None), max(sum(view.blur[:2]) / 2, 0)
        return cls(exposure, view.model, view.background, blur, view.psf_error or 0.0)

    def cut(self, part: Region) -> "Cutout":
        exposure = self.exposure.mapped(lambda image: image[part])
        return Cutout(exposure, self.model[part], self.background[part], self.blur, self.psf_error)


@dataclass(frozen=True)
class Layer:
    cutouts: list[Cutout]
    detections: Floats
    """Emitters' rows."""

    @classmethod
    def of(cls, result: Result) -> "Layer":
        solution, origin = result._solution, result._layout.origins[0]
        return cls(list(map(Cutout.of, solution.views)), moved(solution.sources, *origin))

    def blur_beyond_the_sharpest(self, channel: int) -> float:
        """As a variance, in that channel's pixels."""
        return self.cutouts[channel].blur - min(cutout.blur for cutout in self.cutouts)

    def cut(self, rig: Rig, bounds: Bounds) -> "Layer":
        """To a part of the rig's grid, from whose corner the detections then count."""
        top, left, bottom, right = bounds
        rows = moved(self.detections, -rig.origin[0] - left, -rig.origin[1] - top)
        reach = max(bottom - top, right - left) / 8  # A source just outside may shine in.
        near = (rows[:, :2] > -reach) & (rows[:, :2] < np.add((right - left, bottom - top), reach))
        cutouts = list(map(Cutout.cut, self.cutouts, rig.cuts(bounds)))
        return Layer(cutouts, rows[near.all(axis=1)])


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
