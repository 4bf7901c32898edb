"""Frames and stacks in FITS, TIFF and NumPy files."""

from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from astropy.io import fits
from numpy.typing import NDArray

from .. import checks
from ..errors import InputError
from .atomic import replacing

_FITS, _TIFF = (".fits", ".fit", ".fts"), (".tif", ".tiff")


def _suffix(path: Path) -> str:
    if (suffix := path.suffix.lower()) not in (*_FITS, *_TIFF, ".npy"):
        raise InputError(f"{path}: images must be .fits, .tif or .npy files")
    return suffix


def read_stack(path: Path) -> NDArray[Any]:
    """The file's images, as (frame, row, column)."""
    suffix = _suffix(path)
    try:
        if suffix in _FITS:
            array = fits.getdata(path)
        else:
            array = tifffile.imread(path) if suffix in _TIFF else np.load(path)
        array = checks.real_array("the image", array, 2, 3)
    except (OSError, ValueError, TypeError, IndexError, EOFError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from error
    return np.reshape(array, (-1, *array.shape[-2:]))


def write_stack(path: Path, stack: NDArray[Any]) -> None:
    suffix = _suffix(path)
    with replacing(path) as temporary, temporary.open("wb") as file:
        if suffix in _FITS:
            fits.writeto(file, stack)
        elif suffix in _TIFF:
            tifffile.imwrite(file, stack, photometric="minisblack")
        else:
            np.save(file, stack)
