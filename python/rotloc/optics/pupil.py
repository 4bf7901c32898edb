"""The PSF of any pupil."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..base import checks
from ..base.arrays import Floats, Shape
from ..base.errors import InputError
from .diffraction import images_at
from .masks import CLEAR, FLAT, Cells
from .model import Optics
from .passband import Passband
from .psf import PSF
from .zernike import checked_zernikes

_MAX_DEFOCUS = 256
_MAX_DIAMETER = 10**6  # Pixels. A mask may show only the middle of its pupil.


class PupilPSF(PSF):
    """The PSF of a round pupil. Its depth is the defocus ζ, in radians at the pupil's edge.

    Args:
        phase: The mask's delay in radians, on a square that just holds the pupil.
        amplitude: The field that the pupil lets through, on a like square.
        zernikes: Aberrations, as radians of r.m.s. delay by Noll's index: {6: 0.5} is astigmatism.
        obscuration: The radius of a central obscuration, in pupil radii.
        integrate: Whether a pixel holds the light over its area, or the value at its centre.
        sampling: Pixels per unit of wavelength × image distance / pupil radius. 4 is the Nyquist
            rate.
        z_range: The defocus over which sources are sought.
        size: The side of the PSF's images in pixels.
        passband: The shortest and longest wavelength of a flat band, or a mapping from wavelengths
            to the photons detected there, in any scale. They are in nm, or are Quantities.
        wavelength: With a passband, the one at which the mask is right, and at which delays, ζ and
            the sampling are stated. By default the band's mean.
        wrapped: Whether the plate steps back at each whole wave, as that of `height_map` does, or
            is as deep as its delay. Only other wavelengths can tell.
    """

    _optics: Optics

    def __init__(
        self,
        phase: ArrayLike | None = None,
        amplitude: ArrayLike | None = None,
        *,
        zernikes: Mapping[int, float] | None = None,
        obscuration: float = 0.0,
        integrate: bool = True,
        sampling: float = 4.0,
        z_range: tuple[float, float] = (-21, 21),
        size: int | None = None,
        passband: Any = None,
        wavelength: Any = None,
        wrapped: bool = True,
    ) -> None:
        self._optics = Optics(
            sampling=checks.number("sampling", sampling, 0.5, 64),
            integrate=bool(integrate),
            passband=Passband.of(passband, wavelength),
            mask=FLAT if phase is None else Cells.of("phase", phase),
            wrapped=bool(wrapped),
            zernikes=checked_zernikes(zernikes),
            amplitude=CLEAR if amplitude is None else Cells.of("amplitude", amplitude),
            obscuration=checks.number("obscuration", obscuration, 0, 0.95),
        )
        low, high = checks.interval("z_range", z_range)
        checks.number("the largest defocus", max(-low, high), high=_MAX_DEFOCUS)
        if size is None:
            size = 2 * math.ceil(sampling * max(12, max(-low, high) / 2))
        size = checks.count("size", size, 3, 512 * sampling)
        # A radian of defocus between knots leaves an interpolation error under 0.01%.
        knots = np.linspace(low, high, max(math.ceil(high - low), 3) + 1)
        super().__init__(knots, (size, size), z_unit="rad")
        across = np.linspace(-1, 1, 512)
        if not any(
            self._optics.transmission(across, y).any() for y in np.split(across[:, None], 16)
        ):
            raise InputError("the pupil lets no light through")

    @property
    def sampling(self) -> float:
        return self._optics.sampling

    def slm_image(
        self, shape: Shape, diameter: float | None = None, *, levels: int = 256
    ) -> NDArray[np.unsignedinteger[Any]]:
        """The mask, without the aberrations, as grey levels for a spatial light modulator.

        Args:
            shape: The modulator's rows and columns. The mask is centred.
            diameter: The pupil's, in its pixels. By default the shorter side.
            levels: The grey level that would delay by a whole wave.
        """
        levels = checks.count("levels", levels, 2, 65536)
        grey = np.rint(self._waves(shape, diameter) * levels) % levels
        return np.asarray(grey, np.uint8 if levels <= 256 else np.uint16)

    def height_map(
        self, shape: Shape, diameter: float | None = None, *, wavelength: float, index: float
    ) -> Floats:
        """The mask likewise, as the thickness of a plate, in the unit of `wavelength`.

        `index` is the plate's refractive index; it stands in air. Heights wrap at one wave.
        """
        one_wave = checks.positive("wavelength", wavelength) / (
            checks.number("index", index, 1.001, 10) - 1
        )
        return self._waves(shape, diameter) * one_wave

    def _waves(self, shape: Shape, diameter: float | None) -> Floats:
        shape = checks.frame_shape(shape)
        radius = (
            checks.number(
                "diameter", min(shape) if diameter is None else diameter, 1, _MAX_DIAMETER
            )
            / 2
        )
        y, x = ((np.arange(side) - (side - 1) / 2) / radius for side in shape)
        waves = np.empty(shape)
        for row, height in zip(waves, y, strict=True):  # By rows, to need no more memory than this.
            row[:] = np.where(
                np.hypot(x, height) < 1, self._optics.mask(x, height) / (2 * np.pi) % 1, 0
            )
        return waves

    def _images(self, z: Floats) -> Floats:
        checks.number("the largest defocus", abs(z).max(), high=_MAX_DEFOCUS)
        return images_at(self._optics, self.shape[0], z)

    def _settings(self) -> str:
        optics = self._optics
        rare = {"zernikes": optics.zernikes, "obscuration": optics.obscuration}
        settings = {name: value for name, value in rare.items() if value} | {
            "integrate": optics.integrate,
            "sampling": self.sampling,
            "z_range": self.z_range,
            "size": self.shape[0],
        }
        if optics.passband.variance:
            settings["passband"] = f"<±{math.sqrt(optics.passband.variance):.1%} r.m.s.>"
        return ", ".join(f"{name}={value}" for name, value in settings.items())

    def __repr__(self) -> str:
        return f"<PupilPSF: {self._settings()}>"
