"""The PSF file, which docs/formats.md describes."""

import json
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..base import checks
from ..base.arrays import Floats
from ..base.atomic import replacing
from ..base.errors import InputError
from ..base.failure import reading
from ..base.version import __version__
from .description import describe, restore
from .field import PATTERNS, Variation
from .model import Optics

VERSION = 2
_MODEL = {"optics": Optics | None, "variation": Variation | None}
"""What format 2 adds."""


@dataclass(frozen=True)
class PsfFile:
    stack: Floats
    z: Floats
    z_unit: str | None
    pixel_size: float | None
    optics: Optics | None = None
    variation: Variation | None = None

    def write(self, path: Path) -> None:
        """In the oldest format that holds it all."""
        from astropy.io import fits

        plain = self.optics is None and self.variation is None
        primary = fits.PrimaryHDU(self.stack.astype(np.float32 if plain else float))
        primary.header["CONTENT"] = "rotloc PSF"
        primary.header["FORMAT"] = 1 if plain else VERSION, "version of this layout"
        primary.header["CREATOR"] = f"rotloc {__version__}"
        if self.pixel_size is not None:
            primary.header["PIXSIZE"] = self.pixel_size, "[nm] a pixel's side in the sample"
        depths = fits.ImageHDU(self.z, name="Z")
        if self.z_unit:
            depths.header["BUNIT"] = self.z_unit
        hdus = fits.HDUList([primary, depths, *([] if plain else self._model_hdus())])
        with replacing(path) as file:
            hdus.writeto(file, checksum=True)

    def _model_hdus(self) -> list[Any]:
        from astropy.io import fits

        arrays: dict[str, NDArray[Any]] = {}
        text = json.dumps({name: describe(getattr(self, name), name, arrays) for name in _MODEL})
        model = fits.BinTableHDU(np.array([(text,)], [("json", f"S{len(text)}")]), name="MODEL")
        # Astropy swaps an array's bytes in place as it writes, so it gets copies.
        return [model, *(fits.ImageHDU(array.copy(), name=name) for name, array in arrays.items())]

    @classmethod
    def read(cls, path: Path) -> Self:
        from astropy.io import fits
        from astropy.utils.exceptions import AstropyUserWarning

        if not is_psf_file(path):
            raise InputError("not a PSF file; a plain stack goes to SampledPSF with its z")
        # What Astropy would warn of is either harmless or becomes an error here.
        quiet = warnings.catch_warnings(action="ignore", category=AstropyUserWarning)
        with quiet, path.open("rb") as file, fits.open(file, memmap=False) as hdus:
            header = hdus[0].header
            if (version := checks.count("FORMAT", header["FORMAT"])) > VERSION:
                raise InputError(f"it is in format {version}, which needs a newer rotloc")
            checks.psf_shape(*hdus[0].shape)
            if any(hdu.verify_datasum() == 0 for hdu in hdus):
                raise InputError("it is damaged: its checksum does not match")
            depths = hdus["Z"]
            stored = hdus[0].data, depths.data, depths.header.get("BUNIT"), header.get("PIXSIZE")
            if version == 1:
                return cls(*stored)
            whole = cls(*stored, **_model_in(hdus))
        whole._require_consistency()
        return whole

    def _require_consistency(self) -> None:
        if not (np.diff(self.z) > 0).all():
            raise InputError("its depths do not ascend")
        if self.optics is not None:
            _require_possible(self.optics)
        if (variation := self.variation) is None:
            return
        checks.frame_shape(variation.shape)
        if variation.zernikes and self.optics is None:
            raise InputError("its aberrations vary over the field, but it has no optics")
        if variation.zernikes and self.stack.shape[1] != self.stack.shape[2]:
            raise InputError("its aberrations vary over the field, but its images are not square")
        if any(sizes.shape != (len(PATTERNS),) for sizes in variation.zernikes.values()):
            raise InputError(f"each of variation.zernikes must have {len(PATTERNS)} numbers")
        needed = (len(PATTERNS), *self.stack.shape)
        if variation.images is not None and variation.images.shape != needed:
            raise InputError(f"variation.images has shape {variation.images.shape}, not {needed}")


def _model_in(hdus: Any) -> dict[str, Any]:
    if "MODEL" not in hdus:
        raise InputError("it is cut short: the table MODEL is missing")
    model = json.loads(hdus["MODEL"].data["json"][0])
    arrays = {hdu.name: hdu.data for hdu in hdus if hdu.is_image}
    return {name: restore(kind, model[name], name, arrays) for name, kind in _MODEL.items()}


def _require_possible(optics: Optics) -> None:
    checks.positive("optics.sampling", optics.sampling)
    band = optics.passband
    checks.positive("optics.passband.mean", band.mean)
    # Wavelengths that are all positive and within a few times each other spread by less.
    checks.number("optics.passband.variance", band.variance, 0, band.mean**2)
    if (shares := band.profile) is not None and not (
        shares.ndim == 1 and shares.min() >= 0 and np.isclose(shares.sum(), 1)
    ):
        raise InputError("optics.passband.profile must be a list of shares that sum to 1")


def is_psf_file(path: Path) -> bool:
    with reading(path), path.open("rb") as file:
        return b"CONTENT = 'rotloc PSF'" in file.read(2880)
