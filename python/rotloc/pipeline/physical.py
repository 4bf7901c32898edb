"""Columns in physical units, beside those in pixels."""

from dataclasses import dataclass
from typing import Any

from astropy import units
from astropy.table import Table

from ..base import checks
from ..base.arrays import Shape
from ..optics.psf import PSF

_PER_PIXEL = units.photon / units.pix


@dataclass(frozen=True)
class FrameUnits:
    """The units of the columns that every table has, and the shape of the frame."""

    z_unit: str | None
    shape: Shape

    def __call__(self, table: Table) -> None:
        z_unit = self.z_unit and units.Unit(self.z_unit)
        known = {
            "x": units.pix,
            "y": units.pix,
            "z": z_unit,
            "flux": units.photon,
            "size": units.pix,
        }
        for name, column in table.columns.items():
            column.unit = known.get(name.removesuffix("_err"))
        if "background" in table.colnames:
            table["background"].unit = _PER_PIXEL
        table.meta["shape"] = list(self.shape)


@dataclass(frozen=True)
class SampleScale:
    """The size in the sample of a pixel and, if it is a length, of the PSF's unit of depth."""

    unit: str
    pixel: float
    depth: float | None

    @classmethod
    def of(cls, pixel_size: Any, psf: PSF) -> "SampleScale | None":
        """A plain number is in nm. A Quantity in µm gives columns in µm."""
        pixel_size = psf.pixel_size if pixel_size is None else pixel_size
        if pixel_size is None:
            return None
        pixel = checks.length("pixel_size", pixel_size, "nm")
        unit = "nm" if units.Quantity(pixel_size).unit in ("", "nm") else "um"
        pixel *= units.nm.to(unit)
        depth_unit = units.Unit(psf.z_unit or "")
        return cls(unit, pixel, depth_unit.to(unit) if depth_unit.is_equivalent(units.m) else None)

    def __call__(self, table: Table) -> None:
        for suffix in ("", "_err"):
            for axis, scale in zip("xyz", (self.pixel, self.pixel, self.depth), strict=True):
                if scale is not None and axis + suffix in table.colnames:
                    column = table[axis + suffix].data * scale * units.Unit(self.unit)
                    table[f"{axis}{suffix}_{self.unit}"] = column
        table.meta["pixel_size_nm"] = self.pixel * units.Unit(self.unit).to("nm")
