"""Whole stacks, from and to files."""

import math
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from ..base.atomic import Outputs, format_of
from ..base.errors import InputError
from .choice import Choice
from .frames import Frames
from .readers.stored import CHANNEL_AXIS, MAX_BLOCK

IMAGE_FORMATS = {".fits": "fits", ".fit": "fits", ".tif": "tiff", ".tiff": "tiff", ".npy": "npy"}


def whole(frames: Frames) -> NDArray[Any]:
    """As (frame, row, column)."""
    if len(frames) * math.prod(frames.shape) > MAX_BLOCK:
        raise InputError(f"{frames._name(0)}: the stack exceeds the limit of {MAX_BLOCK:,} values")
    images = list(frames)
    for number, image in enumerate(images):
        if image.shape != frames.shape:
            raise InputError(f"{frames._name(number)}: its size differs from the first frame's")
    return np.stack(images)


def read_image(path: Path) -> NDArray[Any]:
    frames = Frames([path], Choice(prefix=None))
    if len(frames) > 1:
        raise InputError(f"{path}: one image is needed, but it holds {len(frames)}")
    return frames[0]


def write_stack(
    outputs: Outputs,
    path: Path,
    images: Iterable[NDArray[Any]],
    shape: tuple[int, ...],
    cards: dict[str, Any] | None = None,
) -> None:
    """Streams frames as single precision. `cards` go into the header of a FITS file.

    Of four axes the second is that of channels, which FITS and TIFF files then say.
    """
    kind, channels = format_of(path, IMAGE_FORMATS), len(shape) == 4
    frames = (np.asarray(image, ">f4" if kind == "fits" else "<f4") for image in images)
    planes = chain.from_iterable(frames) if channels else frames
    with outputs.open(path) as file:
        if kind == "tiff":
            import tifffile

            big = 4 * math.prod(shape) > 2**31
            tifffile.imwrite(
                file,
                planes,
                shape=shape,
                dtype="<f4",
                photometric="minisblack",
                bigtiff=big,
                metadata={"axes": "TCYX"} if channels else {},
            )
            return
        if kind == "npy":
            npy.write_array_header_1_0(
                file, {"descr": "<f4", "fortran_order": False, "shape": shape}
            )
        else:
            from astropy.io.fits import Header

            sides = {f"NAXIS{k}": side for k, side in enumerate(shape[::-1], 1)}
            layout = {"SIMPLE": True, "BITPIX": -32, "NAXIS": len(shape)} | sides
            named = {"CTYPE3": CHANNEL_AXIS} if channels else {}
            file.write(Header({**layout, **named, **(cards or {})}).tostring().encode("ascii"))
        for plane in planes:
            file.write(plane.tobytes())
        if kind == "fits":
            file.write(bytes(-file.tell() % 2880))
