"""A microscope, and its PSF inside a sample."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Floats
from ..base.errors import InputError
from .diffraction import CLOSE, Diffraction
from .masks import CLEAR, FLAT, Cells
from .model import Optics
from .objective import Objective
from .psf import SampledPSF
from .zernike import checked_zernikes

_USUAL_DEFOCUS, _MAX_DEFOCUS = 21, 256  # Radians each way, as for `PupilPSF`.
# Radians. The light beyond the critical angle fades with height faster than the rest changes.
_KNOT_SPACING = 0.7


@dataclass(frozen=True, kw_only=True)
class Microscope(Objective):
    """Lengths are given in nm, as Quantities, or as text such as "2 um", and kept in nm.

    The model is vectorial, for a freely turning dipole, with the light that an emitter near the
    glass sends beyond the critical angle. The coverslip has the immersion's index.

    Attributes:
        na: The objective's numerical aperture.
        wavelength: Of the emitted light, in vacuum.
        pixel_size: In the sample.
        n_immersion: The refractive index of the immersion.
        n_sample: That of the sample.
        focus: The nominal focal plane's height above the coverslip: how far the stage has moved
            from where the glass is in focus, positive into the sample.
    """

    def psf(
        self,
        phase: ArrayLike | None = None,
        amplitude: ArrayLike | None = None,
        *,
        zernikes: Mapping[int, float] | None = None,
        z_range: tuple[Any, Any] | None = None,
        size: int | None = None,
    ) -> SampledPSF:
        """The PSF of a design. Its z is the emitter's height above the coverslip, in nm.

        Args:
            phase: The mask's delay in radians, on a square that just holds the pupil.
            amplitude: The field that the pupil lets through, on a like square.
            zernikes: Aberrations, as radians of r.m.s. delay by Noll's index.
            z_range: The heights at which sources are sought. By default, those within 21 radians
                of defocus of the focal plane.
            size: The side of the PSF's images in pixels.
        """
        optics = Optics(
            sampling=self.sampling,
            microscope=self,
            mask=FLAT if phase is None else Cells.of("phase", phase),
            amplitude=CLEAR if amplitude is None else Cells.of("amplitude", amplitude),
            zernikes=checked_zernikes(zernikes),
        )
        across = np.linspace(-1, 1, 512) * min(self.n_sample / self.na, 1)
        if not optics.transmission(across, across[:, None]).any():
            raise InputError("the pupil lets no light through")
        middle = max(self._height_in_focus(self.focus), 0)
        if z_range is None:
            reach = _USUAL_DEFOCUS / self._defocus_rate
            z_range = max(round(middle - reach, -2), 0), round(middle + reach, -2)
        heights = self._heights(z_range)
        if size is None:
            defocus = abs(heights - middle).max() * self._defocus_rate
            size = 2 * math.ceil(self.sampling * max(12, defocus / 2))
        images = images_in_sample(optics, checks.count("size", size, 3), heights)
        psf = SampledPSF(images, heights, z_unit="nm", pixel_size=self.pixel_size, normalize=False)
        psf._optics = optics
        return psf

    def _heights(self, z_range: Any) -> Floats:
        """Those of a PSF's slices."""
        ends = [checks.signed_length("z_range", z, "nm") for z in checks.pair("z_range", z_range)]
        low, high = checks.interval("z_range", ends)
        if low < 0:
            raise InputError(f"z_range holds heights above the coverslip, so {low:g} is too low")
        middle = self._height_in_focus(self.focus)
        if (farthest := max(middle - low, high - middle)) * self._defocus_rate > _MAX_DEFOCUS:
            raise InputError(
                f"z_range reaches {farthest:.0f} nm from the focal plane, which is beyond the "
                f"limit of {_MAX_DEFOCUS / self._defocus_rate:.0f} nm: check the units and focus"
            )
        steps = math.ceil((high - low) * self._defocus_rate / _KNOT_SPACING)
        return np.linspace(low, high, max(steps, 3) + 1)


def images_in_sample(optics: Optics, size: int, heights: Floats) -> Floats:
    checks.psf_shape(len(heights), size, size)
    return Diffraction.spanning(optics, size, heights, CLOSE).stack(heights)
