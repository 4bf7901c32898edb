"""Prasad's spiral phase mask and its single-lobe rotating PSF."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

from ..base import checks
from .masks import Spiral
from .pupil import PupilPSF


class RotatingPSF(PupilPSF):
    """The PSF of a mask whose l-th of L annular zones of equal area winds l times.

    The lobe turns once as the defocus changes by 2πL. The keywords are those of `PupilPSF`, with
    the paper's defaults: pixels are points, the defocus spans ±3L, which is nearly a whole turn,
    and the images hold about 93% of the light.
    """

    def __init__(
        self,
        zones: int = 7,
        *,
        zernikes: Mapping[int, float] | None = None,
        obscuration: float = 0.0,
        integrate: bool = False,
        sampling: float = 4.0,
        z_range: tuple[float, float] | None = None,
        size: int | None = None,
        passband: Any = None,
        wavelength: Any = None,
        wrapped: bool = True,
    ) -> None:
        self._zones = checks.count("zones", zones, 1, 64)
        reach = 12 * checks.number("sampling", sampling, 0.5, 64) * max(zones, 7) / 7
        super().__init__(
            zernikes=zernikes,
            obscuration=obscuration,
            integrate=integrate,
            sampling=sampling,
            z_range=(-3 * zones, 3 * zones) if z_range is None else z_range,
            size=2 * math.ceil(reach) if size is None else size,
            passband=passband,
            wavelength=wavelength,
            wrapped=wrapped,
        )
        self._optics = replace(self._optics, mask=Spiral(self._zones))

    @property
    def zones(self) -> int:
        return self._zones

    def __repr__(self) -> str:
        return f"RotatingPSF(zones={self.zones}, {self._settings()})"


@cache
def paper_psf() -> RotatingPSF:
    """The default. There is one, so that its images are computed once."""
    return RotatingPSF()
