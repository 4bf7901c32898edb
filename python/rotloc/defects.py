"""Hot pixels and cosmic-ray hits: features too sharp to have come through the optics."""

import numpy as np
from scipy import ndimage

from .arrays import Booleans, Singles
from .filters import smooth

_DIRECTIONS = np.array([(0, 1), (1, 0), (1, 1), (1, -1)])
_DEVIATIONS = 6.0


def sharpness(kernels: Singles) -> float:
    """The ratio of a pixel to its neighbours that no image of this PSF reaches."""
    ratios = []
    for kernel in np.pad(kernels, ((0, 0), (1, 1), (1, 1))):
        r, c = np.unravel_index(kernel.argmax(), kernel.shape)
        sides = min(kernel[r, c - 1] + kernel[r, c + 1], kernel[r - 1, c] + kernel[r + 1, c]) / 2
        ratios.append(kernel[r, c] / max(sides, 1e-3 * kernel[r, c]))
    return max(3.0, 2 * float(max(ratios)))


def find_defects(
    excess: Singles, variance: Singles, observed: Booleans, quantum: float, ratio: float
) -> Booleans | None:
    """Points and thin tracks in an image whose ordinary value is zero. None if there are none.

    Args:
        excess: The image, zero where not observed.
        variance: Of its noise.
        observed: Which pixels count.
        quantum: The size of one photon's signal, since few photons have long tails.
        ratio: How many times its neighbours on both sides a pixel must be.
    """
    limit = _DEVIATIONS * np.sqrt(variance) + 6 * quantum
    rows, columns = np.nonzero(excess - smooth(excess) > limit / 2)
    if len(rows) == 0:
        return None
    centre = excess[rows, columns]
    padded = np.pad(np.where(observed, excess, np.nan), 1, constant_values=np.nan)

    def neighbours(sign: int) -> Singles:
        r, c = rows + 1 + sign * _DIRECTIONS[:, :1], columns + 1 + sign * _DIRECTIONS[:, 1:]
        return np.asarray(padded[r, c])

    before, after = neighbours(-1), neighbours(1)
    # A neighbour that cannot be seen is taken to be like the opposite one.
    sides = (np.fmax(before, after) + np.fmin(before, after)) / 2
    sides[2:] *= ratio / 2  # The PSF falls further along diagonals.
    flank = np.fmax(np.fmin.reduce(sides, axis=0), np.where(np.isnan(sides).all(axis=0), centre, 0))
    sharp = (centre > ratio * flank) & (centre - flank > limit[rows, columns])
    if not sharp.any():
        return None
    defects = np.zeros_like(observed)
    defects[rows[sharp], columns[sharp]] = True
    # Hits spill into the pixels next to them.
    return defects | (
        ndimage.binary_dilation(defects, np.ones((3, 3), bool)) & (excess > limit / 2)
    )
