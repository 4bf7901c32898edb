"""The PSF under round blurs, for objects that have a size and for frames with seeing."""

from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.ndimage import fourier_gaussian

from ...base.arrays import Place
from ...methods.paths.lobes import Lobes
from ...optics.psf import PSF
from ...optics.spline import Spline

# Each rung of the ladder widens the lobe's variance by this, so the nearest is off by 5% at most.
_WIDENING = 1.2
RUNGS = 12
"""The last is three times as wide as the lobe."""


def size_of(lobes: Lobes, rung: int) -> float:
    """The blur's standard deviation, in pixels."""
    return float(np.sqrt((_WIDENING**rung - 1) / 2)) / lobes.turn


def blurred(psf: PSF, size: float, place: Place) -> Spline:
    """A blurred PSF that varies over the frame is taken as it is at this place."""
    if size == 0:
        return psf._spline
    return _blurred(psf, size, place if psf.field_shape else (0, 0))


@lru_cache(maxsize=3 * RUNGS)  # Most of the ladder, for each of a few channels.
def _blurred(psf: PSF, size: float, place: Place) -> Spline:
    stack, (rows, columns) = psf.at(*place)._stack, psf.shape
    padded = [fft.next_fast_len(side + int(4 * size) + 1, True) for side in psf.shape]
    spectra = fourier_gaussian(fft.rfft2(stack, padded), (0, size, size), padded[1])
    images = fft.irfft2(spectra, padded)[:, :rows, :columns]
    return Spline(np.maximum(images, min(stack.min(), 0)), psf._z)
