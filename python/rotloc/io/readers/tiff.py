"""TIFF files: plain, or with the axes that ImageJ, tifffile, OME or Micro-Manager describe."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from ...base.errors import InputError
from ...base.failure import overhearing
from ..header import Header
from .descriptions import imagej_layout, outer_axes, shaped_layout, with_interval
from .directories import directory_at
from .micro_manager import is_micro_manager, read_micro_manager
from .ome import read_ome
from .planes import Pages, Pixels, letters_of, offsets_in, page_at, pixels_of
from .stored import CUT_SHORT, Blocks, Reader, Stored, contiguous

# These are left to tifffile. Its own search for series takes time as their number squared, and
# gives up on the axes of a file that is cut short.
_VENDORS = ("lsm", "stk", "fluoview", "sis", "scanimage", "nih", "mdgel")


def read_tiff(path: Path, resources: ExitStack) -> list[Stored]:
    pages, doubts = Pages(resources), []
    with overhearing("tifffile") as heard:
        if not pages.file(path).pages:
            raise InputError("it is cut short before its first frame")
        if is_micro_manager(pages.file(path)):
            return read_micro_manager(path, pages)
        if pages.file(path).is_ome:
            try:
                return read_ome(path, pages)
            except (ValueError, KeyError) as error:
                doubts.append(f"the OME metadata cannot be used, so each page is a frame: {error}")
        tiff = pages.file(path)
        if any(getattr(tiff, f"is_{vendor}") for vendor in _VENDORS):
            found = list(_vendor_series(tiff))
            whole = not any("page offset" in text or "corrupted" in text for text in heard)
        else:
            offsets, whole = offsets_in(tiff)
            found = list(_series(tiff, offsets))
            whole = whole and _tags_fit(tiff, offsets[0]) and _tags_fit(tiff, offsets[-1])
    for stored in found:
        stored.header.doubts += doubts
    return found if whole else [*found[:-1], replace(found[-1], damage=CUT_SHORT)]


def _tags_fit(tiff: Any, offset: int) -> bool:
    """Whether the values of a page's tags lie within the file. A description may come last."""
    tiff.filehandle.seek(offset)
    with overhearing("tifffile") as heard:
        tifffile.TiffPage(tiff, index=1)
    return not any("invalid value offset" in text for text in heard)


def _series(tiff: Any, offsets: list[int]) -> Iterator[Stored]:
    """Those that a page describes, and then one for each size among the other pages."""
    plain: dict[object, tuple[Any, list[int]]] = {}
    number = count = 0
    while number < len(offsets):
        page = page_at(tiff, offsets[number])
        own = offsets[number : number + 1]
        if (
            layout := imagej_layout(tiff, offsets)
            if number == 0 and page.is_imagej
            else shaped_layout(page)
        ):
            shape, axes, notes = layout
            pages = 1 if notes.get("truncated") else math.prod(shape) // page.size
            own = offsets[number : number + pages]
            if not page.is_reduced:
                read = _reader(tiff, page, shape, own)
                stored = _stored(str(count), page, shape, axes, read)
                stored = replace(stored, appended=pages == 1 and "name" not in notes)
                yield with_interval(stored, notes) if page.is_imagej else stored
                count += 1
        elif page.shape and not page.is_reduced:
            own = offsets[number : _end_of_like_pages(tiff, offsets, number)]
            plain.setdefault((page.shape, page.dtype), (page, []))[1].extend(own)
        number += len(own)
    for name, (page, own) in enumerate(plain.values(), count):
        shape = (len(own), *page.shape)
        read = _reader(tiff, page, shape, own)
        yield _stored(str(name), page, shape, "t" + letters_of(page.axes), read)


def _end_of_like_pages(tiff: Any, offsets: list[int], first: int) -> int:
    """The number of the next page that is stored otherwise, or may begin a series."""
    like = directory_at(tiff, offsets[first])
    for number in range(first + 1, len(offsets)):
        other = like and directory_at(tiff, offsets[number])
        if not like or not other or other.described or other.layout != like.layout:
            return number
    return len(offsets)


def _reader(tiff: Any, page: Any, shape: tuple[int, ...], offsets: Sequence[int]) -> Reader:
    """Planes may follow the first directory with none of their own, or with those at the end."""
    start = page.dataoffsets[0] if page.dataoffsets else 0
    end = start + math.prod(shape) * page.dtype.itemsize
    in_a_row = page.offset < start and (len(offsets) == 1 or offsets[1] >= end)
    if page.is_final and in_a_row and len(offsets) < math.prod(shape) // page.size:
        return contiguous(tiff.filehandle, start, shape, page.dtype.newbyteorder(tiff.byteorder))

    pixels = Pixels()

    def load(number: int) -> NDArray[Any]:
        if number >= len(offsets):
            raise InputError("the file is cut short")
        return pixels(tiff, offsets[number])

    return Blocks(shape, outer_axes(shape, page), load)


def _vendor_series(tiff: Any) -> Iterator[Stored]:
    for number, series in enumerate(s for s in tiff.series if not s.keyframe.is_reduced):
        page, shape = series.keyframe, series.shape
        read: Reader = Blocks(shape, outer_axes(shape, page), partial(_vendor_page, series))
        if series.is_truncated and series.dataoffset is not None:  # One directory for all frames.
            dtype = page.dtype.newbyteorder(tiff.byteorder)
            read = contiguous(tiff.filehandle, series.dataoffset, shape, dtype)
        yield _stored(str(number), page, shape, letters_of(series.axes), read)


def _vendor_page(series: Any, number: int) -> NDArray[Any]:
    if (page := series[number]) is None:
        raise InputError("this frame is missing from the file")
    return pixels_of(page)


def _stored(name: str, page: Any, shape: tuple[int, ...], axes: str, read: Reader) -> Stored:
    header = Header(bits=page.bitspersample if isinstance(page.bitspersample, int) else None)
    return Stored(name, shape, np.dtype(page.dtype), read, axes, header=header)
