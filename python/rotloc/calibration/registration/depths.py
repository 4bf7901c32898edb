"""A first value for the offset in depth, when one channel alone cannot tell two depths apart.

So it is in biplane: each plane's PSF is much the same on both sides of its focus.
"""

import numpy as np
from scipy.ndimage import label

from ...base.arrays import Booleans, Floats
from ...optics.cubic import interpolation_weights
from ...optics.psf import PSF

_STEPS = 400
_ALIKE = 0.15  # Of an image's norm: a fair calibration may be so far off.
_MOST_PAIRS = 2000
_AS_GOOD = 0.8  # Of the best support. The true offset has all pairs', but for noise.


def aliases(psf: PSF, z: Floats, flagged: Booleans) -> Floats:
    """The other depth that each may be; or itself.

    It is the next peak of the images' likeness, if noise or a PSF's usual error could hide the
    difference.
    """
    grid = np.linspace(*psf.z_range, _STEPS)
    weights, images = interpolation_weights(psf._z, grid), psf._stack.reshape(len(psf._z), -1)
    products = weights @ (images @ images.T) @ weights.T
    likeness = products / np.sqrt(np.outer(products.diagonal(), products.diagonal()))
    padded = np.pad(likeness, ((0, 0), (1, 1)))
    peaks = (likeness > padded[:, :-2]) & (likeness > padded[:, 2:]) & ~np.eye(_STEPS, dtype=bool)
    others = np.where(peaks, likeness, 0)
    rows = np.searchsorted(grid, z).clip(0, _STEPS - 1)
    best = others.max(axis=1)[rows]
    hidden = (flagged & (best > 0)) | (1 - best**2 < _ALIKE**2)
    return np.where(hidden, grid[others.argmax(axis=1)[rows]], z)


def likely_offsets(differences: Floats, variances: Floats, z_span: float) -> list[float]:
    """The commonest of the pairs' differences, as (pair, reading), and any that are as good.

    Two planes give two, since nothing tells which is the nearer; or four, if all sources lie at
    one depth.
    """
    some = slice(None, None, len(differences) // _MOST_PAIRS + 1)
    # A calibration's depths are seldom better than a hundredth of their range.
    spreads = np.sqrt(variances[some, None] + (z_span / 100) ** 2)
    trials = np.linspace(differences.min(), differences.max(), _STEPS)
    pulls = (differences[some] - trials[:, None, None]) / spreads
    densities = (np.exp(-(pulls**2) / 2) / spreads).max(axis=2) / np.sqrt(2 * np.pi)
    # The log-odds of pairs that are as likely sound as not, against depths at random.
    support = np.log1p(z_span * densities).sum(axis=1)
    peaks, count = label(support >= _AS_GOOD * support.max())
    return [float(trials[np.argmax(support * (peaks == k + 1))]) for k in range(count)]
