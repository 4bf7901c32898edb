"""How objects move, and the Kalman filter's two steps, for many objects at once."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats


@dataclass(frozen=True)
class States:
    """Each is a position, and then a velocity unless the motion is diffusion."""

    means: Floats
    covariances: Floats

    def __getitem__(self, index: Any) -> "States":
        return States(self.means[index], self.covariances[index])

    def __setitem__(self, index: Any, other: "States") -> None:
        self.means[index], self.covariances[index] = other.means, other.covariances

    def __add__(self, other: "States") -> "States":
        return States(
            np.concatenate([self.means, other.means]),
            np.concatenate([self.covariances, other.covariances]),
        )

    def updated(self, positions: Floats, errors: Floats) -> "States":
        """With a measurement of each position, which has the covariance `errors`."""
        d = positions.shape[1]
        cross = self.covariances[:, :, :d]
        gain = cross @ np.linalg.inv(cross[:, :d] + errors)
        means = self.means + (gain @ (positions - self.means[:, :d])[..., None])[..., 0]
        # Joseph's form stays positive when the prior is far wider than the measurement.
        kept = np.tile(np.eye(self.means.shape[1]), (len(means), 1, 1))
        kept[:, :, :d] -= gain
        return States(means, kept @ self.covariances @ kept.mT + gain @ errors @ gain.mT)


@dataclass(frozen=True)
class Motion:
    """White noise drives the velocity along each axis or, under diffusion, the position."""

    inertial: bool
    noise: Floats
    """The variance that it adds in a unit of time."""
    drift: Floats
    """The mean velocity of a new object."""
    spread: Floats
    """Its standard deviation."""

    def start(self, positions: Floats, errors: Floats, velocity: Floats, spread: Floats) -> States:
        if not self.inertial:
            return States(positions.copy(), errors.copy())
        count, d = positions.shape
        covariances = np.zeros((count, 2 * d, 2 * d))
        covariances[:, :d, :d] = errors
        covariances[:, d:, d:] = np.eye(d) * spread[..., None] ** 2
        return States(np.hstack([positions, np.broadcast_to(velocity, (count, d))]), covariances)

    def transition(self, elapsed: Floats) -> Floats:
        d = len(self.noise)
        if not self.inertial:
            return np.broadcast_to(np.eye(d), (len(elapsed), d, d))
        return np.eye(2 * d) + elapsed[:, None, None] * np.eye(2 * d, k=d)

    def predicted(self, states: States, elapsed: Floats) -> States:
        """Time may run backwards."""
        transition, t, d = self.transition(elapsed), elapsed[:, None], len(self.noise)
        covariances = transition @ states.covariances @ transition.mT
        added, at = abs(t) * self.noise, np.arange(d)
        if self.inertial:
            covariances[:, at, at] += added * t**2 / 3
            covariances[:, at, at + d] += added * t / 2
            covariances[:, at + d, at] += added * t / 2
            at = at + d
        covariances[:, at, at] += added
        return States((transition @ states.means[..., None])[..., 0], covariances)
