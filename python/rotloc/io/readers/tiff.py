"""TIFF files, with the metadata of ImageJ, OME and Micro-Manager."""

import logging
import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from ...errors import InputError
from ..header import Header
from .stored import Blocks, Stored, contiguous

_LETTERS = {"Y": "y", "X": "x", "C": "c", "S": "c", "Z": "z"}
_MICRO_MANAGER = "MicroManagerMetadata"


def read_tiff(path: Path, resources: ExitStack) -> list[Stored]:
    with _complaints() as complaints:
        # Each file of a set stands for its own frames, or naming them all would repeat the set.
        tiff = resources.enter_context(tifffile.TiffFile(path, _multifile=False))
        if _is_ndtiff(tiff):
            found = list(_by_page_axes(tiff))
        else:
            series = [each for each in tiff.series if not each.keyframe.is_reduced]
            found = [_by_series(tiff, each, number) for number, each in enumerate(series)]
    damage = "its later frames are damaged or cut off" if complaints else ""
    return [replace(stored, damage=damage) for stored in found]


def _by_series(tiff: tifffile.TiffFile, series: Any, number: int) -> Stored:
    shape, axes = series.shape, "".join(_LETTERS.get(letter, "t") for letter in series.axes)
    if series.kind == "shaped" and "Q" in series.axes and "c" not in axes:
        axes = "t" * (len(shape) - 2) + "yx"
    page_size = series.keyframe.size
    outer = next(k for k in range(len(shape) + 1) if math.prod(shape[k:]) <= page_size)
    dtype = np.dtype(series.dtype)
    read: Any = Blocks(shape, outer, partial(_page, series))
    if series.is_truncated and series.dataoffset is not None:  # One directory for all frames.
        stored_as = dtype.newbyteorder(tiff.byteorder)
        read = contiguous(tiff.filehandle, series.dataoffset, shape, stored_as)
    seconds = (tiff.imagej_metadata or {}).get("finterval") if "t" in axes else None
    return Stored(str(number), shape, dtype, read, axes, header=Header(interval=seconds))


def _page(pages: Any, number: int) -> NDArray[Any]:
    if (page := pages[number]) is None:
        raise InputError("this frame is missing from the file")
    return np.asarray(page.asarray(maxworkers=1))


def _is_ndtiff(tiff: tifffile.TiffFile) -> bool:
    tags = tiff.pages.first.tags
    return _MICRO_MANAGER in tags and "Axes" in tags[_MICRO_MANAGER].value


def _by_page_axes(tiff: tifffile.TiffFile) -> Iterator[Stored]:
    """In an NDTiff file, each page says where it belongs. Every place is an image over time."""
    places: dict[str, list[tuple[float, int, float]]] = {}
    for number, page in enumerate(tiff.pages):
        metadata = page.aspage().tags[_MICRO_MANAGER].value
        axes = dict(metadata["Axes"])
        step = axes.pop("time", None) if "time" in axes else axes.pop("z", number)
        name = "/".join(str(value) for _, value in sorted(axes.items())) or "0"
        places.setdefault(name, []).append((step, number, metadata.get("ElapsedTime-ms", np.nan)))
    first = tiff.pages.first
    for name, entries in places.items():
        _, numbers, milliseconds = zip(*sorted(entries), strict=True)
        shape = (len(numbers), *first.shape)
        load = partial(lambda numbers, k: _page(tiff.pages, numbers[k]), numbers)
        header = Header(times=[elapsed / 1000 for elapsed in milliseconds])
        letters = "tyxc"[: len(shape)]
        yield Stored(
            name, shape, np.dtype(first.dtype), Blocks(shape, 1, load), letters, header=header
        )


@contextmanager
def _complaints() -> Iterator[list[str]]:
    """tifffile only logs a broken chain of pages, and goes on with those before the break."""
    heard: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        if any(sign in message for sign in ("page offset", "corrupted", "invalid or")):
            heard.append(message)
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(note)
    try:
        yield heard
    finally:
        logger.removeFilter(note)
