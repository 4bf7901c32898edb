"""FITS files: plain, gzipped or tile-compressed."""

import gzip
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from numpy.typing import NDArray

from ..header import FitsHeader
from .stored import Index, Reader, Stored, contiguous

_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}


def read_fits(path: Path, resources: ExitStack) -> Iterator[Stored]:
    def opened() -> Any:
        file = resources.enter_context(path.open("rb"))
        return gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file

    # Astropy returns to the header after each read, which in a gzipped cube means starting over.
    # So pixels come through a second handle.
    pixels = opened()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of the irregular cards that most cameras write.
        hdus = fits.open(opened(), memmap=False, do_not_scale_image_data=True)
        images = [(number, hdu) for number, hdu in enumerate(hdus) if hdu.is_image and hdu.shape]
        names = [hdu.name for _, hdu in images]
        for number, hdu in images:
            dtype = np.dtype(_TYPES[hdu.header["BITPIX"]])
            if isinstance(hdu, fits.CompImageHDU):
                raw: Reader = hdu.section.__getitem__
            else:
                raw = contiguous(pixels, hdu.fileinfo()["datLoc"], hdu.shape, dtype)
            yield Stored(
                hdu.name if hdu.name and names.count(hdu.name) == 1 else str(number),
                hdu.shape,
                dtype,
                partial(_physical, raw, hdu.header),
                axes=("t" * len(hdu.shape) + "yx")[-len(hdu.shape) :],
                header=FitsHeader(hdus, number),
            )


def _physical(raw: Reader, header: fits.Header, index: Index) -> NDArray[Any]:
    """Unsigned integers keep their type, whose top marks saturation."""
    stored = values = raw(index)
    scale, zero = header.get("BSCALE", 1), header.get("BZERO", 0)
    whole, size = stored.dtype.kind in "iu", stored.dtype.itemsize
    if stored.dtype.kind == "i" and (scale, zero) == (1, 2 ** (8 * size - 1)):
        values = stored.astype(f"u{size}") ^ np.array(int(zero), f"u{size}")
    elif (scale, zero) != (1, 0):
        values = stored * np.float64(scale) + zero
    if whole and "BLANK" in header and (blank := stored == header["BLANK"]).any():
        return np.where(blank, np.nan, values)
    return values
