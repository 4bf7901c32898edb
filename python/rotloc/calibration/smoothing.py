"""Noise removed along depth, as strongly as each part of the image allows."""

import numpy as np
from scipy import ndimage

from ..base.arrays import Floats

_ORDER = 3


def smooth_in_depth(stack: Floats, z: Floats) -> Floats:
    """Whittaker's smoother, with its strength chosen round each pixel by cross-validation.

    Lobes move quickly and are bright, so they get little; the wings get much.
    """
    if len(z) < 3 * _ORDER:
        return stack
    differences, where = np.eye(len(z)), (z - z[0]) / np.ptp(z) * len(z)
    for order in range(1, _ORDER + 1):
        differences = (
            np.diff(differences, axis=0) / (where[order:] - where[:-order])[:, None] * order
        )
    roughness, modes = np.linalg.eigh(differences.T @ differences)
    coefficients = np.tensordot(modes.T, stack, axes=1)

    kept = 1 / (1 + np.logspace(-1.5, 7, 35)[:, None] * np.maximum(roughness, 0))
    left = np.tensordot((1 - kept) ** 2, coefficients**2, axes=1)
    score = ndimage.uniform_filter(left, (1, 3, 3)) / (1 - kept).sum(axis=1)[:, None, None] ** 2
    return np.tensordot(modes, kept.T[:, score.argmin(axis=0)] * coefficients, axes=1)
