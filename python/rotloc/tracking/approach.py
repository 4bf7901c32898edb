"""When, and how near, an object on a straight path passes the telescope."""

import numpy as np

from ..base.arrays import Floats
from .motion import Motion, States


def time_to_approach(states: States) -> Floats:
    """Negative if it is past."""
    position, velocity = np.split(states.means, 2, axis=1)
    return np.asarray(-np.vecdot(position, velocity) / (np.vecdot(velocity, velocity) + 1e-300))


def closest_approach(
    states: States, motion: Motion, noise: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The time from the states', the distance, and their errors to first order.

    The errors take in the random accelerations on the way, by each one's `noise`.
    """
    wait = time_to_approach(states)
    there = motion.predicted(states, wait, noise)
    position, velocity = np.split(there.means, 2, axis=1)
    distance = np.linalg.norm(position, axis=1)
    by_time = -np.hstack([velocity, position]) / (np.vecdot(velocity, velocity) + 1e-300)[:, None]
    by_distance = np.hstack([position, 0 * velocity]) / (distance + 1e-300)[:, None]
    wait_error, distance_error = (
        np.sqrt(abs(np.einsum("ni,nij,nj->n", slope, there.covariances, slope)))
        for slope in (by_time, by_distance)
    )
    return wait, distance, wait_error, distance_error
