"""The subblocks of a CZI file, through either czifile: that of 2019, or that of 2026.

The later one needs Python 3.12, and has other names for the same things.
"""

import math
from contextlib import suppress
from typing import Any

import imagecodecs
import numpy as np
from numpy.typing import NDArray

from ...base.errors import InputError

_ZSTD, _ZSTD_WITH_HEADER = 5, 6
_SPLIT_BYTES = b"\3\1\1"  # The header that says that all low bytes come before all high ones.


class Block:
    """A camera's image, or a smaller copy of some for a pyramid."""

    def __init__(self, file: Any, entry: Any) -> None:
        self._file, self._entry, self._early = file, entry, hasattr(entry, "data_segment")
        axes = (entry.axes if self._early else entry.dims)[:-1]  # The last is of colours.
        self.place: dict[str, int] = dict(zip(axes, entry.start, strict=False))
        """Where it lies along each axis, by CZI's letters."""
        self.place["M"] = max(entry.mosaic_index or 0, 0)
        if not self._early:
            self.place["S"] = max(entry.scene_index, 0)
        y, x = axes.index("Y"), axes.index("X")
        self.shape: tuple[int, ...] = tuple(entry.stored_shape[k] for k in (y, x, -1))
        self.pitch: float = entry.shape[x] / self.shape[1]
        """Of its pixels, in those that the file's scale is given for."""
        self.dtype: np.dtype[Any] = np.dtype(entry.dtype).base
        if y > x or math.prod(entry.stored_shape) != math.prod(self.shape):
            raise InputError("its subblocks are not single images, as those of a camera are")

    def pixels(self) -> NDArray[Any]:
        """As (row, column, colour)."""
        segment = self._segment()
        if not self._early:
            pixels = segment.data()
        elif self._entry.compression in (_ZSTD, _ZSTD_WITH_HEADER):
            pixels = self._unpacked(segment.data(raw=True))
        else:
            pixels = segment.data(resize=False)
        return np.reshape(pixels, self.shape)

    def notes(self) -> str:
        """Its own XML, if it can be had. A lost block tells of itself when its pixels are read."""
        with suppress(Exception):
            segment = self._segment()
            return str(segment.metadata(raw=True) if self._early else segment.metadata())
        return ""

    def _segment(self) -> Any:
        entry = self._entry
        return entry.data_segment() if self._early else entry.read_segment_data(self._file)

    def _unpacked(self, data: bytes) -> NDArray[Any]:
        """The early czifile is older than this compression."""
        start = data[0] if self._entry.compression == _ZSTD_WITH_HEADER else 0
        plain = np.frombuffer(imagecodecs.zstd_decode(data[start:]), np.uint8)
        if data[:start] == _SPLIT_BYTES:
            plain = plain.reshape(2, -1).T.flatten()
        pixels = plain.view(self.dtype).reshape(self.shape)
        return pixels if self.shape[2] == 1 else pixels[..., [2, 1, 0, 3][: self.shape[2]]]


def blocks_in(file: Any, size: int) -> tuple[list[Block], bool]:
    """And whether their directory, which is written last, is there."""
    entries, whole = [], False
    if 0 < file.header.directory_position < size:
        with suppress(Exception):
            entries, whole = list(file.subblock_directory), True
    if not whole:
        with suppress(Exception):  # At the cut.
            for segment in file.segments("ZISRAWSUBBLOCK"):
                entries.append(segment.directory_entry)
    if file.header.file_part or any(entry.file_part for entry in entries):
        raise InputError("a CZI in several files is not read: save it as one")
    return [Block(file, entry) for entry in entries], whole
