"""How likely tracks are under many settings at once: a scalar Kalman filter, written out."""

from itertools import pairwise

import numpy as np

from ..base.arrays import Floats, Integers
from .detections import Detections

_OUTLIER = 20.0  # Beyond so many squared standard deviations, a miss costs little more.


def likelihoods(
    detections: Detections, steps: list[Integers], inertial: bool, noise: Floats, factors: Floats
) -> Floats:
    """Their logarithms, as (..., track, axis), to which `noise` and `factors` broadcast.

    The factors are on the errors' variances.
    """
    variances = np.einsum("nii->ni", detections.covariances)
    total = np.zeros(np.broadcast_shapes(noise.shape, factors.shape, variances[steps[0]].shape))
    x, xx = detections.positions[steps[0]], variances[steps[0]] * factors
    v, xv, vv = 0 * x, 0 * x, 0 * x
    for number, (before, rows) in enumerate(pairwise(steps)):
        x, v, xx, xv, vv = (part[..., : len(rows), :] for part in (x, v, xx, xv, vv))
        t = (detections.times[rows] - detections.times[before[: len(rows)]])[:, None]
        seen, own = detections.positions[rows], variances[rows] * factors
        if inertial and number == 0:  # Two detections only give the velocity.
            v, vv = (seen - x) / t, (xx + own) / t**2 + noise * t / 3
            x, xx, xv = seen, own, own / t
            continue
        if inertial:
            x, xx = x + v * t, xx + t * (2 * xv + t * vv) + noise * t**3 / 3
            xv, vv = xv + t * vv + noise * t**2 / 2, vv + noise * t
        else:
            xx = xx + noise * t
        miss, spread = seen - x, xx + own
        squares = miss**2 / spread
        cost = np.minimum(squares, _OUTLIER) + np.log(
            spread * np.maximum(squares / _OUTLIER, 1) ** 2
        )
        total[..., : len(rows), :] -= cost / 2
        x, v = x + xx / spread * miss, v + xv / spread * miss
        xx, xv, vv = xx * own / spread, xv * own / spread, vv - xv**2 / spread
    return total
