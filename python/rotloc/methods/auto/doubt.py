"""All that makes a frame differ from its model by more than the camera's noise."""

import math

import numpy as np

from ...base.arrays import Floats, Singles
from ...base.filters import smooth
from ...detector.exposure import Exposure
from .mismatch import ModelError, blur_step, noise_inflation

# How wrong the lobes are assumed to be: before anything is measured, and at least.
_FIRST, _LEAST = 0.1, 0.04
# PSF errors are shaped like sources, so the tests allow for twice what is measured. But missed
# sources pass for such errors too, and without a ceiling they would never be found.
_CAUTION, _MOST = 2.0, 0.25
_STARS = 0.15  # How far real stars are from round ones of one profile.


class Doubt:
    """A `trusting` one takes the PSF as right, and only notes whether the frame disagrees."""

    def __init__(self, light: Singles, halo: float, trusting: bool) -> None:
        self._halo = halo
        self._trusting = trusting
        self._inflation = 1.0
        self.blur: Floats = np.zeros(3)
        self.mismatched = False
        self.error = ModelError.none(light)
        self.noise: Singles | float = 0
        """The variance that is not the PSF's fault."""
        self.allowed: Singles = (_LEAST if trusting else _FIRST) ** 2 * self.error.lobes
        """The whole variance that tests allow for."""

    def revise(
        self,
        exposure: Exposure,
        mean: Singles,
        light: Singles,
        stars: Singles | None,
        measure: bool,
    ) -> tuple[bool, Singles]:
        """Whether much has changed, and the residual that the new blur would leave.

        `light` is that of the sources, within the `mean`. Errors can only be measured once the
        search has found most of them.
        """
        residual = exposure.residual(mean)
        starry = 0 if stars is None else (_STARS * smooth(stars)) ** 2
        noise = exposure.variance_at(mean) + starry

        blurring = blur_step(light, residual, exposure.observed / (noise + self.allowed))
        if blurring is not None:
            step, residual = blurring
        error = ModelError.none(light)
        if measure:
            error = error.measured(
                light, residual, self._inflation * noise, exposure.observed, self._halo
            )
        self.mismatched = blurring is not None or error.size > 0 or bool(self.blur.any())

        changed = False
        if not self._trusting:
            changed = abs(error.size - self.error.size) > 0.3 * max(error.size, self.error.size)
            self.error = error
            if blurring is not None:
                self.blur = np.clip(self.blur + step, [-0.25, -0.25, -1], [4, 4, 1])
                changed = True
        if measure:
            inflation = noise_inflation(residual, (noise + error.variance) * exposure.observed)
            changed |= abs(math.log(inflation / self._inflation)) > 0.2
            self._inflation = inflation
        self.noise = starry if self._inflation == 1 else (self._inflation - 1) * noise + starry

        # A PSF that needed a blur is wrong in other ways too.
        least = _LEAST if measure or self._trusting else _FIRST
        least = max(least, min(0.4 * float(abs(self.blur).max()), 2 * _FIRST))
        caution = min(_CAUTION, _MOST / max(self.error.size, 1e-9))
        self.allowed = caution**2 * self.error.variance + least**2 * error.lobes + self.noise
        return changed, residual
