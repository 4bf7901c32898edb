"""A quick way through the pages of a TIFF movie, which differ only in where their pixels lie.

tifffile takes longer to parse a page's directory than to read its pixels. So it parses one, and
a page whose tags say the same of its pixels is taken to be like that one.
"""

import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

_DESCRIPTION, _STRIP_OFFSETS, _STRIP_SIZES = 270, 273, 279
_LAYOUT_TAGS = frozenset(
    (
        *(254, 255),  # Whether it is a thumbnail.
        *(256, 257, 32997),  # Width, height and depth.
        *(258, 277, 338, 339, 32996),  # The samples' bits, number and type.
        *(259, 262, 266, 317, 530),  # Compression, colours, bit order, predictor and subsampling.
        *(278, 284, 322, 323, 32998),  # Strips, planes and tiles.
    )
)
_WHOLE_NUMBERS = {3: "H", 4: "I", 16: "Q"}  # TIFF's types, as `struct` names them.
_MOST_TAGS = 4096  # tifffile takes more for damage.


@dataclass(frozen=True)
class Directory:
    layout: object
    """The byte order, and the values of the tags that say how pixels are stored."""
    described: bool
    """Whether it has a description, which may begin a series."""
    extent: range | None
    """The bytes of its strips, if each follows the one before."""


def directory_at(tiff: Any, offset: int) -> Directory | None:
    """None if it is damaged or unusual, and so is better left to tifffile."""
    form, file = tiff.tiff, tiff.filehandle

    def numbers(kind: int, count: int, value: bytes) -> tuple[int, ...]:
        layout = f"{form.byteorder}{count}{_WHOLE_NUMBERS[kind]}"
        if len(value) < (size := struct.calcsize(layout)) <= file.size:
            file.seek(struct.unpack(form.offsetformat, value)[0])
            value = file.read(size)
        return struct.unpack_from(layout, value)

    try:
        file.seek(offset)
        (count,) = struct.unpack(form.tagnoformat, file.read(form.tagnosize))
        stored = struct.iter_unpack(
            tiff.byteorder + ("HHQ8s" if tiff.is_bigtiff else "HHI4s"),
            file.read(min(count, _MOST_TAGS) * form.tagsize),
        )
        tags = {tag[0]: tag[1:] for tag in stored}
        layout = [(code, numbers(*tag)) for code, tag in tags.items() if code in _LAYOUT_TAGS]
        starts, sizes = numbers(*tags[_STRIP_OFFSETS]), numbers(*tags[_STRIP_SIZES])
        ends = tuple(start + size for start, size in zip(starts, sizes, strict=True))
        extent = range(starts[0], ends[-1]) if starts[1:] == ends[:-1] else None
    except (struct.error, LookupError, ValueError, OSError):
        return None
    if len(tags) != count:
        return None
    return Directory((form.byteorder, layout), _DESCRIPTION in tags, extent)


@dataclass(frozen=True)
class RawPage:
    """How to read pages whose pixels are stored as they lie in memory."""

    layout: object
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @classmethod
    def like(cls, page: Any, directory: Directory | None) -> "RawPage | None":
        if directory is None or not page.is_final:
            return None
        return cls(directory.layout, page.shape, page.dtype.newbyteorder(page.parent.byteorder))

    def read(self, tiff: Any, directory: Directory | None) -> NDArray[Any] | None:
        """None unless that page is such a one, and whole."""
        if directory is None or directory.layout != self.layout or not (extent := directory.extent):
            return None
        pixels = np.empty(self.shape, self.dtype)
        if (
            not extent.start
            or extent.stop - extent.start != pixels.nbytes
            or extent.stop > tiff.filehandle.size
        ):
            return None
        tiff.filehandle.seek(extent.start)
        if tiff.filehandle.readinto(pixels) != pixels.nbytes:
            return None
        return pixels.astype(self.dtype.newbyteorder("="), copy=False)
