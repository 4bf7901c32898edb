"""Prasad's spiral phase mask and its single-lobe rotating PSF."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

from ..base import checks
from .masks import Spiral
from .passband import Passband
from .pupil import PupilPSF


class RotatingPSF(PupilPSF):
    """The PSF of a mask whose l-th of L annular zones of equal area winds l times.

    The lobe turns once as the defocus changes by 2πL. The keywords are those of `PupilPSF`, with
    the paper's defaults: pixels are points, the defocus spans ±3L, which is nearly a whole turn,
    and the images hold about 93% of the light.

    With `own_plate`, the plate is made for the passband's mean, as in one of several channels. ζ
    and the sampling are still stated at `wavelength`, so that all channels have one depth.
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
        own_plate: bool = False,
    ) -> None:
        self._zones = checks.count("zones", zones, 1, 64)
        # The image's scale, and the depth of a turn, go as the plate's wavelength.
        etch = Passband.of(passband, wavelength).mean if own_plate else 1.0
        reach = 12 * etch * checks.number("sampling", sampling, 0.5, 64) * max(zones, 7) / 7
        super().__init__(
            zernikes=zernikes,
            obscuration=obscuration,
            integrate=integrate,
            sampling=sampling,
            z_range=(-3 * zones * etch, 3 * zones * etch) if z_range is None else z_range,
            size=2 * math.ceil(reach) if size is None else size,
            passband=passband,
            wavelength=wavelength,
            wrapped=wrapped,
        )
        self._optics = replace(self._optics, mask=Spiral(self._zones), etch=etch)

    @property
    def zones(self) -> int:
        return self._zones

    def __repr__(self) -> str:
        own = ", own_plate=True" * (self._optics.etch != 1)
        return f"RotatingPSF(zones={self.zones}, {self._settings()}{own})"


@cache
def paper_psf() -> RotatingPSF:
    """The default. There is one, so that its images are computed once."""
    return RotatingPSF()
