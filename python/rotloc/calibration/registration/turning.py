"""The eight ways in which a camera may be read out, and what they do to a PSF."""

import numpy as np

from ...base.arrays import Floats
from ...optics.psf import PSF

GENERATORS = np.array([[[1, 0], [0, 1]], [[0, -1], [1, 0]], [[1, 0], [0, -1]], [[0, 1], [1, 0]]])
"""Every 2 × 2 matrix is a sum of these."""


def orientation_of(linear: Floats) -> Floats:
    """The nearest quarter turn, with or without a flip."""
    return np.asarray(max([*GENERATORS, *-GENERATORS], key=lambda turn: (turn * linear).sum()))


def turned(psf: PSF, orientation: Floats) -> PSF:
    """About its centre pixel, for which an even side gains a blank line."""
    stack = np.pad(psf._stack, [(0, 0), *((0, 1 - side % 2) for side in psf.shape)])
    if orientation[0, 0] == 0:
        stack = stack.swapaxes(1, 2)
    across, down = orientation.sum(axis=1).astype(int)
    return psf._with(stack[:, ::down, ::across], None)
