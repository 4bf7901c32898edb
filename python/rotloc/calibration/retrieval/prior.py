"""What a pupil is taken to be like, where the images say little.

Without it the fit turns noise into speckle in the pupil, which throws light far out as a haze.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Booleans

# Of the field's r.m.s., from one cell to the next. Light that falls an eighth of the way to the
# image's edge has this much, and a PSF in focus keeps most of its light within that.
_USUAL_STEP = 0.3


def roughness(field: NDArray[Any], inside: Booleans) -> tuple[float, NDArray[Any]]:
    """Minus the logarithm of the field's probability, and its derivative. Its scale is free.

    It is quadratic up to the usual step and linear beyond, so that a mask may have edges.
    """
    scale = _USUAL_STEP * np.sqrt(np.mean(abs(field[inside]) ** 2))
    total, slope = 0.0, np.zeros_like(field)
    for values, within, by in ((field, inside, slope), (field.T, inside.T, slope.T)):
        steps = np.diff(values, axis=0) * (within[1:] & within[:-1]) / scale
        lengths = np.sqrt(1 + abs(steps) ** 2)
        total += float((lengths - 1).sum())
        by[1:] += steps / lengths
        by[:-1] -= steps / lengths
    slope -= field * np.vdot(field, slope).real / np.vdot(field, field).real
    return total, slope / scale
