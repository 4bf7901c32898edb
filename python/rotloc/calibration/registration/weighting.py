"""How far to trust each pair, by a mixture of three kinds.

A pair is sound; or is one source whose depth is wrong in a channel, as when it is out of range or
has an alias; or is two strangers. The first two kinds each scatter by their stated errors and by
an excess, which is learned.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats

LATERAL_EXCESSES = np.r_[0, np.geomspace(0.004, 2, 10)]
"""Standard deviations to try, in pixels; a factor of 2 apart."""
DEPTH_EXCESSES = LATERAL_EXCESSES / 20
"""Likewise in shares of the range of depths. More would hardly differ from a depth at random."""


@dataclass(frozen=True, eq=False)
class Mixture:
    covariance: Floats
    """Of each pair's residual in x, y and z, as stated."""
    z_span: float
    stranger: Floats
    """The density of a stranger's residual, per pixel."""
    shares: tuple[float, ...] = (0.6, 0.3, 0.1)
    excess: tuple[float, float, float] = (0.5, 0.01, 1.0)
    """Of sound pairs, across and in depth; and of the second kind."""

    def improved(self, residual: Floats) -> "Mixture":
        """One step of expectation and maximization."""
        sound, flat, _ = kinds = self.kinds(residual)
        z = self.excess[1]
        across = _best(LATERAL_EXCESSES, lambda s: sound @ self._log_sound(residual, s, z))
        z = _best(DEPTH_EXCESSES, lambda s: sound @ self._log_sound(residual, across, s))
        wider = LATERAL_EXCESSES[across <= LATERAL_EXCESSES]
        other = _best(wider, lambda s: flat @ self._log_lateral(residual, s))
        shares = (kinds.sum(axis=1) + 0.5) / (len(residual) + 1.5)  # Jeffreys's prior.
        return replace(self, shares=tuple(shares), excess=(across, z, other))

    def kinds(self, residual: Floats) -> Floats:
        """Their probabilities, as (kind, pair)."""
        logs = self._logs(residual)
        return np.asarray(np.exp(logs - np.logaddexp.reduce(logs)))

    def log_odds(self, residual: Floats) -> float:
        """Of the mixture, against strangers alone."""
        strangers = np.log(self.stranger / self.z_span)
        return float((np.logaddexp.reduce(self._logs(residual)) - strangers).sum())

    def _logs(self, residual: Floats) -> Floats:
        across, z, other = self.excess
        densities = [
            self._log_sound(residual, across, z),
            self._log_lateral(residual, other) - np.log(self.z_span),
            np.log(self.stranger / self.z_span),
        ]
        return np.asarray(np.log(self.shares)[:, None] + densities)

    def weights(self, residual: Floats) -> Floats:
        """The expected inverse of each pair's covariance."""
        sound, flat, _ = self.kinds(residual)[:, :, None, None]
        across, z, other = self.excess
        weights = sound * np.linalg.inv(self._widened(across, z))
        weights[:, :2, :2] += flat * np.linalg.inv(self._widened(other, 0)[:, :2, :2])
        return np.asarray(weights)

    def _widened(self, across: float, z: float) -> Floats:
        return np.asarray(self.covariance + np.diag([across, across, z * self.z_span]) ** 2)

    def _log_sound(self, residual: Floats, across: float, z: float) -> Floats:
        return _log_normal(residual, self._widened(across, z))

    def _log_lateral(self, residual: Floats, across: float) -> Floats:
        return _log_normal(residual[:, :2], self._widened(across, 0)[:, :2, :2])


def _best(trials: Floats, merit: Callable[[float], Floats]) -> float:
    return float(max(trials, key=lambda trial: float(merit(trial))))


def _log_normal(residual: Floats, covariance: Floats) -> Floats:
    """One axis at a time, given those before it; far quicker than inverting small matrices."""
    total = np.zeros(len(residual))
    while residual.shape[1]:
        variance = covariance[:, 0, 0]
        total -= (residual[:, 0] ** 2 / variance + np.log(2 * np.pi * variance)) / 2
        slopes = covariance[:, 1:, 0] / variance[:, None]
        residual = residual[:, 1:] - slopes * residual[:, :1]
        covariance = covariance[:, 1:, 1:] - slopes[:, :, None] * covariance[:, None, 0, 1:]
    return total
