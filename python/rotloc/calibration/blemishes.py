"""Cosmic rays and bad pixels in a bead stack, told from light without knowing the PSF.

Light is smooth from pixel to pixel and from slice to slice. A cosmic ray is in one slice only, and
a bad pixel is sharp in every slice, however far the bead is from focus.
"""

from functools import lru_cache

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

from ..arrays import Booleans, Floats, Singles
from .medians import median_in_depth, median_in_plane

_SIGMAS = 6  # Noise passes it once in 10^9 values, and a calibration has up to 10^8.
_FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1]) / 6


def bad_lines(mean: Singles) -> Booleans:
    """The rows and columns of a stack's mean image that stand out along much of their length."""
    return np.asarray(_bad_columns(mean) | _bad_columns(mean.T)[:, None])


def _bad_columns(mean: Singles) -> Booleans:
    # Five wide, to see two bad columns side by side.
    smooth = ndimage.median_filter(mean, (1, 5), mode="mirror")
    excess = mean - smooth
    noise = np.median(abs(np.diff(mean, axis=0)))
    allowed = 3 * noise + 2 * ndimage.morphological_gradient(smooth, (1, 5))
    share = np.maximum((excess > allowed).mean(axis=0), (excess < -allowed).mean(axis=0))
    return np.asarray(share > max(0.25, 12 / len(mean)))  # Longer than a lobe is.


def mend(cube: Singles, known: Booleans) -> tuple[Singles, Booleans]:
    """The cube with its blemishes and the `known` bad pixels filled in, and where they were."""
    bad = known | _stuck(cube)
    cube = filled(cube, bad)
    background = np.median(cube, axis=(1, 2), keepdims=True)
    cube = cube - background

    steady = median_in_depth(cube)
    passing = _passing(cube, steady)
    for k in np.flatnonzero(passing.any(axis=(1, 2))):
        cube[k] = steady[k] + filled((cube[k] - steady[k])[None], passing[k], order=1)[0]

    # The finer test is misled round a cluster, so it waits until the plain ones are gone.
    for test in (_plainly_bad, _finely_bad, _finely_bad):
        if (found := test(cube) & ~bad).any():
            bad = bad | found
            cube = filled(cube, bad)
    return cube + background, passing | bad


def filled(stack: Singles, bad: Booleans, order: int = 3) -> Singles:
    """With these pixels of every slice interpolated, by least derivatives of this order."""
    if not bad.any() or bad.all():
        return stack
    rows, holes = _roughness(bad.shape, order)[bad.ravel()], np.flatnonzero(bad)
    values = np.where(bad, 0, stack).reshape(len(stack), -1)
    values[:, holes] = -splu(rows[:, holes].tocsc()).solve(rows @ values.T).T
    return values.reshape(stack.shape)


@lru_cache(maxsize=4)
def _roughness(shape: tuple[int, int], order: int) -> sparse.csr_array:
    down, across = (sparse.csr_array(np.diff(np.eye(side), axis=0)) for side in shape)
    laplacian = sparse.csr_array(sparse.kronsum(across.T @ across, down.T @ down))
    return sparse.csr_array(sparse.linalg.matrix_power(laplacian, order))


def _stuck(cube: Singles) -> Booleans:
    """Pixels that never change, among others that do."""
    change = np.ptp(cube, axis=0)
    return np.asarray((change == 0) & (ndimage.median_filter(change, 5) > 0))


