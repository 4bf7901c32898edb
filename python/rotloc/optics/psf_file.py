"""The PSF file, which docs/formats.md describes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from ..base import checks
from ..base.arrays import Floats
from ..base.atomic import replacing
from ..base.errors import InputError
from ..base.failure import reading
from ..base.version import __version__

VERSION = 1


@dataclass(frozen=True)
class PsfFile:
    stack: Floats
    z: Floats
    z_unit: str | None
    pixel_size: float | None

    def write(self, path: Path) -> None:
        from astropy.io import fits

        primary = fits.PrimaryHDU(self.stack.astype(np.float32))
        primary.header["CONTENT"] = "rotloc PSF"
        primary.header["FORMAT"] = VERSION, "version of this layout"
        primary.header["CREATOR"] = f"rotloc {__version__}"
        if self.pixel_size is not None:
            primary.header["PIXSIZE"] = self.pixel_size, "[nm] a pixel's side in the sample"
        depths = fits.ImageHDU(self.z, name="Z")
        if self.z_unit:
            depths.header["BUNIT"] = self.z_unit
        with replacing(path) as file:
            fits.HDUList([primary, depths]).writeto(file, checksum=True)

    @classmethod
    def read(cls, path: Path) -> Self:
        from astropy.io import fits

        if not is_psf_file(path):
            raise InputError("not a PSF file; a plain stack goes to SampledPSF with its z")
        with path.open("rb") as file, fits.open(file, memmap=False) as hdus:
            header = hdus[0].header
            if header["FORMAT"] > VERSION:
                raise InputError(f"it is in format {header['FORMAT']}, which needs a newer rotloc")
            checks.psf_shape(*hdus[0].shape)
            if any(hdu.verify_datasum() == 0 for hdu in hdus):
                raise InputError("it is damaged: its checksum does not match")
            depths = hdus["Z"]
            return cls(hdus[0].data, depths.data, depths.header.get("BUNIT"), header.get("PIXSIZE"))


def is_psf_file(path: Path) -> bool:
    with reading(path), path.open("rb") as file:
        return b"CONTENT = 'rotloc PSF'" in file.read(2880)
