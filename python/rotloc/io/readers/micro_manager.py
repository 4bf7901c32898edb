"""Micro-Manager's image stacks and NDTiff, whose files each say where their own pages belong."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...base.errors import InputError
from ...base.failure import overhearing, reading
from ...detector.window import Window
from ..header import Header, number_in, window_of
from .ndtiff_index import Axes, Listing, index_beside, planes_listed
from .planes import Pages, Place, Plane, acquisition, offsets_in
from .stored import Stored

_TAG = "MicroManagerMetadata"
_IDENTITY = ("Prefix", "UUID", "StartTime", "Time", "DateAndTime", "Width", "Height")
_INDICES = {
    "time": ("FrameIndex", "Frame"),
    "z": ("SliceIndex", "Slice"),
    "channel": ("ChannelIndex",),
    "position": ("PositionIndex",),
}

_EVEN = 0.1  # Of a step: the positions that a stage reports are rounded, and jitter.
_NDTIFF_VERSIONS = (2, 3)  # Those that have an index. Image stacks count as 0.


@dataclass(frozen=True)
class _Member:
    """One file of a set."""

    path: Path
    summary: dict[str, Any]
    planes: dict[Axes, Plane]
    whole: bool


def is_micro_manager(tiff: Any) -> bool:
    """Other programs may copy the first page's tag along with their own description."""
    notes = _notes(tiff.pages.first)
    described = tiff.is_ome or tiff.is_shaped or (tiff.is_imagej and tiff.pages.is_multipage)
    return _is_ndtiff(tiff) or bool(_summary(tiff)) or (bool(notes) and not described)


def _is_ndtiff(tiff: Any) -> bool:
    return "Axes" in _notes(tiff.pages.first) or _settings(tiff, "MajorVersion") in _NDTIFF_VERSIONS


def read_micro_manager(path: Path, pages: Pages) -> list[Stored]:
    tiff = pages.file(path)
    notes, ndtiff = _notes(tiff.pages.first), _is_ndtiff(tiff)
    if not (_summary(tiff) or tiff.pages.is_multipage or ndtiff):
        # One of "separate image files", which know nothing of each other.
        image = _image("0", {(0, 0, 0): Plane(path, tiff.pages.first.offset)}, {}, pages)
        return [replace(image, fixed={"channel": dict(_axes_of(notes, 0))["channel"]})]
    first = tiff.pages.first
    if ndtiff and first.compression == 1 and sum(first.databytecounts) < first.nbytes:
        raise InputError("its pages claim more bits than they hold, as ndstorage's of 8 bits do")
    index = index_beside(path) if ndtiff else {}
    members = _members(path, pages, {} if "Axes" in notes else index)
    planes = {axes: plane for member in members for axes, plane in member.planes.items()}
    if not planes:
        raise InputError("it is cut short before its first frame")
    if "Axes" in notes or index:
        found = list(_ndtiff(planes, members[0].summary, pages))
    else:
        found = list(_stacks(planes, members[0], pages))
        for image in found if ndtiff else ():
            image.header.doubts.append(
                "the axes may be wrong: NDTiff.index does not list this file"
            )
    for name in index.keys() - {member.path.name for member in members}:
        found[-1] = replace(found[-1], damage=f"{name} is missing or damaged, so frames are lost")
    for member in (member for member in members if not member.whole):
        damage = f"{member.path.name} is cut short or damaged, so that frames may be lost"
        held = [k for k, image in enumerate(found) if member.path in image.files]
        for k in held or [-1]:
            found[k] = replace(found[k], damage=damage)
    return found


def _members(path: Path, pages: Pages, listed: Listing) -> list[_Member]:
    """The file itself, and those beside it that have its prefix and summary but other planes."""
    members = [own := _member(path, pages, listed)]
    taken = set(own.planes)
    if not (stem := re.match(".*(MMStack|NDTiffStack)", path.name)):
        return members
    for other in sorted(path.parent.iterdir(), key=lambda file: (len(file.name), file.name)):
        if other == path or not other.name.startswith(stem[0]) or other.suffix != path.suffix:
            continue
        try:
            with reading(other):
                member = _member(other, pages, listed)
        except InputError:
            continue  # It is reported if it was given, and else its frames are missed.
        alike = all(member.summary.get(key) == own.summary.get(key) for key in _IDENTITY)
        if alike and taken.isdisjoint(member.planes):
            members.append(member)
            taken.update(member.planes)
    return members


