"""An objective of high aperture that looks through a coverslip into a sample."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base import checks
from ..base.arrays import Floats
from ..base.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Objective:
    """The settings of a `Microscope`, and what they do to the light in its pupil."""

    na: float
    wavelength: float
    pixel_size: float
    n_immersion: float = 1.518
    n_sample: float = 1.33
    focus: float = 0.0

    def __post_init__(self) -> None:
        for name in ("wavelength", "pixel_size"):
            object.__setattr__(self, name, checks.length(name, getattr(self, name), "nm"))
        for name in ("n_immersion", "n_sample"):
            object.__setattr__(self, name, checks.number(name, getattr(self, name), 1, 3))
        object.__setattr__(self, "na", checks.positive("na", self.na))
        object.__setattr__(self, "focus", checks.signed_length("focus", self.focus, "nm"))
        if self.na >= self.n_immersion:
            raise InputError(f"na, {self.na:g}, must be less than n_immersion")
        if not 0.5 <= self.sampling <= 64:
            raise InputError(
                f"a wavelength of {self.wavelength:g} nm and pixels of {self.pixel_size:g} nm do "
                "not go together: check their units, and that the pixel size is that in the sample"
            )

    @property
    def sampling(self) -> float:
        """Pixels per wavelength / na, as `PupilPSF` takes it. 4 is the Nyquist rate."""
        return self.wavelength / (self.na * self.pixel_size)

    def _height_in_focus(self, focus: float) -> float:
        """For rays near the axis. Steeper ones meet nearer to the glass, if the sample is water."""
        return focus * self.n_sample / self.n_immersion

    @property
    def _defocus_rate(self) -> float:
        """The radians by which a nanometre of height sets the pupil's rim apart from its centre."""
        by_height, _ = self._delays(np.array([0.0, 1.0]), np.zeros(2))
        return float(abs(by_height[1] - by_height[0]))

    def _rays(self, x: Floats, y: Floats) -> tuple[Floats, Floats, NDArray[np.complex128]]:
        """n sin θ, which is the same on both sides of the glass; then cos θ on each side."""
        reach = self.na * np.minimum(np.hypot(x, y), 1)
        immersion = np.sqrt(1 - (reach / self.n_immersion) ** 2)
        return reach, immersion, np.sqrt(1 - (reach / self.n_sample) ** 2 + 0j)

    def _delays(self, x: Floats, y: Floats) -> tuple[NDArray[np.complex128], Floats]:
        """In radians, for a nanometre of the emitter's height, and for one of the focus."""
        _, immersion, sample = self._rays(x, y)
        wavenumber = 2 * math.pi / self.wavelength
        return wavenumber * self.n_sample * sample, -wavenumber * self.n_immersion * immersion

    def _dipole_fields(self, x: Floats, y: Floats) -> tuple[NDArray[Any], NDArray[np.bool_]]:
        """Five fields whose intensities add; and where light from far above the glass arrives.

        Three dipoles seen in two polarisations make six. With a and b the mean and half the
        difference of the radial and azimuthal fields, four are a ± b cos 2φ and b sin 2φ twice.
        """
        reach, immersion, sample = self._rays(x, y)
        inner, outer = self.n_sample, self.n_immersion
        # Fresnel's coefficients, over the root of cos θ that the sine condition asks for.
        s = np.sqrt(immersion) / (outer * immersion + inner * sample)
        p = np.sqrt(immersion) / (inner * immersion + outer * sample)
        a, b, axial = (p * sample + s) / 2**0.5, (p * sample - s) / 2**0.5, p * reach / inner
        turn = np.exp(1j * np.arctan2(y, x))
        fields = (a, axial * turn.real, axial * turn.imag, b * (turn**2).real, b * (turn**2).imag)
        return np.stack(fields), reach < inner
