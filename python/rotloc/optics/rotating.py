"""Prasad's spiral phase mask and its single-lobe rotating PSF."""

import math

import numpy as np

from .. import checks
from ..arrays import Floats
from .diffraction import Complexes, diffract
from .psf import PSF


class RotatingPSF(PSF):
    """The PSF of a mask whose l-th of L annular zones of equal area winds l times.

    Its depth is the defocus ζ, in radians at the pupil's edge. The lobe turns once as ζ changes
    by 2πL.

    Args:
        zones: The number of zones, L.
        sampling: Pixels per unit of wavelength × image distance / pupil radius. The paper's 4 is
            the Nyquist rate.
        z_range: The defocus over which sources are sought. By default ±3L, nearly a whole turn.
        size: The side of the PSF's images in pixels. By default they hold about 93% of its light.
    """

    def __init__(
        self,
        zones: int = 7,
        *,
        sampling: float = 4.0,
        z_range: tuple[float, float] | None = None,
        size: int | None = None,
    ) -> None:
        self._zones = checks.count("zones", zones, 1, 64)
        self._sampling = checks.number("sampling", sampling, 0.5, 64)
        low, high = checks.interval(
            "z_range", (-3 * zones, 3 * zones) if z_range is None else z_range
        )
        checks.number("the largest defocus", max(-low, high), high=256)
        if size is None:
            size = 2 * math.ceil(12 * sampling * max(zones, 7) / 7)
        size = checks.count("size", size, 3, 256 * sampling)
        # A radian of defocus between knots leaves an interpolation error under 0.01%.
        super().__init__(np.linspace(low, high, max(math.ceil(high - low), 3) + 1), (size, size))

    @property
    def zones(self) -> int:
        return self._zones

    @property
    def sampling(self) -> float:
        return self._sampling

    def _field(self, x: Floats, y: Floats) -> Complexes:
        radius_squared = x**2 + y**2
        winding = np.floor(self.zones * radius_squared) + 1
        return np.where(radius_squared < 1, np.exp(-1j * winding * np.arctan2(y, x)), 0)

    def _images(self, z: Floats) -> Floats:
        checks.number("the largest defocus", abs(z).max(), high=256)
        return diffract(self._field, z, self.shape[0], self.sampling)

    def __repr__(self) -> str:
        return (
            f"RotatingPSF(zones={self.zones}, sampling={self.sampling:g}, "
            f"z_range={self.z_range}, size={self.shape[0]})"
        )
