"""TIFF files: plain, or with the axes that ImageJ, tifffile, OME or Micro-Manager describe."""

import json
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

from ...errors import InputError
from ..failure import overhearing
from ..header import Header, Index, Stamp, number_in, seconds_in
from .micro_manager import is_micro_manager, read_micro_manager
from .ome import read_ome
from .planes import Pages, letters_of, offsets_in, page_at, pixels_of
from .stored import CUT_SHORT, Blocks, Reader, Stored, contiguous

# These are left to tifffile. Its own search for series takes time as their number squared, and
# gives up on the axes of a file that is cut short.
_VENDORS = ("lsm", "stk", "fluoview", "sis", "scanimage", "nih", "mdgel")
_IMAGEJ_SIZES = ("frames", "slices", "channels")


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
            except InputError as error:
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
        if layout := _imagej(tiff, offsets) if number == 0 and page.is_imagej else _shaped(page):
            shape, axes, notes = layout
            pages = 1 if notes.get("truncated") else math.prod(shape) // page.size
            own = offsets[number : number + pages]
            if not page.is_reduced:
                read = _reader(tiff, page, shape, own)
                stored = _stored(str(count), page, shape, axes, read)
                stored = replace(stored, appended=pages == 1 and "name" not in notes)
                yield _with_interval(stored, notes) if page.is_imagej else stored
                count += 1
        elif page.shape and not page.is_reduced:
            plain.setdefault((page.shape, page.dtype), (page, []))[1].extend(own)
        number += len(own)
    for name, (page, own) in enumerate(plain.values(), count):
        shape = (len(own), *page.shape)
        read = _reader(tiff, page, shape, own)
        yield _stored(str(name), page, shape, "t" + letters_of(page.axes), read)


Layout = tuple[tuple[int, ...], str, dict[str, Any]]
"""A series' shape and axes, and all else that its description says."""


def _shaped(page: Any) -> Layout | None:
    """As tifffile describes each array that it writes."""
    try:
        notes = json.loads(page.shaped_description or "")
        shape = tuple(map(int, notes["shape"]))
    except (ValueError, KeyError, TypeError):
        return None
    if not 0 < page.size <= math.prod(shape) or math.prod(shape) % page.size:
        return None  # The description outlived a change of the image.
    if len(axes := str(notes.get("axes", ""))) == len(shape) and {"X", "Y"} <= set(axes):
        return shape, letters_of(axes), notes
    outer = shape[: _outer(shape, page)]
    if math.prod(outer) * page.size != math.prod(shape):
        return None
    return (*outer, *page.shape), "t" * len(outer) + letters_of(page.axes), notes


def _imagej(tiff: Any, offsets: list[int]) -> Layout | None:
    notes, page = tiff.imagej_metadata or {}, tiff.pages.first
    sizes = {a: int(notes.get(key, 1)) for a, key in zip("tzc", _IMAGEJ_SIZES, strict=True)}
    images = int(notes.get("images", 1))
    if page.samplesperpixel == sizes["c"] and images <= sizes["t"] * sizes["z"]:
        sizes["c"] = 1  # Colours within a page, declared as channels.
    if math.prod(sizes.values()) == 1:
        sizes["t"] = max(images, len(offsets))
    if min(sizes.values()) < 1:
        return None
    order = str(notes.get("order", "czt")).lower()
    axes = order[::-1] if sorted(order) == ["c", "t", "z"] else "tzc"
    if sizes["z"] == sizes["c"] == 1:  # Pages that were appended leave the count behind.
        sizes["t"] = max(sizes["t"], len(offsets))
    elif sizes["t"] == sizes["c"] == 1:
        sizes["z"] = max(sizes["z"], len(offsets))
    axes = "".join(axis for axis in axes if sizes[axis] > 1)
    return (*(sizes[axis] for axis in axes), *page.shape), axes + letters_of(page.axes), notes


def _with_interval(stored: Stored, notes: dict[str, Any]) -> Stored:
    """ImageJ calls the frames of a plain stack slices. They are depths if they have a spacing."""
    axes, header = stored.axes or "", stored.header
    axis = axes.find("t" if "t" in axes else "z")
    if not notes.get("finterval") or ("t" not in axes and "z" in axes and "spacing" in notes):
        return stored
    value, unit = number_in(notes["finterval"]), str(notes.get("tunit", "sec"))
    if value is None or value < 0 or (seconds := seconds_in(unit)) is None:
        stated = f"finterval={notes['finterval']} with tunit={unit}"
        header.doubts.append(f"the interval cannot be used: {stated} is no time in a known unit")
        return stored
    interval = header.interval = value * seconds

    def stamp(index: Index) -> Stamp:
        step = index[axis] if axis >= 0 else 0
        return Stamp(time=step * interval if isinstance(step, int) else None)

    header.stamp = stamp
    return stored


def _reader(tiff: Any, page: Any, shape: tuple[int, ...], offsets: Sequence[int]) -> Reader:
    """Planes may follow the first directory with none of their own, or with those at the end."""
    start = page.dataoffsets[0] if page.dataoffsets else 0
    end = start + math.prod(shape) * page.dtype.itemsize
    in_a_row = page.offset < start and (len(offsets) == 1 or offsets[1] >= end)
    if page.is_final and in_a_row and len(offsets) < math.prod(shape) // page.size:
        return contiguous(tiff.filehandle, start, shape, page.dtype.newbyteorder(tiff.byteorder))

    def load(number: int) -> NDArray[Any]:
        if number >= len(offsets):
            raise InputError("the file is cut short")
        return pixels_of(page_at(tiff, offsets[number]))

    return Blocks(shape, _outer(shape, page), load)


def _vendor_series(tiff: Any) -> Iterator[Stored]:
    for number, series in enumerate(s for s in tiff.series if not s.keyframe.is_reduced):
        page, shape = series.keyframe, series.shape
        read: Reader = Blocks(shape, _outer(shape, page), partial(_vendor_page, series))
        if series.is_truncated and series.dataoffset is not None:  # One directory for all frames.
            dtype = page.dtype.newbyteorder(tiff.byteorder)
            read = contiguous(tiff.filehandle, series.dataoffset, shape, dtype)
        yield _stored(str(number), page, shape, letters_of(series.axes), read)


def _vendor_page(series: Any, number: int) -> NDArray[Any]:
    if (page := series[number]) is None:
        raise InputError("this frame is missing from the file")
    return pixels_of(page)


def _outer(shape: tuple[int, ...], page: Any) -> int:
    """How many of the axes count pages."""
    return next(k for k in range(len(shape) + 1) if math.prod(shape[k:]) <= page.size)


def _stored(name: str, page: Any, shape: tuple[int, ...], axes: str, read: Reader) -> Stored:
    header = Header(bits=page.bitspersample if isinstance(page.bitspersample, int) else None)
    return Stored(name, shape, np.dtype(page.dtype), read, axes, header=header)
