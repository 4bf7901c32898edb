"""Frames that have an image for each channel, from one movie or from several."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..base.errors import InputError
from .frames import Frames
from .header import Stamp
from .pace import compare_times
from .survey import Part


class ChannelFrames(Frames):
    """Each frame is (channel, row, column), and has the first channel's time and sky."""

    def __init__(self, channels: Sequence[Frames], one_array: bool = False) -> None:
        """`one_array` says that the files themselves tie the channels' images together."""
        self._channels, self._count = tuple(channels), _common_count(channels)
        self._skipped = channels[0]._skipped
        self._files = list({file.path: file for c in channels for file in c._files}.values())
        self._doubts = list(dict.fromkeys(doubt for c in channels for doubt in c._doubts))
        self._first, *_ = (part for part, _ in self._runs())
        if not one_array:
            self._doubts += compare_times(channels, self._count)

    @property
    def channels(self) -> tuple[Frames, ...]:
        return self._channels

    def _runs(self, placed: bool = False) -> Iterator[tuple[Part, range]]:
        runs = [{numbers.start: part for part, numbers in c._runs(placed)} for c in self._channels]
        starts = sorted({start for own in runs for start in own if start < len(self)})
        parts = [own[0] for own in runs]
        for start, stop in pairwise([*starts, len(self)]):
            parts = [own.get(start, part) for own, part in zip(runs, parts, strict=True)]
            yield _together(parts), range(start, stop)

    def _between(self, first: int, last: int) -> Self:
        some = self._narrowed(first, last)
        some._channels = tuple(channel._between(first, last) for channel in self._channels)
        some._first = next(some._runs())[0]
        return some

    def _name(self, number: int) -> str:
        return " and ".join(dict.fromkeys(channel._name(number) for channel in self._channels))

    def _read(self, number: int) -> tuple[NDArray[Any], Stamp]:
        images, stamps = zip(*(channel._read(number) for channel in self._channels), strict=True)
        frame = np.stack(images)
        # An integer type's top marks saturation, and is lost if another channel's type is wider.
        tops = [
            float(np.iinfo(image.dtype).max)
            if image.dtype.kind in "iu" and image.dtype != frame.dtype
            else None
            for image in images
        ]
        full = tuple(stamp.saturation or top for stamp, top in zip(stamps, tops, strict=True))
        windows = tuple(window for stamp in stamps for window in stamp.windows)
        return frame, replace(stamps[0], saturation=None, saturations=full, windows=windows)

    def _stamp(self, number: int) -> Stamp:
        return self._channels[0]._stamp(number)

    def __repr__(self) -> str:
        shape = (len(self._channels), *self.shape)
        return f"<Frames: {len(self)} of shape {shape} in {len(self._files)} files>"


def _common_count(channels: Sequence[Frames]) -> int:
    """Channels that were cut short end with the shortest, whose last frame tells of the loss."""
    count = min(map(len, channels))
    faults = [[part.fault for part in channel._parts] for channel in channels]
    for channel, (*earlier, last) in zip(channels, faults, strict=True):
        cut = last and not any(earlier)
        if len(channel) < max(map(len, channels)) and not cut:
            counts = ", ".join(f"{len(c)} in {c._first.path}" for c in channels)
            cause = next((f"; {fault}" for own in faults for fault in own if fault), "")
            raise InputError(f"the channels differ in their number of frames: {counts}{cause}")
    return count


def _together(parts: Sequence[Part]) -> Part:
    """With the camera settings that all of them share."""
    first = parts[0]
    if any(part.shape != first.shape for part in parts):
        sizes = ", ".join("{} × {} in {}".format(*part.shape or (), part.path) for part in parts)
        raise InputError(f"the channels' frames differ in size: {sizes}")
    shared = {k: v for k, v in first.camera.items() if all(p.camera.get(k) == v for p in parts)}
    return replace(first, camera=shared, channels=tuple(parts))
