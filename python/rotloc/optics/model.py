"""All that is known of the optics behind a PSF."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Floats
from .masks import CLEAR, FLAT, Cells, Spiral
from .objective import Objective
from .passband import Passband


@dataclass(frozen=True, kw_only=True, eq=False)
class Optics:
    """Delays are in radians at one wavelength, and coordinates in pupil radii.

    Depth is linear in the defocus ζ; with a microscope, it is the height above the coverslip in nm.
    """

    sampling: float
    """Pixels per unit of wavelength × image distance / pupil radius."""
    integrate: bool = True
    """Whether a pixel holds the light over its area, or the value at its centre."""
    blur: float = 0.0
    """The variance of a round Gaussian, in square pixels."""
    passband: Passband = field(default_factory=Passband)
    microscope: Objective | None = None
    defocus_per_unit: float = 1.0
    defocus_at_zero: float = 0.0
    """Without a microscope, ζ is this plus `defocus_per_unit` times the depth."""

    mask: Cells | Spiral = FLAT
    mask_x: float = 0.0
    mask_y: float = 0.0
    """Where the mask's centre lies."""
    etch: float = 1.0
    """The plate's depth over the right one."""
    wrapped: bool = True
    """Whether the plate steps back at each whole wave, or is as deep as the mask's delay."""
    zernikes: Mapping[int, float] = field(default_factory=dict)

    amplitude: Cells = CLEAR
    obscuration: float = 0.0
    apodization: float = 0.0
    """The field at the rim is weaker by a factor of e to this power."""

    def transmission(self, x: Floats, y: Floats) -> Floats:
        squared = x**2 + y**2
        clear = ((squared < 1) & (squared >= self.obscuration**2)) * self.amplitude(x, y)
        return clear * np.exp(-self.apodization * squared) if self.apodization else clear

    def plate(self, x: Floats, y: Floats, stretch: float = 1.0) -> Floats:
        """Its delay at a wavelength that is so many times the stated one."""
        delay = self.mask(x - self.mask_x, y - self.mask_y)
        if self.etch == stretch:
            return delay
        return (delay % (2 * np.pi) if self.wrapped else delay) * (self.etch / stretch)

    def aberrated(self, zernikes: Mapping[int, float]) -> Self:
        """With these on top of its own."""
        more = {index: self.zernikes.get(index, 0) + size for index, size in zernikes.items()}
        return replace(self, zernikes={**self.zernikes, **more})

    def defocus(self, x: Floats, y: Floats) -> tuple[NDArray[Any], Floats]:
        """The delay for a unit of depth, imaginary where light dies away; and that at depth 0."""
        if self.microscope is None:
            squared = x**2 + y**2
            return self.defocus_per_unit * squared, self.defocus_at_zero * squared
        by_height, by_focus = self.microscope._delays(x, y)
        return by_height, self.microscope.focus * by_focus

    @property
    def mirrored(self) -> bool:
        """Whether the image at −ζ is known to be that at ζ with x reversed."""
        plain = isinstance(self.mask, Spiral) and self.amplitude is CLEAR and not self.microscope
        whole_waves = self.etch == self.passband.mean and not self.passband.variance
        return plain and whole_waves and not (self.zernikes or self.mask_y or self.defocus_at_zero)
