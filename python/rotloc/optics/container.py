"""What PSF files and channels files share: FITS that names its content, with JSON and checksums."""

import json
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base import checks
from ..base.atomic import replacing
from ..base.errors import InputError
from ..base.failure import reading
from ..base.version import __version__

PSF_CONTENT = "rotloc PSF"
CHANNELS_CONTENT = "rotloc channels"


def identity(content: str, version: int) -> list[tuple[Any, ...]]:
    """Cards for the primary header."""
    return [
        ("CONTENT", content),
        ("FORMAT", version, "version of this layout"),
        ("CREATOR", f"rotloc {__version__}"),
    ]


def has_content(path: Path, content: str) -> bool:
    with reading(path), path.open("rb") as file:
        return f"CONTENT = '{content}'".encode() in file.read(2880)


def write_hdus(hdus: list[Any], path: Path) -> None:
    from astropy.io import fits

    with replacing(path) as file:
        fits.HDUList(hdus).writeto(file, checksum=True)


@contextmanager
def opened(path: Path, newest: int) -> Iterator[Any]:
    """The HDUs of a file that is sound, and of a format no later than this."""
    from astropy.io import fits
    from astropy.utils.exceptions import AstropyUserWarning

    # What Astropy would warn of is either harmless or becomes an error here.
    quiet = warnings.catch_warnings(action="ignore", category=AstropyUserWarning)
    with quiet, path.open("rb") as file, fits.open(file, memmap=False) as hdus:
        if (version := checks.count("FORMAT", hdus[0].header["FORMAT"])) > newest:
            raise InputError(f"it is in format {version}, which needs a newer rotloc")
        if hdus[0].shape:
            checks.psf_shape(*hdus[0].shape)  # Before the checksum reads it.
        if any(hdu.verify_datasum() == 0 for hdu in hdus):
            raise InputError("it is damaged: its checksum does not match")
        yield hdus


def extension(hdus: Any, name: str) -> Any:
    if name not in hdus:
        raise InputError(f"it is cut short: the extension {name:.60} is missing")
    return hdus[name]


def description_hdus(name: str, description: Any, arrays: Mapping[str, NDArray[Any]]) -> list[Any]:
    """A table that holds the JSON, and the arrays that this names."""
    from astropy.io import fits

    text = json.dumps(description)
    table = fits.BinTableHDU(np.array([(text,)], [("json", f"S{len(text)}")]), name=name)
    # Astropy swaps an array's bytes in place as it writes, so it gets copies.
    return [table, *(fits.ImageHDU(array.copy(), name=key) for key, array in arrays.items())]


def description_in(hdus: Any, name: str) -> tuple[Any, dict[str, NDArray[Any]]]:
    description = json.loads(extension(hdus, name).data["json"][0])
    return description, {hdu.name: hdu.data for hdu in hdus if hdu.is_image}
