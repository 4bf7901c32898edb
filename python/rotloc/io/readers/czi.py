"""Zeiss's CZI files, through czifile. Each scene, tile, view or phase is an image."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, fromstring

from ...base.errors import InputError
from ...base.extras import require
from ...base.failure import overhearing
from ..header import Header, number_in, utc_of
from .acquisition import Acquisition, Place
from .czi_blocks import Block, blocks_in
from .stored import CUT_SHORT, Stored

_WITHIN = "TZC"
_IMAGE = "Metadata/Information/Image"
_MOMENT = re.compile("<AcquisitionTime>(.*?)<")


def read_czi(path: Path, resources: ExitStack) -> list[Stored]:
    czifile = require("czifile", extra="czi", task="reading CZI")
    size = path.stat().st_size
    with overhearing("czifile") as heard:
        file = resources.enter_context(czifile.CziFile(path))
        blocks, whole = blocks_in(file, size)
        if any("multi-file" in message for message in heard):
            raise InputError("a CZI in several files is not read: save it as one")
        if not blocks:
            raise InputError("it is cut short before its first frame")
        try:
            notes, stamps = _notes(file)
        except Exception:  # They are written after the frames, which may well be whole.
            notes, stamps, whole = Element("none"), (), False
    first = tuple(min(block.place.get(axis, 0) for block in blocks) for axis in _WITHIN)
    found: list[Stored] = []
    for number, own in enumerate(_images(blocks)):
        header = _header(notes, own[0].pitch)
        header.began = _moment(blocks[0])
        image = _acquisition(path, _planes(own, first), stamps, header)
        found += replace(image, name=str(number), damage="" if whole else CUT_SHORT).images()
    return found


def _notes(file: Any) -> tuple[Element, Sequence[float]]:
    """The file's XML, and the seconds of each time point."""
    stamps: Sequence[float] = ()
    if file.header.attachment_directory_position:
        named = (a for a in file.attachments() if a.attachment_entry.name == "TimeStamps")
        stamps = next((attachment.data() for attachment in named), ())
    text = file.metadata() if file.header.metadata_position else None
    return fromstring(text or "<none/>"), stamps


def _images(blocks: list[Block]) -> Iterator[list[Block]]:
    """The blocks of each, without the coarser ones of a pyramid."""
    finest: dict[tuple[int | None, ...], float] = {}
    for block in blocks:
        view = block.place.get("S"), block.place.get("C")
        finest[view] = min(finest.get(view, block.pitch), block.pitch)
    others = sorted({axis for block in blocks for axis in block.place} - {*_WITHIN, *"YXSM"})
    images = defaultdict(list)
    for block in blocks:
        if block.pitch == finest[block.place.get("S"), block.place.get("C")]:
            where = [block.place.get(axis, 0) for axis in ("S", "M", *others)]
            images[*where, block.shape].append(block)
    return (images[key] for key in sorted(images))


def _planes(blocks: list[Block], first: Place) -> dict[Place, Block]:
    planes = {
        tuple(block.place.get(axis, 0) - at for axis, at in zip(_WITHIN, first, strict=True)): block
        for block in blocks
    }
    if len(planes) < len(blocks):
        raise InputError("its planes are stored in pieces that are not numbered as tiles")
    return planes


def _acquisition(
    path: Path, planes: dict[Place, Block], stamps: Sequence[float], header: Header
) -> Acquisition:
    sizes = [1 + max(along) for along in zip(*planes, strict=True)]
    block = next(iter(planes.values()))

    def time(place: Place) -> float | None:
        if header.began is not None:
            moment = _moment(planes[place])
            return None if moment is None else (moment - header.began).total_seconds()
        if sizes[0] == 1:  # The slices of one time point have no times of their own.
            return None
        if len(stamps) >= sizes[0]:
            return number_in(stamps[place[0]] - stamps[0])
        return header.interval and place[0] * header.interval

    return Acquisition(
        path=path,
        axes="tzcyxc",
        shape=(*sizes, *block.shape),
        outer=len(sizes),
        dtype=block.dtype,
        plane=lambda place: planes[place].pixels(),
        time=time,
        header=header,
        places=planes.keys(),
    )


def _moment(block: Block) -> datetime | None:
    stated = _MOMENT.search(block.notes())
    return utc_of(stated[1]) if stated else None


def _header(notes: Element, pitch: float) -> Header:
    def number(where: str, within: Element = notes) -> float:
        return number_in(within.findtext(where)) or 0.0

    x, y, z = (1e9 * number(f"Metadata/Scaling/Items/Distance[@Id='{a}']/Value") for a in "XYZ")
    axes = f"{_IMAGE}/Dimensions"
    header = Header(
        bits=int(number(f"{_IMAGE}/ComponentBitCount")),
        interval=number(f"{axes}/T/Positions/Interval/Increment") or None,
        z_step=math.copysign(z, number(f"{axes}/Z/Positions/Interval/Increment")),
        exposures=[number("ExposureTime", c) / 1e9 for c in notes.iterfind(f"{axes}/Channels/*")],
    )
    header.set_pixel_size(x * pitch, y * pitch)
    return header
