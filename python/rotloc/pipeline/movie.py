"""Sequences of frames, on their way to being localized."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from copy import deepcopy
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..base.errors import InputError
from ..detector.static_light import Median
from ..io.frames import Frames
from ..io.header import Stamp

LEAST_FRAMES = 5
Counts = Callable[[ArrayLike], list[NDArray[Any]]]
"""Gives those of each channel."""


@dataclass(frozen=True)
class Shot:
    """One frame of a movie, or the reason why it cannot be had."""

    number: int
    frame: ArrayLike | InputError
    name: str = ""
    stamp: Stamp = field(default_factory=Stamp)
    medians: tuple[Median, ...] = ()
    """Of each channel."""


@dataclass(frozen=True)
class Clip:
    """Some frames of files. Any process can read them, and gets the same medians."""

    frames: Frames
    whole: range
    """The numbers of the movie that they are part of."""
    wanted: range

    def shots(self, window: int | None, counts: Counts) -> Iterator[Shot]:
        if window is None:
            return map(self._shot, self.wanted)
        blocks = range(self.whole.start, self.whole.stop, window)
        first, last = (
            blocks[(n - blocks.start) // window] for n in (self.wanted[0], self.wanted[-1])
        )
        stop = min(last + window, self.whole.stop)
        if stop - first < window:  # A short last block looks back.
            first = max(first - window, self.whole.start)
        shots = with_medians(map(self._shot, range(first, stop)), window, counts)
        return (shot for index, shot in enumerate(shots, first) if index in self.wanted)

    def _shot(self, index: int) -> Shot:
        number = self.frames.numbers[index]
        try:
            frame, stamp = self.frames._read(index)
        except InputError as error:
            return Shot(number, error)
        return Shot(number, frame, self.frames._name(index), stamp)


def copies_of(frames: Iterable[ArrayLike]) -> Iterator[ArrayLike]:
    """Frames that stay as they are, whatever their owner does with its arrays afterwards.

    Arrays that are all in memory are copied now, and a stream's frames as they come.
    """
    in_memory = isinstance(frames, list | tuple | np.ndarray)
    copies = map(_copy_of, frames)
    return iter(list(copies)) if in_memory else copies


def _copy_of(frame: ArrayLike) -> ArrayLike:
    """A file that is mapped into memory may be far too large to copy, and stays where it is."""
    return frame if isinstance(frame, np.memmap) else deepcopy(frame)


def with_medians(shots: Iterable[Shot], window: int, counts: Counts) -> Iterator[Shot]:
    """Each with the median of its block of `window` frames. A short last block looks back."""
    source = iter(shots)
    recent: deque[Shot] = deque(maxlen=window)
    while block := list(islice(source, window)):
        recent.extend(block)
        images = [counts(s.frame) for s in recent if not isinstance(s.frame, InputError)]
        if len(images) < LEAST_FRAMES:
            raise InputError(f"a temporal median needs {LEAST_FRAMES} frames, not {len(images)}")
        medians = tuple(Median.of(list(own)) for own in zip(*images, strict=True))
        for shot in block:
            yield replace(shot, medians=medians)
