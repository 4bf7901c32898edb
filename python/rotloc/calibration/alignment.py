"""Beads laid on one another, to a fraction of a pixel and of a slice."""

import numpy as np
from scipy import ndimage

from ..base.arrays import Booleans, Floats, Singles
from .bead import LEAST_MISFIT, Bead
from .matching import CLUMP, Pattern, find_clumps, shift_between

UNLIKE = "unlike the others"
_COARSE_STEPS = 40


def align(beads: list[Bead], anchors: list[Bead], core_radius: int) -> Singles:
    """Align the beads, give clumps and odd ones a fault, and return the mean of the rest.

    The `anchors` are those of one stack. The mean has their depths, and their focus.
    """
    z, side = anchors[0].depths, len(anchors[0].own)
    core = np.hypot(*(np.mgrid[:side, :side] - side // 2)) <= core_radius + 3
    for bead in beads:
        bead.flux = max(float(bead.cube[:, core].sum()) / len(bead.cube), 1e-30)
    typical = _align_coarsely(beads, z, core, core_radius)
    beads = [bead for bead in beads if not bead.fault]
    template, seen = typical.aligned / typical.flux, typical.valid

    for number in range(8 if len(beads) > 1 else 0):
        slopes = [_slope(template, 2), _slope(template, 1), np.gradient(template, z, axis=0)]
        for bead in beads:
            bead.register(template, slopes, core & seen)
        if number >= 3:
            _judge(beads, against_one=number == 3)
            level = np.median([bead.offset[2] for bead in _good(anchors) or _good(beads)])
            for bead in beads:
                bead.offset[2] -= level
        for bead in beads:
            bead.resample(z)
        if number >= 3:
            template = mean_of(_good(beads))
            seen = np.any([bead.valid for bead in _good(beads)], axis=0)
    return mean_of(_good(beads))


def _align_coarsely(beads: list[Bead], z: Floats, core: Booleans, core_radius: int) -> Bead:
    """Mark the clumps, and lay the others on the most typical bead, which is returned.

    An average of unaligned beads would be too blurred to start from.
    """
    if len(beads) == 1:
        beads[0].resample(z)
        return beads[0]
    step = float(np.ptp(z)) / _COARSE_STEPS
    patterns = {bead: Pattern.of(bead, step, 2 * core_radius) for bead in beads}
    for k in find_clumps(list(patterns.values())):
        beads[k].fault = CLUMP

    beads = _good(beads)
    for bead in beads:
        bead.resample(z)
    shapes = np.array([(bead.aligned * bead.valid)[:, core].ravel() / bead.flux for bead in beads])
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-30
    coverage = np.array([bead.valid.any(axis=(1, 2)).mean() for bead in beads])
    typical = beads[int((np.median(shapes @ shapes.T, axis=1) + coverage).round(4).argmax())]
    for bead in beads:
        if bead is not typical:
            bead.offset = typical.offset + shift_between(patterns[bead], patterns[typical])
            bead.resample(z)
    return typical


def _judge(beads: list[Bead], against_one: bool) -> None:
    """A good bead may be twice as far from another as from their mean."""
    usual = np.percentile([bead.misfit for bead in _good(beads)], 40, method="lower")
    limit = max(2.5 * usual, LEAST_MISFIT * (2 if against_one else 1))
    for bead in beads:
        bead.fault = "" if bead.misfit <= limit else UNLIKE


def _good(beads: list[Bead]) -> list[Bead]:
    return [bead for bead in beads if not bead.fault]


def mean_of(beads: list[Bead]) -> Singles:
    light = np.sum([bead.aligned * bead.valid for bead in beads], axis=0)
    flux = np.sum([bead.valid * np.float32(bead.flux) for bead in beads], axis=0)
    # At the ends of the depths, only the beads that lie to one side have been seen.
    nearest = min(beads, key=lambda bead: abs(bead.offset[2]))
    unseen = ~flux.any(axis=(1, 2))
    light[unseen], flux[unseen] = nearest.aligned[unseen], nearest.flux
    return np.asarray(light / np.maximum(flux, 1e-30))


def _slope(cube: Singles, axis: int) -> Singles:
    return np.asarray(ndimage.correlate1d(cube, np.array([1, -8, 0, 8, -1]) / 12, axis))
