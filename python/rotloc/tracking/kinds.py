"""Which kind of motion brought each track to each of its detections: Viterbi's algorithm."""

from itertools import pairwise

import numpy as np

from ..base.arrays import Integers
from .beliefs import Beliefs
from .detections import Detections
from .linking import in_steps
from .motion import Motion


def kinds_of(detections: Detections, labels: Integers, motion: Motion) -> Integers:
    """A track's first detection has the kind of its second."""
    kinds, steps = np.zeros(len(labels), np.int64), in_steps(labels)
    if len(motion.shares) == 1 or not steps:
        return kinds
    times, positions, errors = detections.times, detections.positions, detections.covariances
    first = motion.start(positions[steps[0]], errors[steps[0]], motion.drift, motion.spread)
    beliefs, origins = Beliefs.start(first, motion), []
    kinds[steps[0]] = motion.shares.argmax()
    for before, rows in pairwise(steps):
        beliefs, seen = beliefs[: len(rows)], (positions[rows], errors[rows])
        origins.append(beliefs.origins(motion)[0])
        beliefs = beliefs.predicted(motion, times[rows] - times[before[: len(rows)]])
        beliefs = beliefs.updated(*seen, *beliefs.misses(*seen))
        kinds[rows] = beliefs.weights.argmax(axis=1)

    for (before, rows), origin in reversed(list(zip(pairwise(steps), origins, strict=True))):
        kinds[before[: len(rows)]] = origin[np.arange(len(rows)), kinds[rows]]
    if len(steps) > 1:
        kinds[steps[0][: len(steps[1])]] = kinds[steps[1]]
    return kinds


def stretches_of(labels: Integers, kinds: Integers) -> tuple[Integers, Integers]:
    """The tracks cut wherever their kind changes: the detections, and the stretch of each.

    The detection at a cut ends one stretch and starts the next, so it comes twice.
    """
    rows = np.argsort(labels, kind="stable")[np.count_nonzero(labels < 0) :]
    cuts = np.flatnonzero((np.diff(labels[rows]) == 0) & (np.diff(kinds[rows]) != 0))
    rows = np.insert(rows, cuts, rows[cuts])
    starts = (np.diff(labels[rows]) != 0) | (np.diff(rows) == 0)
    return rows, np.r_[0, np.cumsum(starts)][: len(rows)]
