"""Which detections could be which objects, and how likely each pairing is."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Integers
from .detections import Detections
from .motion import States

# Misses follow Student's law, because crowding makes some far larger than their errors.
_FREEDOM = 8
_GATE = 45.0  # In squared standard deviations.
_SUSPECT = 14.0  # A detection that misses by more than this counts for less.


@dataclass(frozen=True)
class Pairings:
    objects: Integers
    detections: Integers
    squares: Floats
    """The misses, in squared standard deviations."""
    likelihoods: Floats
    """The logarithm of their probability density."""

    def __getitem__(self, index: object) -> "Pairings":
        return Pairings(*(part[index] for part in vars(self).values()))

    def updated(self, predicted: States, detections: Detections) -> States:
        doubt = np.maximum(self.squares / _SUSPECT, 1)[:, None, None] ** 2
        return predicted[self.objects].updated(
            detections.positions[self.detections], doubt * detections.covariances[self.detections]
        )


def pair_up(predicted: States, detections: Detections, among: Integers, nearest: int) -> Pairings:
    """Each object with those of its few `nearest` detections that pass its gate."""
    d = detections.positions.shape[1]
    centres, spreads = predicted.means[:, :d], predicted.covariances[:, :d, :d]
    if len(centres) == 0 or len(among) == 0:
        return Pairings(among[:0], among[:0], np.empty(0), np.empty(0))
    variances = np.einsum("nii->ni", spreads)
    scale = np.sqrt(np.exp(np.log(variances).mean(axis=0)) + detections.errors**2)
    tree = cKDTree(detections.positions[among] / scale, balanced_tree=False)
    nearest = min(nearest, len(among))
    chosen = among[np.ravel(tree.query(centres / scale, nearest)[1])]
    objects = np.arange(len(centres)).repeat(nearest)

    misses = detections.positions[chosen] - centres[objects]
    own = np.einsum("nii->ni", detections.covariances[chosen])
    close = (misses**2 < _GATE * (variances[objects] + own)).all(axis=1)
    objects, chosen, misses = objects[close], chosen[close], misses[close]

    total = spreads[objects] + detections.covariances[chosen]
    squares = (misses * np.linalg.solve(total, misses[..., None])[..., 0]).sum(axis=1)
    power = (_FREEDOM + d) / 2
    peak = math.lgamma(power) - math.lgamma(_FREEDOM / 2) - d / 2 * math.log(math.pi * _FREEDOM)
    likelihoods = peak - np.linalg.slogdet(total)[1] / 2 - power * np.log1p(abs(squares) / _FREEDOM)
    return Pairings(objects, chosen, squares, likelihoods)[squares < _GATE]