def _member(path: Path, pages: Pages, listed: Listing) -> _Member:
    tiff = pages.file(path)
    if (index := _settings(tiff, "IndexMap")) is not None and index[:, 4].any():
        # Rows are channel, slice, frame, position and offset. Those never used are zero.
        rows = index[index[:, 4] > 0].tolist()
        end = tiff.filehandle.size - sum(tiff.pages.first.databytecounts)
        planes = {
            tuple(zip(_INDICES, (t, z, c, position), strict=True)): Plane(path, offset)
            for c, z, t, position, offset in rows
            if offset < end
        }
        last = Plane(path, max(row[4] for row in rows))
        whole = last.offset < end and (bool(_notes(pages[last])) or not _notes(tiff.pages.first))
        return _Member(path, _summary(tiff), planes, whole)
    offsets, whole = offsets_in(tiff)
    if path.name in listed:
        planes, complete = planes_listed(path, offsets, listed[path.name])
        return _Member(path, _summary(tiff), planes, whole and complete)
    planes = {}
    for number, offset in enumerate(offsets):
        notes = _notes(pages[plane := Plane(path, offset)])
        if not notes and offset == offsets[-1] and _summary(tiff):
            return _Member(path, _summary(tiff), planes, whole=False)
        axes = _axes_of(notes, number)
        # Pages that claim one place are a series of their own.
        planes[(*axes, ("repeat", number)) if axes in planes else axes] = plane
    return _Member(path, _summary(tiff), planes, whole)


def _axes_of(notes: dict[str, Any], number: int) -> Axes:
    if "Axes" in notes:
        return tuple(sorted(notes["Axes"].items()))
    found = {
        axis: next((int(notes[key]) for key in keys if str(notes.get(key)).isdecimal()), None)
        for axis, keys in _INDICES.items()
    }
    unplaced = set(found.values()) == {None}
    return tuple((axis, at or number * (unplaced and axis == "time")) for axis, at in found.items())


def _stacks(planes: dict[Axes, Plane], own: _Member, pages: Pages) -> Iterator[Stored]:
    """An image for each stage position."""
    positions: dict[int, dict[Place, Plane]] = defaultdict(dict)
    repeats = any(len(axes) > len(_INDICES) for axes in planes)
    for number, (axes, plane) in enumerate(planes.items()):
        time, z, channel, position = (at for _, at in axes[:4])
        positions[position][number if repeats else time, z, channel] = plane
    planned = [int(number_in(own.summary.get(key)) or 1) for key in ("Frames", "Slices")]
    for position, its in sorted(positions.items()):
        image = _image(str(position), its, own.summary, pages)
        held = len({place[:2] for place in its})
        if held < (total := planned[0] * planned[1]):
            image.header.doubts.append(
                f"the acquisition is incomplete: it has {held} of the {total} frames that were "
                "planned, so it was stopped early or a file is missing"
            )
        yield image


def _ndtiff(planes: dict[Axes, Plane], summary: dict[str, Any], pages: Pages) -> Iterator[Stored]:
    """Its axes are free, so every place along them is an image over time, or else over depth."""
    images: dict[Axes, list[tuple[Any, int, Plane]]] = defaultdict(list)
    times, depths = ({dict(axes).get(name) for axes in planes} - {None} for name in ("time", "z"))
    scan = len(times) < 2 <= len(depths)
    for number, (axes, plane) in enumerate(planes.items()):
        others = {axis: at for axis, at in axes if axis != "repeat"}
        time = others.pop("time", None)
        step = others.pop("z", number) if scan or time is None else time
        images[tuple(others.items())].append((step, number, plane))
    # Channels with names count in the order in which they were taken.
    starts = sorted(images, key=lambda axes: (images[axes][0][0], images[axes][0][1]))
    ranks = {}
    for flag, axis in (("channel", "channel"), ("plane", "z")):
        values = list(dict.fromkeys(at for axes in starts for name, at in axes if name == axis))
        ranks[axis] = flag, values if any(isinstance(v, str) for v in values) else sorted(values)
    for axes, entries in images.items():
        ordered = [entry[2] for entry in sorted(entries)]
        its: dict[Place, Plane] = {
            (0, k, 0) if scan else (k, 0, 0): plane for k, plane in enumerate(ordered)
        }
        image = _image("/".join(str(at) for _, at in axes) or "0", its, {}, pages)
        _add_scales(image.header, summary, ordered, scan, pages)
        steps = {entry[0] for entry in entries}
        if all(isinstance(s, int) for s in steps) and max(steps) - min(steps) >= len(steps):
            image.header.doubts.append("the acquisition is incomplete: frames are missing within")
        fixed = {ranks[axis][0]: ranks[axis][1].index(at) for axis, at in axes if axis in ranks}
        yield replace(image, fixed=fixed)


