"""An array in a file, as a series of frames."""

import weakref
from bisect import bisect_left
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ..base import checks
from ..base.errors import InputError
from ..base.failure import reading
from .choice import Choice, template_of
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
        self.image = image
        self._template = template_of(image, choice)
        self._y, self._x = map(self._template.index, "yx")
        self.shape = checks.frame_shape((image.shape[self._y], image.shape[self._x]))
        self._steps = self._existing_steps()
        self.frames = len(self._steps)
        """As many as the file promises."""

    def read(self, number: int) -> NDArray[Any]:
        frame = self.image.read(self._index(self._steps[number]))
        return checks.real_array("the image", frame.T if self._x < self._y else frame, 2)

    def stamp(self, number: int) -> Stamp:
        stamp = self.image.header.stamp(self._index(self._steps[number]))
        if stamp.sky and (self._y, self._x) != (len(self._template) - 2, len(self._template) - 1):
            self.image.header.doubts.append("the WCS is not used: --axes names other axes")
            return replace(stamp, sky=None)
        return stamp

    def fault(self, number: int) -> str:
        """Why a frame cannot be read, if it cannot."""
        try:
            with reading(""):
                self.read(number)
        except InputError as error:
            return str(error).removeprefix(": ")
        return ""

    def frames_held(self) -> int:
        """The number of frames before the cut, found by bisection if the last is unreadable."""
        # A lone frame tells its own fault when read, and MATLAB's arrays are costly to try.
        if self.frames < 2 or not self.image.frames_first or not self.fault(self.frames - 1):
            return self.frames
        return bisect_left(range(self.frames - 1), True, key=lambda k: bool(self.fault(k)))

    def _index(self, step: int) -> Index:
        fill: dict[str, int | slice] = {"t": step, "y": slice(None), "x": slice(None)}
        return tuple(fill[at] if isinstance(at, str) else at for at in self._template)

    def _existing_steps(self) -> Sequence[int]:
        axis = self._template.index("t") if "t" in self._template else None
        if (places := self.image.places) is None:
            return range(1 if axis is None else self.image.shape[axis])
        fixed = [(k, at) for k, at in enumerate(self._template) if isinstance(at, int)]
        found = [p for p in places if all(p[k] == at for k, at in fixed if k < len(p))]
        if axis is not None and found and axis >= len(found[0]):
            return range(self.image.shape[axis])
        return sorted({0 if axis is None else place[axis] for place in found})
