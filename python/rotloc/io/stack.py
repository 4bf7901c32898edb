"""An array in a file, as a series of frames."""

import math
import weakref
from bisect import bisect_left
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ..base import checks
from ..base.errors import InputError
from ..base.failure import reading
from .choice import Choice, Template, axes_of, template_of
from .header import Index, Stamp
from .readers import arrays_in
from .readers.stored import Stored


class OpenFile:
    """It is not thread-safe."""

    def __init__(self, path: Path, choice: Choice) -> None:
        resources = ExitStack()
        self.close = weakref.finalize(self, resources.close)
        self.arrays = arrays_in(path, resources)
        self._choice = choice
        self._kept: dict[int, Stack] = {}

    def stack(self, number: int) -> "Stack":
        if number not in self._kept:
            self._kept = {number: Stack(self.arrays[number], self._choice)}
        return self._kept[number]


class Stack:
    """The frames of one channel and plane."""

    def __init__(self, image: Stored, choice: Choice) -> None:
        axes = axes_of(image, choice)
        self.channels = math.prod(n for n, a in zip(image.shape, axes, strict=True) if a == "c")
        """How many the array holds."""
        if self.channels > 1 and image.header_for is not None:
            image = replace(image, header=image.header_for(axes))
        self.image = image
        self._template = template_of(image, choice)
        self._companions = [
            template_of(image, replace(choice, channel=channel)) for channel in choice.companions
        ] or [self._template]
        self._y, self._x = map(self._template.index, "yx")
        self.shape = checks.frame_shape((image.shape[self._y], image.shape[self._x]))
        self._steps = reduce(_common, map(self._existing_steps, self._companions))
        self.frames = len(self._steps)
        """As many as the file promises."""
        exposures = dict(enumerate(image.header.exposures))
        self.exposure = exposures.get(choice.channel or 0) or image.header.exposure
        along = (image.axes or axes)[self._template.index("t")] if "t" in self._template else ""
        self.z_step = (image.header.z_step or None) if along == "z" else None
        """From frame to frame, if they are slices."""

    def read(self, number: int) -> NDArray[Any]:
        frame = self.image.read(self._index(self._template, number))
        return checks.real_array("the image", frame.T if self._x < self._y else frame, 2)

    def stamp(self, number: int) -> Stamp:
        stamp = self.image.header.stamp(self._index(self._template, number))
        if stamp.sky and (self._y, self._x) != (len(self._template) - 2, len(self._template) - 1):
            self.image.header.doubts.append("the WCS is not used: --axes names other axes")
            return replace(stamp, sky=None)
        return stamp

    def fault(self, number: int) -> str:
        """Why a frame cannot be read, if it cannot."""
        try:
            with reading(""):
                self.read(number)
                for template in self._companions:
                    if template != self._template:
                        self.image.read(self._index(template, number))
        except InputError as error:
            return str(error).removeprefix(": ")
        return ""

    def frames_held(self) -> int:
        """The number of frames before the cut, found by bisection if the last is unreadable."""
        # A lone frame tells its own fault when read, and MATLAB's arrays are costly to try.
        if self.frames < 2 or not self.image.frames_first or not self.fault(self.frames - 1):
            return self.frames
        return bisect_left(range(self.frames - 1), True, key=lambda k: bool(self.fault(k)))

    def _index(self, template: Template, number: int) -> Index:
        step = self._steps[number]
        fill: dict[str, int | slice] = {"t": step, "y": slice(None), "x": slice(None)}
        return tuple(fill[at] if isinstance(at, str) else at for at in template)

    def _existing_steps(self, template: Template) -> Sequence[int]:
        axis = template.index("t") if "t" in template else None
        if (places := self.image.places) is None:
            return range(1 if axis is None else self.image.shape[axis])
        fixed = [(k, at) for k, at in enumerate(template) if isinstance(at, int)]
        found = [p for p in places if all(p[k] == at for k, at in fixed if k < len(p))]
        if axis is not None and found and axis >= len(found[0]):
            return range(self.image.shape[axis])
        return sorted({0 if axis is None else place[axis] for place in found})


def _common(some: Sequence[int], others: Sequence[int]) -> Sequence[int]:
    return some if some == others else sorted(set(some) & set(others))
