"""The pixels that are bad in the light."""

import numpy as np
from scipy import ndimage, special

from ...base.arrays import Booleans, Singles
from .darks import AROUND, CHANCE, Darks
from .lights import Lights

KINDS = ("stuck", "dead", "hot", "saturating", "flickering")
"""A pixel of several kinds counts as the first."""
_DEVIATIONS = float(-special.ndtri(CHANCE))
_DEAD = 0.5  # Of its neighbours' response.
_LEVELS_OFF = 0.9  # Of theirs, in bright light against dim. Sound pixels are linear to 1 or 2%.
_UNLIKE = 3  # A factor in variance that no difference in gain explains.
_JUMPS = 3  # No pixel is hit by so many cosmic rays.


def defects_in(lights: Lights, darks: Darks, slope: float) -> dict[str, Booleans]:
    flat, count = lights.flats[0] + lights.flats[1], sum(lights.counts)

    def variance(total: Singles, frames: int) -> Singles:
        """Of a sum of frames, with the error of the offset."""
        dark = darks.variance * frames * (1 + frames / darks.frames)
        return np.asarray(slope * total.clip(0) + dark)

    around = ndimage.median_filter(flat, AROUND)
    weak = (flat < _DEAD * around) & (around - flat > _DEVIATIONS * variance(around, count) ** 0.5)
    quiet, noisy = _unlike_the_line(lights, darks)
    if all(lights.counts):
        dim, bright = lights.flats
        ratios = np.divide(bright, dim, out=np.zeros_like(dim), where=dim > 0)
        ratio = ndimage.median_filter(ratios, AROUND)
        error = variance(bright, lights.counts[1]) + ratio**2 * variance(dim, lights.counts[0])
        quiet |= ~lights.full & (_LEVELS_OFF * ratio * dim - bright > _DEVIATIONS * error**0.5)
    return {
        "stuck": weak & ~lights.changed,
        "dead": weak,
        "saturating": quiet,
        "flickering": noisy | (lights.jumps >= _JUMPS),
    }


def _unlike_the_line(lights: Lights, darks: Darks) -> tuple[Booleans, Booleans]:
    """Those with far too little noise, as when they are clipped, and those with far too much."""
    line = lights.shot + lights.weight * darks.variance
    ratio = 1 + np.divide(lights.surplus, line, out=np.zeros_like(line), where=line > 0)
    odd = (ratio < 1 / _UNLIKE) | (ratio > _UNLIKE)
    freedom = 2 * line[odd] ** 2 / lights.scatter[odd].astype(float)
    squares = ratio[odd].clip(0) * freedom
    # Two whole counts are equal by chance, so a variance of 0 only means one below the rounding's.
    squares = np.maximum(squares, freedom * lights.weight[odd] / line[odd] / 12)
    odd[odd] = (
        np.minimum(special.chdtr(freedom, squares), special.chdtrc(freedom, squares)) < CHANCE
    )
    return odd & (ratio < 1), odd & (ratio > 1)


def merged(*found: dict[str, Booleans]) -> dict[str, Booleans]:
    """With every kind, and each pixel under one."""
    taken = np.zeros_like(next(iter(found[0].values())))
    defects = {}
    for kind in KINDS:
        defects[kind] = (
            np.any([taken, *(own[kind] for own in found if kind in own)], axis=0) & ~taken
        )
        taken |= defects[kind]
    return defects
