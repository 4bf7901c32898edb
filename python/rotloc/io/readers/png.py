"""PNG files, of 8 or 16 bits."""

import struct
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import imagecodecs

from ...base import checks
from .stored import Stored


def read_png(path: Path, _: ExitStack) -> Iterator[Stored]:
    data = path.read_bytes()
    checks.frame_shape(struct.unpack(">II", data[16:24])[::-1])
    image = imagecodecs.png_decode(data)
    colours = image[..., :3] if image.shape[-1] > 2 else image[..., :1]
    if image.ndim == 3 and (colours == image[..., :1]).all():  # Grey, saved as colour.
        image = image[..., 0]
    yield Stored("", image.shape, image.dtype, image.__getitem__, "yxc"[: image.ndim])