def _add_scales(
    header: Header, summary: dict[str, Any], planes: list[Plane], scan: bool, pages: Pages
) -> None:
    def number(plane: Plane, *keys: str) -> float:
        notes = summary | _notes(pages[plane])
        return next((n for key in keys if (n := number_in(notes.get(key))) is not None), math.nan)

    side = 1000 * number(planes[0], "PixelSizeUm", "PixelSize_um")
    header.set_pixel_size(side, side)
    if scan and len(planes) > 1:
        steps = 1000 * np.diff([number(p, "ZPosition_um_Intended", "ZPositionUm") for p in planes])
        if np.ptp(steps) <= _EVEN * abs(steps.mean()):
            header.z_step = float(steps.mean())


def _image(name: str, planes: dict[Place, Plane], summary: dict[str, Any], pages: Pages) -> Stored:
    notes = _notes(pages[planes[min(planes)]])
    header = Header(bits=int(number_in(notes.get("BitDepth", summary.get("BitDepth"))) or 0))
    header.window = _window(summary | notes, pages[planes[min(planes)]])
    header.exposure = _exposure(notes)
    firsts = {place[2]: plane for place, plane in sorted(planes.items(), reverse=True)}
    if len(firsts) > 1:
        header.exposures = [_exposure(_notes(pages[firsts[c]])) for c in sorted(firsts)]
    if "ElapsedTime-ms" not in notes and (planned := number_in(summary.get("Interval_ms"))):
        header.interval = planned / 1000

    def time(place: Place) -> float | None:
        if header.interval:
            return place[0] * header.interval
        elapsed = number_in(_notes(pages[planes[place]]).get("ElapsedTime-ms"))
        return None if elapsed is None else elapsed / 1000

    return acquisition(name, planes, (1, 1, 1), pages, header, time)


def _exposure(notes: dict[str, Any]) -> float | None:
    return (number_in(notes.get("Exposure-ms", notes.get("Exposure"))) or 0) / 1000 or None


def _window(notes: dict[str, Any], page: Any) -> Window:
    """A ROI of another size than the page's was recorded before the frames were cropped."""
    roi = [int(number) for number in re.findall(r"\d+", str(notes.get("ROI")))]
    binning = re.findall(r"\d+", str(notes.get("Binning")))
    origin = roi[:2] if roi[2:] == [page.imagewidth, page.imagelength] else []
    return window_of(origin, binning * 2 if len(binning) == 1 else binning)


def _notes(page: Any) -> dict[str, Any]:
    """A separate image file has them as ImageJ's Info."""
    with overhearing("tifffile"):
        notes = page.tags.valueof(_TAG)
        info = "" if notes else str((page.tags.valueof("IJMetadata") or {}).get("Info"))
    if '"ElapsedTime-ms"' in info and not re.search(r"images=(?!1\b)", page.description):
        with suppress(ValueError):
            notes = json.loads(info)
    return notes if isinstance(notes, dict) else {}


def _summary(tiff: Any) -> dict[str, Any]:
    return dict(_settings(tiff, "Summary") or {})


def _settings(tiff: Any, key: str) -> Any:
    with overhearing("tifffile"):
        return tifffile.read_micromanager_metadata(tiff.filehandle, {key}).get(key)
