"""The frames of many files, read one at a time."""

import threading
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import Any, Self

from numpy.typing import NDArray

from ..base.arrays import Shape
from ..base.errors import InputError
from ..base.failure import reading
from ..detector.window import Window
from .choice import Choice
from .header import Stamp
from .stack import OpenFile, Stack
from .survey import Part, Survey


class Frames:
    """What `read_frames` returns: a sequence of images that stay in their files until asked for.

    It is thread-safe and picklable. A damaged frame raises `InputError` when its turn comes.
    """

    _skipped = 0
    """How many of the movie's frames come before these."""

    def __init__(self, paths: Sequence[Path], choice: Choice) -> None:
        survey = Survey(paths, choice)
        self._parts, self._files, self._doubts = survey.parts, survey.files, survey.doubts
        self._held = survey.channels
        if not (sound := [part for part in self._parts if part.shape]):
            raise InputError(self._parts[0].fault if self._parts else "no file is given")
        self._first, self._choice, self._folder = sound[0], choice, Path.cwd()
        self._starts = [0, *accumulate(part.frames for part in self._parts)]
        self._count = self._starts[-1]
        self.__setstate__({})

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("_lock", "_open")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._lock = threading.Lock()
        self._open: dict[Path, OpenFile] = {}

    @property
    def shape(self) -> Shape:
        """Rows and columns of the first frame."""
        assert self._first.shape is not None
        return self._first.shape

    @property
    def numbers(self) -> range:
        """Those that the frames have in the whole movie, and in tables."""
        return range(self._skipped, self._skipped + len(self))

    @property
    def camera(self) -> dict[str, float]:
        """The keywords of `Camera` that the first frame's header gives, alike in all channels."""
        return dict(self._first.camera)

    @property
    def pixel_size(self) -> float | None:
        """In the sample, in nm, if the first frame's file tells it."""
        return self._first.pixel_size

    @property
    def z_step(self) -> float | None:
        """Likewise from frame to frame, if they are slices. Negative if the focus went down."""
        return self._first.z_step

    @property
    def exposure(self) -> float | None:
        """Likewise in seconds."""
        return self._first.exposure

    @property
    def channels(self) -> "tuple[Frames, ...]":
        """If frames are (channel, row, column): those of each channel, with its own `camera`."""
        return ()

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, number: int) -> NDArray[Any]:
        return self._read(range(len(self))[number])[0]

    def __iter__(self) -> Iterator[NDArray[Any]]:
        return map(self.__getitem__, range(len(self)))

    @property
    def _window(self) -> Window:
        return self._first.window

    def _runs(self, placed: bool = False) -> Iterator[tuple[Part, range]]:
        """Each stretch of frames with one size and set-up: a part of it, and their numbers.

        If they are to be `placed` on the sensor, a stretch also ends where that place changes.
        """
        like, start = self._first, 0
        for part, at in zip(self._parts, self._starts, strict=False):
            moved = placed and part.window != like.window
            if 0 < at < len(self) and part.shape and (moved or part.setup != like.setup):
                yield like, range(start, at)
                like, start = part, at
        yield like, range(start, len(self))

    def _between(self, first: int, last: int) -> Self:
        """These frames and those between them. They are indexed from 0, but keep their numbers."""
        some = self._narrowed(first, last)
        some._starts = [at - first for at in self._starts]
        some._first = next(part for part, numbers in self._runs(placed=True) if first in numbers)
        return some

    def _narrowed(self, first: int, last: int) -> Self:
        if not 0 <= first <= last < len(self):
            raise InputError(f"there are no frames {first} to {last} among 0 to {len(self) - 1}")
        some = copy(self)
        some._skipped, some._count = self._skipped + first, last - first + 1
        return some

    def _locate(self, number: int) -> tuple[Part, int]:
        index = bisect_right(self._starts, number) - 1
        return self._parts[index], number - self._starts[index]

    def _name(self, number: int) -> str:
        part, number = self._locate(number)
        return part.name(number)

    def _read(self, number: int) -> tuple[NDArray[Any], Stamp]:
        with self._stack(number) as (stack, at):
            return stack.read(at), self._completed(number, stack.stamp(at))

    def _stamp(self, number: int) -> Stamp:
        with self._stack(number) as (stack, at):
            return self._completed(number, stack.stamp(at))

    def _completed(self, number: int, stamp: Stamp) -> Stamp:
        part = self._locate(number)[0]
        full = part.camera.get("saturation")
        return replace(part.delay(stamp), saturation=full, windows=(part.window,))

    @contextmanager
    def _stack(self, number: int) -> Iterator[tuple[Stack, int]]:
        """The open stack that holds a frame, and its number there."""
        part, number = self._locate(number)
        if part.fault:
            raise InputError(part.fault)
        with self._lock, reading(part.name(number)):
            if part.path not in self._open:
                # A worker's own folder may be another.
                self._open = {part.path: OpenFile(self._folder / part.path, self._choice)}
            yield self._open[part.path].stack(part.image), number

    def __repr__(self) -> str:
        return f"<Frames: {len(self)} of shape {self.shape} in {len(self._files)} files>"
