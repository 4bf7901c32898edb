"""The PSF file, which docs/formats.md describes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..base import checks
from ..base.arrays import Floats
from ..base.errors import InputError
from .container import (
    CHANNELS_CONTENT,
    PSF_CONTENT,
    description_hdus,
    description_in,
    extension,
    has_content,
    identity,
    opened,
    write_hdus,
)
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
        primary.header.extend(identity(PSF_CONTENT, 1 if plain else VERSION))
        write_hdus([primary, *self.hdus_after(primary, with_model=not plain)], path)

    def hdus_after(self, images: Any, prefix: str = "", with_model: bool = True) -> list[Any]:
        """What follows the HDU of the images, whose header it completes."""
        from astropy.io import fits

        if self.pixel_size is not None:
            images.header["PIXSIZE"] = self.pixel_size, "[nm] a pixel's side in the sample"
        depths = fits.ImageHDU(self.z.copy(), name=f"{prefix}Z")
        if self.z_unit:
            depths.header["BUNIT"] = self.z_unit
        if not with_model:
            return [depths]
        arrays: dict[str, NDArray[Any]] = {}
        model = {name: describe(getattr(self, name), prefix + name, arrays) for name in _MODEL}
        return [depths, *description_hdus(f"{prefix}MODEL", model, arrays)]

    @classmethod
    def read(cls, path: Path) -> Self:
        if has_content(path, CHANNELS_CONTENT):
            raise InputError("it holds a set of channels, not one PSF: load_channels reads it")
        if not is_psf_file(path):
            raise InputError("not a PSF file; a plain stack goes to SampledPSF with its z")
        with opened(path, VERSION) as hdus:
            return cls.among(hdus, hdus[0], with_model=hdus[0].header["FORMAT"] > 1)

    @classmethod
    def among(cls, hdus: Any, images: Any, prefix: str = "", with_model: bool = True) -> Self:
        checks.psf_shape(*images.shape)
        depths = extension(hdus, f"{prefix}Z")
        stored = images.data, depths.data, depths.header.get("BUNIT"), images.header.get("PIXSIZE")
        if not with_model:
            return cls(*stored)
        model, arrays = description_in(hdus, f"{prefix}MODEL")
        parts = {name: restore(kind, model[name], name, arrays) for name, kind in _MODEL.items()}
        whole = cls(*stored, **parts)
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
    return has_content(path, PSF_CONTENT)
