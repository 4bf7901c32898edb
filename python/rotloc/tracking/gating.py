"""Which detections could be which objects, and how likely each pairing is."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..base.arrays import Floats, Integers
from .beliefs import Beliefs
from .detections import Detections

_GATE = 45.0  # In squared standard deviations.


@dataclass(frozen=True)
class Pairings:
    objects: Integers
    detections: Integers
    squares: Floats
    densities: Floats
    """Both for each kind of motion, as `Beliefs.misses` gives them. Streaks add their evidence."""

    def __getitem__(self, index: object) -> "Pairings":
        return Pairings(*(part[index] for part in vars(self).values()))

    @property
    def likelihoods(self) -> Floats:
        """The logarithm of the probability density, whatever the kind."""
        return np.asarray(np.logaddexp.reduce(self.densities, axis=1))

    def placed(self, predicted: Beliefs, detections: Detections) -> Beliefs:
        """Updated with the positions alone."""
        seen = detections.positions[self.detections], detections.covariances[self.detections]
        return predicted[self.objects].updated(*seen, self.squares, self.densities)

    def updated(self, predicted: Beliefs, detections: Detections) -> Beliefs:
        beliefs = self.placed(predicted, detections)
        if streaked := detections.streaked(self.detections):
            which, streaks = streaked
            beliefs.states[which] = streaks[:, None].updated(beliefs.states[which])
        return beliefs


def pair_up(predicted: Beliefs, detections: Detections, among: Integers, nearest: int) -> Pairings:
    """Each object with those of its few `nearest` detections that pass the gate of any kind."""
    d, weights = detections.positions.shape[1], predicted.weights
    if len(weights) == 0 or len(among) == 0:
        return Pairings(among[:0], among[:0], weights[:0], weights[:0])
    centres = predicted.states.means[..., :d]
    variances = np.einsum("nkii->nki", predicted.states.covariances)[..., :d]
    scale = np.sqrt(np.exp(np.log(variances.max(axis=1)).mean(axis=0)) + detections.errors**2)
    tree = cKDTree(detections.positions[among] / scale, balanced_tree=False)
    nearest, objects = min(nearest, len(among)), np.arange(len(centres))
    likeliest = centres[objects, weights.argmax(axis=1)]
    chosen = among[np.ravel(tree.query(likeliest / scale, nearest)[1])]
    objects = objects.repeat(nearest)

    misses = detections.positions[chosen, None] - centres[objects]
    own = np.einsum("nii->ni", detections.covariances[chosen])[:, None]
    close = (misses**2 < _GATE * (variances[objects] + own)).all(axis=2).any(axis=1)
    objects, chosen = objects[close], chosen[close]

    seen = detections.positions[chosen], detections.covariances[chosen]
    pairs = Pairings(objects, chosen, *predicted[objects].misses(*seen))
    pairs = pairs[pairs.squares.min(axis=1) < _GATE]
    if streaked := detections.streaked(pairs.detections):
        which, streaks = streaked
        placed = pairs[which].placed(predicted, detections)
        pairs.densities[which] += streaks[:, None].evidence(placed.states)
    return pairs
