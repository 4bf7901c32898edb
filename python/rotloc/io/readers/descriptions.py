"""The axes that ImageJ and tifffile write into the description of a TIFF page."""

import json
import math
from typing import Any

from ..header import Index, Stamp, number_in, seconds_in
from .planes import letters_of
from .stored import Stored

_IMAGEJ_SIZES = ("frames", "slices", "channels")

Layout = tuple[tuple[int, ...], str, dict[str, Any]]
"""A series' shape and axes, and all else that its description says."""


def shaped_layout(page: Any) -> Layout | None:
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
    outer = shape[: outer_axes(shape, page)]
    if math.prod(outer) * page.size != math.prod(shape):
        return None
    return (*outer, *page.shape), "t" * len(outer) + letters_of(page.axes), notes


def imagej_layout(tiff: Any, offsets: list[int]) -> Layout | None:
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


def with_interval(stored: Stored, notes: dict[str, Any]) -> Stored:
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


def outer_axes(shape: tuple[int, ...], page: Any) -> int:
    """How many of the axes count pages."""
    return next(k for k in range(len(shape) + 1) if math.prod(shape[k:]) <= page.size)
