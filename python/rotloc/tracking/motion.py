"""How objects move, and the Kalman filter's two steps, for many objects at once."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..base.arrays import Floats

STILL = 1e-3
"""A noise, in squared errors, that takes some tens of frames to show."""

_SWITCHING = 0.01  # Until tracks tell: a kind that lasts some tens of frames can show itself.


def product(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray((matrices @ vectors[..., None])[..., 0])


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
        d = positions.shape[-1]
        cross = self.covariances[..., :d]
        gain = cross @ np.linalg.inv(cross[..., :d, :] + errors)
        means = self.means + (gain @ (positions - self.means[..., :d])[..., None])[..., 0]
        # Joseph's form stays positive when the prior is far wider than the measurement.
        kept = np.zeros_like(self.covariances) + np.eye(means.shape[-1])
        kept[..., :d] -= gain
        return States(means, kept @ self.covariances @ kept.mT + gain @ errors @ gain.mT)

    def measured(self, matrix: Floats, values: Floats, errors: Floats) -> "States":
        """Likewise, with a measurement of the `matrix` times each state."""
        cross = self.covariances @ matrix.mT
        gain = cross @ np.linalg.inv(matrix @ cross + errors)
        means = self.means + product(gain, values - product(matrix, self.means))
        kept = np.eye(means.shape[-1]) - gain @ matrix
        return States(means, kept @ self.covariances @ kept.mT + gain @ errors @ gain.mT)


@dataclass(frozen=True)
class Motion:
    """White noise drives the velocity along each axis or, under diffusion, the position.

    Objects come in a few kinds, such as stuck and free, which differ in the strength of the noise.
    """

    inertial: bool
    noise: Floats
    """The variance that it adds in a unit of time, as (kind, axis)."""
    drift: Floats
    """The mean velocity of a new object."""
    spread: Floats
    """Its standard deviation."""
    shares: Floats = field(default_factory=lambda: np.ones(1))
    """Of new objects, for each kind."""
    switching: float = _SWITCHING
    """The probability that an object changes its kind between two detections."""

    def with_kinds(self, noise: Floats) -> "Motion":
        """With more of them, on trial: all have equal shares, and a switch is easy."""
        noise = np.vstack([self.noise, noise])
        shares = np.full(len(noise), 1 / len(noise))
        return replace(self, noise=noise, shares=shares, switching=max(self.switching, _SWITCHING))

    def start(self, positions: Floats, errors: Floats, velocity: Floats, spread: Floats) -> States:
        if not self.inertial:
            return States(positions.copy(), errors.copy())
        count, d = positions.shape
        covariances = np.zeros((count, 2 * d, 2 * d))
        covariances[:, :d, :d] = errors
        covariances[:, d:, d:] = np.eye(d) * spread[..., None] ** 2
        return States(np.hstack([positions, np.broadcast_to(velocity, (count, d))]), covariances)

    def transition(self, elapsed: Floats) -> Floats:
        d = len(self.drift)
        if not self.inertial:
            return np.broadcast_to(np.eye(d), (*elapsed.shape, d, d))
        return np.eye(2 * d) + elapsed[..., None, None] * np.eye(2 * d, k=d)

    def predicted(self, states: States, elapsed: Floats, noise: Floats) -> States:
        """Under the `noise` of each state's kind. Time may run backwards."""
        transition, t, d = self.transition(elapsed), elapsed[..., None], len(self.drift)
        covariances = transition @ states.covariances @ transition.mT
        added, at = abs(t) * noise, np.arange(d)
        if self.inertial:
            covariances[..., at, at] += added * t**2 / 3
            covariances[..., at, at + d] += added * t / 2
            covariances[..., at + d, at] += added * t / 2
            at = at + d
        covariances[..., at, at] += added
        return States((transition @ states.means[..., None])[..., 0], covariances)
