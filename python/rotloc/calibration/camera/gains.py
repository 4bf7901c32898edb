"""Each pixel's gain, from its shot noise and from how it stands out in the flat.

A pixel's own noise gives its gain only to 2/√frames. The flat is far more exact, but its pattern
may also be dust, fringes or a sample. So it is believed as far as all pixels' noise follows it.
"""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from ...base.arrays import Booleans, Singles
from ...base.errors import InputError
from .lights import Lights
from .shrinkage import shrunk

_SMOOTH = 3.0  # In pixels. Whatever is wider in the flat is left to the illumination.
_ROUGH = 2  # Times the usual roughness: the edge of a field stop, or a grain of dust.
_VAGUEST = 0.2  # The error of a common gain that is no better than a guess.


def slopes_of(
    lights: Lights, slope: float, good: Booleans, uniform: bool
) -> tuple[Singles | float, float]:
    """Of the variance against the signal; and the relative error of their mean."""
    good, nothing = good & (lights.shot > 0), np.zeros_like(lights.shot)
    weights = np.divide(lights.shot**2, lights.scatter, out=nothing.copy(), where=good)
    if not (information := float(weights.sum(dtype=float))) > _VAGUEST**-2:
        raise InputError(
            "the lit frames cannot give a gain: too few pixels are lit and unsaturated"
        )
    surplus = np.divide(lights.surplus, lights.shot, out=nothing, where=good)
    if uniform:
        found = float((weights * surplus).sum(dtype=float)) / information
        return slope * (1 + found), information**-0.5
    patterns = _patterns(lights.flats[0] + lights.flats[1], good & ~lights.full)
    return slope * (1 + shrunk(surplus, weights, patterns)), information**-0.5


def _patterns(flat: Singles, good: Booleans) -> Iterator[Singles]:
    """The flat's fine relief, in three parts: a lamp makes rows, but dust makes no columns."""
    if not (good := good & (flat > 0)).any():
        return
    relief = np.where(good, flat, 0)
    cover = ndimage.gaussian_filter(good.astype(np.float32), _SMOOTH)
    for _ in range(3):  # One smoothing leaves a part of any curvature, and of a slope at an edge.
        smooth = ndimage.gaussian_filter(relief, _SMOOTH)
        np.divide(relief * cover, smooth, out=relief, where=good)
    relief -= good
    roughness = ndimage.uniform_filter(relief**2, int(2 * _SMOOTH) + 1)
    good = good & (roughness <= _ROUGH**2 * np.median(roughness[good]))
    relief *= good
    for axis in (0, 1):
        lines = relief.sum(axis, keepdims=True) / good.sum(axis, np.float32, keepdims=True).clip(1)
        relief -= lines * good
        yield np.broadcast_to(lines, relief.shape)
    yield relief
