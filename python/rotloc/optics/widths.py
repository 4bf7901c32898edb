"""How wide a PSF's brightest spot is, for programs that take every image for a Gaussian."""

import math

import numpy as np

from ..base.arrays import Floats
from .psf import PSF

_DEPTHS = 15  # Widths change slowly, so straight lines between so many will do.
_FULL_WIDTH = math.sqrt(8 * math.log(2))  # Of a Gaussian at half its height, over its σ.


def spot_widths(psf: PSF) -> Floats:
    """Rows of a depth, and σ along x and y in pixels of the Gaussian as wide at half its height."""
    rows = []
    for k in np.linspace(0, len(psf._z) - 1, min(_DEPTHS, len(psf._z))).round().astype(int):
        image = psf._stack[k]
        row, column = divmod(int(image.argmax()), image.shape[1])
        cuts = (image[row], column), (image[:, column], row)
        widths = (_to_half(cut[peak:]) + _to_half(cut[peak::-1]) for cut, peak in cuts)
        rows.append([psf._z[k], *(width / _FULL_WIDTH for width in widths)])
    return np.array(rows)


def _to_half(slope: Floats) -> float:
    """How far from its first value a profile first falls to half of it."""
    shares = np.append(slope / slope[0], 0)
    k = int(np.argmax(shares < 0.5))
    return float(k - (0.5 - shares[k]) / (shares[k - 1] - shares[k]))