def _passing(cube: Singles, steady: Singles) -> Booleans:
    """Values that leap from those before and after, far more than others as bright do."""
    smooth = median_in_plane(cube)
    light = ndimage.maximum_filter(median_in_plane(steady), (1, 3, 3)).clip(0)
    if not _finely_stepped(smooth):
        # A lobe may itself be in one slice only, so nothing as broad as that is doubted.
        light = np.maximum(light, ndimage.maximum_filter(smooth, (1, 3, 3)))
    bend = abs(np.diff(cube, 2, axis=0)) / 2
    usual = _spread(bend, light[1:-1], light)
    # At the ends there is a neighbour on one side only, so the plain change is allowed for too.
    usual[[0, -1]] = _spread(abs(np.diff(cube, axis=0)), light[1:], light[[0, -1]])
    leap = abs(cube - steady)
    # Flicker and vibration move light by a share of itself, and smoothly.
    broad = leap > _SIGMAS * usual + 3 * light
    sharp = abs(cube - steady - median_in_plane(cube - steady))
    thin = np.minimum(leap, sharp) > _SIGMAS * usual + 0.1 * light
    # A ray's fainter rim goes with it.
    rim = leap > _SIGMAS / 2 * usual + 0.1 * light
    seeds = broad | thin
    return np.asarray(seeds | rim & ndimage.maximum_filter(seeds, (1, 3, 3)))


def _finely_stepped(cube: Singles) -> bool:
    """Whether most slices share most of their pattern with the next."""
    products = (cube[1:] * cube[:-1]).sum(axis=(1, 2))
    norms = np.linalg.norm(cube, axis=(1, 2))
    return len(cube) > 6 and bool(np.median(products - 0.7 * norms[1:] * norms[:-1]) > 0)


def _spread(sizes: Singles, light: Singles, wanted: Singles) -> Floats:
    """The standard deviation that the sizes show, as a function of the light, where wanted."""
    order = light.argsort(axis=None)
    # Groups halve towards the bright end, where pixels are few, down to about 50.
    cuts = len(order) - (len(order) >> np.arange(1, max(int(np.log2(len(order) / 50)), 0) + 1))
    groups = np.split(order, cuts)
    levels = [light.take(group).mean() for group in groups]
    # 90% of a normal variable's sizes are under 1.645 deviations.
    spreads = np.maximum.accumulate([np.quantile(sizes.take(g), 0.9) / 1.645 for g in groups])
    return np.asarray(np.interp(wanted, levels, spreads))


def _plainly_bad(cube: Singles) -> Booleans:
    """Pixels and small clusters that always differ from their neighbours' median."""
    # No spot that optics make stands over its median by three times that median's own contrast.
    return _lasting(cube, cube - median_in_plane(cube), noise_gain=1, contrasts=3) > 1


def _finely_bad(cube: Singles) -> Booleans:
    """Lone pixels, also on a lobe, by the highest frequencies, which optics do not pass."""
    rough = cube
    for axis in (1, 2):
        rough = ndimage.correlate1d(rough, _FOURTH_DIFFERENCE, axis, mode="mirror")
    # A Gaussian spot with a deviation of 0.8 pixels, which is undersampled, leaves half a contrast.
    score = _lasting(cube, rough, noise_gain=70 / 36, contrasts=0.5)
    size = abs(np.median(rough, axis=0))
    return np.asarray((score > 1) & (size == ndimage.maximum_filter(size, 5)))


def _lasting(cube: Singles, excess: Singles, noise_gain: float, contrasts: float) -> Floats:
    """A pixel's mean excess over what noise and light explain, where the light is flattest."""
    least = 1e-4 * abs(cube).max() + 1e-15
    noise = max(np.quantile(abs(np.diff(cube, axis=0)), 0.9) / (1.645 * 2**0.5), least)
    contrast = ndimage.morphological_gradient(median_in_plane(cube), (1, 5, 5)) / noise
    weights = 1 / (1 + contrast**2)
    weights /= weights.sum(axis=0)
    # Noise alone gives the medians a contrast of about 1.5 deviations.
    slope = ((weights * contrast).sum(axis=0) - 1.5).clip(0)
    allowed = _SIGMAS * noise_gain * np.linalg.norm(weights, axis=0) + contrasts * slope
    return np.asarray(abs((weights * excess).sum(axis=0)) / (noise * allowed))
