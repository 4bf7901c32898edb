"""Columns in physical units, beside those in pixels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import Floats, Shape
from ..base.columns import Columns
from ..base.tables import STREAKS
from ..optics.psf import PSF
from ..optics.widths import spot_widths


@dataclass(frozen=True)
class FrameUnits:
    """The units of the columns that every table has, and the shape of the frame."""

    z_unit: str | None
    shape: Shape
    channels: list[str] | None = None
    """Their names."""

    def __call__(self, columns: Columns) -> None:
        known = {
            "x": "pix",
            "y": "pix",
            "z": self.z_unit,
            "flux": "ph",
            **{f"flux_{k}": "ph" for k in range(len(self.channels or ()))},
            "size": "pix",
            **dict.fromkeys(STREAKS, "pix"),
            "background": "ph / pix",
        }
        for name in columns.arrays:
            if (unit := known.get(name.removesuffix("_err"))) is not None:
                columns.units[name] = unit
        columns.meta["shape"] = list(self.shape)
        if self.channels is not None:
            columns.meta["channels"] = list(self.channels)


@dataclass(frozen=True)
class SpotWidths:
    """What Picasso's tables need of the PSF, since a table is written without it."""

    rows: Floats

    @classmethod
    def of(cls, psf: PSF, z_offset: float) -> "SpotWidths":
        rows = spot_widths(psf)
        return cls(np.column_stack([rows[:, 0] - z_offset, rows[:, 1:].round(2)]))

    def __call__(self, columns: Columns) -> None:
        columns.meta["spot_widths"] = self.rows.tolist()


@dataclass(frozen=True)
class SampleScale:
    """The size in the sample of a pixel and, if it is a length, of the PSF's unit of depth."""

    unit: str
    pixel: float
    depth: float | None
    pixel_nm: float

    @classmethod
    def of(cls, pixel_size: Any, psf: PSF) -> "SampleScale | None":
        """A plain number is in nm. A Quantity in µm gives columns in µm."""
        pixel_size = psf.pixel_size if pixel_size is None else pixel_size
        if pixel_size is None:
            return None
        from astropy import units

        pixel = checks.length("pixel_size", pixel_size, "nm")
        unit = "nm" if units.Quantity(pixel_size).unit in ("", "nm") else "um"
        depth = units.Unit(psf.z_unit).to(unit) if psf._depth_is_length else None
        scaled = pixel * units.nm.to(unit)
        return cls(unit, scaled, depth, scaled * units.Unit(unit).to("nm"))

    def __call__(self, columns: Columns) -> None:
        scales = {"x": self.pixel, "y": self.pixel, "z": self.depth}
        for suffix in ("", "_err"):
            for axis, scale in (scales | dict.fromkeys(STREAKS, self.pixel)).items():
                if scale is not None and (name := axis + suffix) in columns.arrays:
                    columns.add(f"{name}_{self.unit}", columns[name] * scale, self.unit)
        columns.meta["pixel_size_nm"] = self.pixel_nm
