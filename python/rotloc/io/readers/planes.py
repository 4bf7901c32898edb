"""Acquisitions that are stored plane by plane, in the pages of one TIFF file or of several."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile
from numpy.typing import NDArray

from ...base.errors import InputError
from ...base.failure import overhearing
from ..header import Header, Index, Stamp
from .directories import RawPage, directory_at
from .stored import Stored

Place = tuple[int, ...]
"""A plane's time point, slice and channel."""

_LETTERS = {"Y": "y", "X": "x", "C": "c", "S": "c", "Z": "z"}


class Plane(NamedTuple):
    path: Path
    offset: int
    """Of its page's directory."""


class Pages:
    """Keeps one file open at a time, since a set may have thousands."""

    def __init__(self, resources: ExitStack) -> None:
        self._files = resources.enter_context(ExitStack())
        self._open: dict[Path, Any] = {}
        self._last: dict[Plane, Any] = {}

    def file(self, path: Path) -> Any:
        if path not in self._open:
            self._files.close()
            self._open, self._last = {}, {}
            with overhearing("tifffile"):
                self._open = {path: self._files.enter_context(tifffile.TiffFile(path))}
        return self._open[path]

    def __getitem__(self, plane: Plane) -> Any:
        if plane not in self._last:
            self._last = {plane: page_at(self.file(plane.path), plane.offset)}
        return self._last[plane]


class Pixels:
    """Reads pages of TIFF files, and is quick for one that is stored like the one before."""

    def __init__(self) -> None:
        self._raw: RawPage | None = None

    def __call__(self, tiff: Any, offset: int) -> NDArray[Any]:
        directory = directory_at(tiff, offset)
        if self._raw and (pixels := self._raw.read(tiff, directory)) is not None:
            return pixels
        page = page_at(tiff, offset)
        pixels = pixels_of(page)
        self._raw = RawPage.like(page, directory)
        return pixels


def page_at(tiff: Any, offset: int) -> Any:
    tiff.filehandle.seek(offset)
    with overhearing("tifffile"):
        return tifffile.TiffPage(tiff, index=1)


def pixels_of(page: Any) -> NDArray[Any]:
    ends = (
        start + size for start, size in zip(page.dataoffsets, page.databytecounts, strict=False)
    )
    if page.keyframe.compression != 1 and max(ends, default=0) > page.parent.filehandle.size:
        raise InputError("the file is cut short")  # Some decoders would pad what there is.
    return np.asarray(page.asarray(maxworkers=1))


def offsets_in(tiff: Any) -> tuple[list[int], bool]:
    """Of each page's directory, and whether their chain ends as it should."""
    form, file = tiff.tiff, tiff.filehandle
    order = "little" if tiff.byteorder == "<" else "big"
    found: dict[int, None] = {}
    offset = tiff.pages.first.offset
    while offset and offset not in found and offset < file.size:
        file.seek(offset)
        tags = int.from_bytes(file.read(form.tagnosize), order)  # type: ignore[arg-type]
        link = offset + form.tagnosize + tags * form.tagsize
        if not tags or link + form.offsetsize > file.size:
            break
        found[offset] = None
        file.seek(link)
        offset = int.from_bytes(file.read(form.offsetsize), order)  # type: ignore[arg-type]
    return list(found), offset == 0


def letters_of(axes: str) -> str:
    """Ours, for those of tifffile."""
    return "".join(_LETTERS.get(letter, "t") for letter in axes)


def acquisition(
    name: str,
    planes: Mapping[Place, Plane],
    sizes: Place,
    pages: Pages,
    header: Header,
    time: Callable[[Place], float | None],
) -> Stored:
    """An array of (time, slice, channel) and then the axes of a page."""
    first, pixels = pages[next(iter(planes.values()))], Pixels()
    sizes = tuple(max(size, 1 + max(p[k] for p in planes)) for k, size in enumerate(sizes))

    def place_of(index: Index) -> Place:
        if not all(isinstance(at, int) for at in index[:3]):
            raise InputError("its metadata name its axes, so --axes cannot make others a frame's")
        return tuple(at for at in index[:3] if isinstance(at, int))

    def read(index: Index) -> NDArray[Any]:
        path, offset = planes[place_of(index)]
        return pixels(pages.file(path), offset)[index[3:]]

    header.stamp = lambda index: Stamp(time=time(place_of(index)))
    header.bits = header.bits or first.bitspersample
    return Stored(
        name,
        (*sizes, *first.shape),
        np.dtype(first.dtype),
        read,
        "tzc" + letters_of(first.axes),
        header=header,
        places=planes.keys(),
        files=frozenset(plane.path for plane in planes.values()),
    )
