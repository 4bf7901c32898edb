"""Leica's LIF files, through liffile. Each series is an image."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from ...base.errors import InputError
from ...base.extras import require
from ...base.failure import overhearing, reading
from ..header import Header, number_in, seconds_in
from .acquisition import Acquisition, Place
from .stored import Stored

_LETTERS = {"T": "t", "Z": "z", "C": "c", "S": "c", "Y": "y", "X": "x"}
_IDS = {"X": 1, "Y": 2, "Z": 3, "T": 4}
_NANOMETRES = {"m": 1e9}
_CHANNELS = "Attachment/ATLCameraSettingDefinition/WideFieldChannelConfigurator/*[@ExposureTime]"


def read_lif(path: Path, resources: ExitStack) -> list[Stored]:
    liffile = require("liffile", extra="lif", task="reading LIF")
    found: list[Stored] = []
    faults = []
    with overhearing("liffile"):
        file = resources.enter_context(liffile.LifFile(path))
        series = [image for image in file.images if not image.is_flim]
        # All count from one moment, so that series can follow each other.
        zero = min((stamps[0] for image in series if len(stamps := _stamps(image))), default=0)
        for image in series:
            try:
                with reading(image.path):
                    found += _series(path, image, zero)
            except InputError as error:
                faults.append(str(error))
    if len(file.xml_element.findall(".//Element/Data/Image")) > len(file.images):
        faults.append("of those that share a name, this liffile shows only the last")
    if faults and not found:
        raise InputError(faults[0])
    for stored in found:
        stored.header.doubts += [f"a series cannot be read: {fault}" for fault in faults[:1]]
    return found


def _series(path: Path, image: Any, zero: int) -> Iterator[Stored]:
    notes = image.xml_element.find("Data/Image")
    outer = _outer_axes(image, notes)
    sizes, plane_bytes = image.shape[:outer], math.prod(image.shape[outer:]) * image.itemsize
    stamps = (_stamps(image) - zero) / 1000
    axes = "".join(_LETTERS.get(axis, "p") for axis in image.dims)
    header = _header(notes, image.sizes.get("C", 1))
    if (spare := (_bytes_held(image) - image.nbytes) // plane_bytes) > 0:
        header.doubts.append(f"frames may be lost: {image.path} has room for {spare} more planes")

    def number_of(place: Place) -> int:
        return int(np.ravel_multi_index(place, sizes)) if sizes else 0

    def plane(place: Place) -> NDArray[Any]:
        if (number_of(place) + 1) * plane_bytes > _bytes_held(image):
            raise InputError("the file is cut short")
        pixels: NDArray[Any] = image.frame(**dict(zip(image.dims, place, strict=False)))
        # Room is set aside for all that was planned, and stays blank if the series is stopped.
        if 0 < len(stamps) <= number_of(place) and not pixels.any():
            raise InputError("the series was stopped before this frame")
        return pixels

    def time(place: Place) -> float | None:
        if len(stamps) == math.prod(sizes):
            return float(stamps[number_of(place)])
        if "t" not in axes or header.interval is None:
            return None
        return float(stamps[0] if len(stamps) else 0) + place[axes.index("t")] * header.interval

    return Acquisition(
        path=path,
        name=image.path,
        axes=axes,
        shape=image.shape,
        outer=outer,
        dtype=image.dtype,
        plane=plane,
        time=time,
        header=header,
    ).images()


def _outer_axes(image: Any, notes: Element) -> int:
    """How many count planes. liffile would misread padded or interleaved rows."""
    inner = ("Y", "X", "S") if "S" in image.dims else ("Y", "X")
    if image.dims[-len(inner) :] != inner:
        raise InputError(f"its axes {''.join(image.dims)} do not end with rows and columns")
    x, y = (int(_axis(notes, axis)["BytesInc"]) for axis in "XY")
    if (x, y) != (image.sizes.get("S", 1) * image.itemsize, x * image.sizes["X"]):
        raise InputError("its rows are padded or interleaved: export it as TIFF")
    return len(image.dims) - len(inner)


def _bytes_held(image: Any) -> int:
    try:
        block = image.memory_block
    except KeyError:
        return 0
    return int(min(block.size, image.parent.filehandle.seek(0, 2) - block.offset))


def _stamps(image: Any) -> NDArray[np.int64]:
    """In milliseconds."""
    return np.asarray(() if image.timestamps is None else image.timestamps).astype(np.int64)


def _header(notes: Element, channels: int) -> Header:
    depths = {int(each.attrib["Resolution"]) for each in notes.iterfind(".//ChannelDescription")}
    header = Header(
        bits=depths.pop() if len(depths) == 1 else None,
        interval=_step(notes, "T", seconds_in),
        z_step=_step(notes, "Z", _NANOMETRES.get),
    )
    header.set_pixel_size(*(abs(_step(notes, axis, _NANOMETRES.get) or 0) for axis in "XY"))
    if len(settings := notes.findall(_CHANNELS)) == channels:
        header.exposures = [number_in(own.get("ExposureTime")) for own in settings]
    return header


def _axis(notes: Element, name: str) -> dict[str, str]:
    axis = notes.find(f"ImageDescription/Dimensions/*[@DimID='{_IDS[name]}']")
    return {} if axis is None else axis.attrib


def _step(notes: Element, name: str, size_of: Callable[[str], float | None]) -> float | None:
    """An axis's length is that from its first element to its last."""
    axis = _axis(notes, name)
    length, unit = number_in(axis.get("Length")), size_of(axis.get("Unit", ""))
    steps = int(axis.get("NumberOfElements", 1)) - 1
    return length * unit / steps if length and unit and steps else None
