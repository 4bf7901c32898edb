"""Hot pixels and cosmic-ray hits: features too sharp to have come through the optics."""

import numpy as np

from .arrays import Singles
from .exposure import Exposure
from .runtime import core


def sharpness(kernels: Singles) -> float:
    """The ratio of a pixel to its neighbours that no image of this PSF reaches."""
    ratios = []
    for kernel in np.pad(kernels, ((0, 0), (1, 1), (1, 1))):
        r, c = np.unravel_index(kernel.argmax(), kernel.shape)
        sides = min(kernel[r, c - 1] + kernel[r, c + 1], kernel[r - 1, c] + kernel[r + 1, c]) / 2
        ratios.append(kernel[r, c] / max(sides, 1e-3 * kernel[r, c]))
    return max(3.0, 2 * float(max(ratios)))


def without_defects(
    exposure: Exposure, expected: Singles, variance: Singles, ratio: float
) -> Exposure:
    """Mask the points and thin tracks that stand above the expected frame, whose noise has this
    variance, by `ratio` times as much as their neighbours on both sides do."""
    defects = core.find_defects(
        exposure.residual(expected), variance, exposure.observed, exposure.excess, ratio
    )
    return exposure if defects is None else exposure.without(defects)
