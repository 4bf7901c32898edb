"""A Kalman filter for each kind of motion, as an object's kind is unknown and may change."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Floats, Integers
from .motion import Motion, States

# Misses follow Student's law, because crowding makes some far larger than their errors.
_FREEDOM = 8
SUSPECT = 14.0
"""A measurement that misses by more squared standard deviations counts for less."""


def student(misses: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """The squared standard deviations, and the log-densities."""
    d = misses.shape[-1]
    squares = abs(np.vecdot(misses, np.linalg.solve(covariances, misses[..., None])[..., 0]))
    power = (_FREEDOM + d) / 2
    peak = math.lgamma(power) - math.lgamma(_FREEDOM / 2) - d / 2 * math.log(math.pi * _FREEDOM)
    peaks = peak - np.linalg.slogdet(covariances)[1] / 2
    return squares, peaks - power * np.log1p(squares / _FREEDOM)


@dataclass(frozen=True)
class Beliefs:
    """Along the axes (object, kind)."""

    states: States
    """After the likeliest history that ends in that kind."""
    weights: Floats
    """The logarithm of its probability."""

    @classmethod
    def start(cls, states: States, motion: Motion) -> "Beliefs":
        objects, kinds = np.indices((len(states.means), len(motion.shares)))
        return cls(states[objects], np.log(motion.shares)[kinds])

    def __getitem__(self, index: Any) -> "Beliefs":
        return Beliefs(self.states[index], self.weights[index])

    def __setitem__(self, index: Any, other: "Beliefs") -> None:
        self.states[index], self.weights[index] = other.states, other.weights

    def __add__(self, other: "Beliefs") -> "Beliefs":
        return Beliefs(self.states + other.states, np.concatenate([self.weights, other.weights]))

    def origins(self, motion: Motion) -> tuple[Integers, Floats]:
        """Each kind goes on from itself, or from the best if a switch is likelier; its weight."""
        best = self.weights.argmax(axis=1, keepdims=True)
        switched = self.weights.max(axis=1, keepdims=True) + math.log(motion.switching)
        origins = np.where(switched > self.weights, best, np.arange(len(motion.shares)))
        return origins, np.maximum(switched, self.weights)

    def predicted(self, motion: Motion, elapsed: Floats) -> "Beliefs":
        origins, weights = self.origins(motion)
        states = self.states[np.arange(len(origins))[:, None], origins]
        return Beliefs(motion.predicted(states, elapsed[:, None], motion.noise), weights)

    def misses(self, positions: Floats, errors: Floats) -> tuple[Floats, Floats]:
        """Of a detection each: the squared standard deviations, and the weighted log-densities."""
        d = positions.shape[1]
        misses = positions[:, None] - self.states.means[..., :d]
        squares, densities = student(misses, self.states.covariances[..., :d, :d] + errors[:, None])
        return squares, densities + self.weights

    def updated(
        self, positions: Floats, errors: Floats, squares: Floats, densities: Floats
    ) -> "Beliefs":
        """With a detection each, and its `misses`."""
        doubt = np.maximum(squares / SUSPECT, 1)[..., None, None] ** 2
        return Beliefs(
            self.states.updated(positions[:, None], doubt * errors[:, None]),
            densities - np.logaddexp.reduce(densities, axis=1, keepdims=True),
        )
