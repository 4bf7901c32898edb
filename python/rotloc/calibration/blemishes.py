"""Cosmic rays and bad pixels in a bead stack, told from light without knowing the PSF.

Light is smooth from pixel to pixel and from slice to slice. A cosmic ray is in one slice only, and
a bad pixel is sharp in every slice, however far the bead is from focus.
"""

import numpy as np
from scipy import ndimage

from ..base.arrays import Booleans, Floats, Singles
from .filling import filled
from .medians import median_in_depth, median_in_plane

_SIGMAS = 6  # Noise passes it once in 10^9 values, and a calibration has up to 10^8.
_FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1]) / 6
_ROUGH_NOISE = 70 / 36  # What that, along both axes, makes of unit noise.


def bad_lines(mean: Singles) -> Booleans:
    """The rows and columns of a stack's mean image that stand out along much of their length."""
    return np.asarray(_bad_columns(mean) | _bad_columns(mean.T)[:, None])


def bad_patches(lowest: Singles, highest: Singles) -> Booleans:
    """Hot patches up to 6 pixels wide, from each pixel's least and greatest value over depth.

    They stand out by more than they ever change, and have a cliff for an edge.
    """
    height = lowest - ndimage.grey_opening(lowest, (7, 7))
    change = highest - lowest
    cliff = np.maximum(*(abs(_rough(lowest, axis)) for axis in (0, 1)))
    # The fourth difference of a step is half its height; of a spot with σ = 1 pixel, a quarter.
    steep = ndimage.maximum_filter(cliff, 7) > 0.4 * ndimage.maximum_filter(height, 7)
    return np.asarray(steep & (height > 2 * np.median(change) + ndimage.maximum_filter(change, 3)))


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

    lone = _lone(cube)
    # What shows in several slices may lie hidden under a lobe in the others.
    bad = bad | (lone.sum(axis=0) > 3)
    cube = filled(cube, bad)
    for k in np.flatnonzero(lone.any(axis=(1, 2))):
        cube[k] = filled(cube[k : k + 1], lone[k] | bad)[0]

    steady = median_in_depth(cube)
    passing = _passing(cube, steady)
    for k in np.flatnonzero(passing.any(axis=(1, 2))):
        cube[k] = steady[k] + filled((cube[k] - steady[k])[None], passing[k], order=1)[0]

    # The finer test is misled round a cluster, so it waits until the plain ones are gone.
    for test in (_plainly_bad, _finely_bad, _finely_bad):
        if (found := test(cube) & ~bad).any():
            bad = bad | found
            cube = filled(cube, bad)
    return cube + background, lone | passing | bad


def _stuck(cube: Singles) -> Booleans:
    """Pixels that never change, among others that do."""
    change = np.ptp(cube, axis=0)
    return np.asarray((change == 0) & (ndimage.median_filter(change, 5) > 0))


def _lone(cube: Singles) -> Booleans:
    """Single pixels that are far off in a slice, whatever they do in the next, as blinkers are."""
    smooth, rough = median_in_plane(cube), abs(_rough(cube, 1, 2))
    allowed = _SIGMAS * _ROUGH_NOISE * _noise(cube) + _contrast(smooth)
    # One pixel is as far from its neighbours by either measure. A spot is far smoother than that.
    single = abs(abs(cube - smooth) - rough) < 0.25 * rough
    peaks = rough == ndimage.maximum_filter(rough, (1, 3, 3))
    return np.asarray((rough > allowed) & single & peaks)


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
    spreads = np.maximum.accumulate([_deviation(sizes.take(group)) for group in groups])
    return np.asarray(np.interp(wanted, levels, spreads))


def _deviation(sizes: Singles) -> float:
    """Of a normal variable, 90% of whose sizes are under 1.645 deviations. Outliers aside."""
    return float(np.quantile(sizes[sizes <= 10 * np.quantile(sizes, 0.7)], 0.9) / 1.645)


def _plainly_bad(cube: Singles) -> Booleans:
    """Pixels and small clusters that always differ from their neighbours' median."""
    excess = cube - median_in_plane(cube)
    # No spot that optics make stands over its median by three times that median's own contrast.
    # One contrast will do beside a corner: that of 2 × 2 pixels has a quarter of their height.
    corners = ndimage.maximum_filter(abs(np.median(_rough(cube, 1, 2), axis=0)), 5)
    cornered = corners > 0.2 * abs(np.median(excess, axis=0))
    return _lasting(cube, excess, noise_gain=1, contrasts=np.where(cornered, 1, 3)) > 1


def _finely_bad(cube: Singles) -> Booleans:
    """Lone pixels, also on a lobe, by the highest frequencies, which optics do not pass."""
    rough = _rough(cube, 1, 2)
    # A Gaussian spot with a deviation of 0.8 pixels, which is undersampled, leaves half a contrast.
    score = _lasting(cube, rough, noise_gain=_ROUGH_NOISE, contrasts=0.5)
    size = abs(np.median(rough, axis=0))
    return np.asarray((score > 1) & (size == ndimage.maximum_filter(size, 5)))


def _lasting(
    cube: Singles, excess: Singles, noise_gain: float, contrasts: float | Floats
) -> Floats:
    """A pixel's mean excess over what noise and light explain, where the light is flattest."""
    noise = _noise(cube)
    contrast = _contrast(median_in_plane(cube)) / noise
    weights = 1 / (1 + contrast**2)
    weights /= weights.sum(axis=0)
    # Noise alone gives the medians a contrast of about 1.5 deviations.
    slope = ((weights * contrast).sum(axis=0) - 1.5).clip(0)
    allowed = _SIGMAS * noise_gain * np.linalg.norm(weights, axis=0) + contrasts * slope
    return np.asarray(abs((weights * excess).sum(axis=0)) / (noise * allowed))


def _noise(cube: Singles) -> float:
    """Never zero, as a simulated stack's would be."""
    steps = abs(np.diff(cube, axis=0))
    return max(_deviation(steps) / 2**0.5, 1e-4 * float(np.quantile(cube, 0.999)), 1e-15)


def _contrast(cube: Singles) -> Singles:
    return ndimage.morphological_gradient(cube, (1, 5, 5))


def _rough(images: Singles, *axes: int) -> Singles:
    """The fourth difference along each of the axes, at which a lone pixel keeps its height."""
    for axis in axes:
        images = ndimage.correlate1d(images, _FOURTH_DIFFERENCE, axis, mode="mirror")
    return images
