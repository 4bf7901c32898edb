"""The PSF file, which docs/formats.md describes."""

from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from .. import __version__, checks
from ..errors import InputError
from ..optics.psf import PSF, SampledPSF
from .atomic import replacing
from .failure import reading

VERSION = 1


def save_psf(psf: PSF, path: Path) -> None:
    primary = fits.PrimaryHDU(psf._stack.astype(np.float32))
    primary.header["CONTENT"] = "rotloc PSF"
    primary.header["FORMAT"] = VERSION, "version of this layout"
    primary.header["CREATOR"] = f"rotloc {__version__}"
    if psf.pixel_size is not None:
        primary.header["PIXSIZE"] = psf.pixel_size, "[nm] a pixel's side in the sample"
    depths = fits.ImageHDU(psf._z, name="Z")
    if psf.z_unit:
        depths.header["BUNIT"] = psf.z_unit
    with replacing(path) as file:
        fits.HDUList([primary, depths]).writeto(file, checksum=True)


def is_psf_file(path: Path) -> bool:
    with reading(path), path.open("rb") as file:
        return b"CONTENT = 'rotloc PSF'" in file.read(2880)


def load_psf(path: Any) -> SampledPSF:
    """Read what `PSF.save` or `rotloc calibrate` wrote."""
    path = checks.path(path)
    if not is_psf_file(path):
        raise InputError(f"{path}: not a PSF file; a plain stack goes to SampledPSF with its z")
    with reading(path), path.open("rb") as file, fits.open(file, memmap=False) as hdus:
        header = hdus[0].header
        if header["FORMAT"] > VERSION:
            raise InputError(f"it is in format {header['FORMAT']}, which needs a newer rotloc")
        checks.psf_shape(*hdus[0].shape)
        if any(hdu.verify_datasum() == 0 for hdu in hdus):
            raise InputError("it is damaged: its checksum does not match")
        return SampledPSF(
            hdus[0].data,
            hdus["Z"].data,
            z_unit=hdus["Z"].header.get("BUNIT"),
            pixel_size=header.get("PIXSIZE"),
            normalize=False,
        )
