"""Each track's states, in the light of all its detections: the Rauch-Tung-Striebel smoother."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ..base.arrays import Floats, Integers
from .detections import Detections
from .kinds import kinds_of
from .linking import ends_of, in_steps
from .motion import Motion, States

_DETECTIONS_AT_ONCE = 250_000


def smooth(
    detections: Detections, labels: Integers, motion: Motion
) -> Iterator[tuple[Integers, States, Floats]]:
    """Yields detections, their states and their noise, until all in tracks have had their turn."""
    groups = np.cumsum(np.bincount(labels[labels >= 0])) // _DETECTIONS_AT_ONCE
    for group in np.unique(groups):
        part = np.where(np.r_[groups == group, False][labels], labels, -1)
        yield from _smooth(detections, part, motion)


def _smooth(
    detections: Detections, labels: Integers, motion: Motion
) -> Iterator[tuple[Integers, States, Floats]]:
    steps, times, positions = in_steps(labels), detections.times, detections.positions
    noise = _widened(motion.noise[kinds_of(detections, labels, motion)], steps)
    # The prior of the velocity is too wide to matter, and no wider, for the sake of rounding.
    first, last = ends_of(labels)
    last = last[np.searchsorted(labels[first], labels[steps[0]])]
    elapsed = np.maximum(times[last] - times[steps[0]], 1e-9)[:, None]
    velocity = (positions[last] - positions[steps[0]]) / elapsed
    spread = 300 * detections.errors + 10 * abs(velocity) + 30 * np.sqrt(noise[steps[0]])
    start = motion.start(positions[steps[0]], detections.covariances[steps[0]], velocity, spread)
    filtered = [_with_streaks(start, detections, steps[0])]

    intervals = [times[rows] - times[before[: len(rows)]] for before, rows in pairwise(steps)]
    for rows, interval in zip(steps[1:], intervals, strict=True):
        predicted = motion.predicted(filtered[-1][: len(rows)], interval, noise[rows])
        placed = predicted.updated(positions[rows], detections.covariances[rows])
        filtered.append(_with_streaks(placed, detections, rows))

    later = filtered.pop()
    yield steps[-1], later, noise[steps[-1]]
    for (after, rows), interval in zip(pairwise(steps[::-1]), intervals[::-1], strict=True):
        states = filtered.pop()
        going_on = states[: len(interval)]
        predicted = motion.predicted(going_on, interval, noise[after])
        cross = motion.transition(interval) @ going_on.covariances
        gain = np.linalg.solve(predicted.covariances, cross).mT
        states[: len(interval)] = States(
            going_on.means + (gain @ (later.means - predicted.means)[..., None])[..., 0],
            going_on.covariances + gain @ (later.covariances - predicted.covariances) @ gain.mT,
        )
        yield rows, (later := states), noise[rows]


def _with_streaks(states: States, detections: Detections, rows: Integers) -> States:
    """Their signs are settled by now."""
    if streaked := detections.streaked(rows):
        which, streaks = streaked
        states[which] = streaks.applied(states[which])
    return states


def _widened(noise: Floats, steps: list[Integers]) -> Floats:
    """The greater noise on both sides of a switch, as a short step there looks like none."""
    wider = noise.copy()
    for before, rows in pairwise(steps):
        for one, other in ((rows, before[: len(rows)]), (before[: len(rows)], rows)):
            wider[one] = np.maximum(wider[one], noise[other])
    return wider
