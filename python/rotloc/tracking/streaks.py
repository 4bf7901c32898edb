"""Streaks as measurements of velocity, each up to its sign."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..base.arrays import Booleans, Floats
from .beliefs import SUSPECT, student
from .motion import States, product

WRONG = 0.05
"""The share of streaks that are taken to tell nothing, as when two sources pass for one."""


@dataclass(frozen=True)
class Streaks:
    """One for each detection, of which only some are measured."""

    paths: Floats
    covariances: Floats
    """Zero if the path is not measured. A source that was taken as still may yet move."""
    views: Floats
    """What turns a velocity into the path, as (detection, 2, axis)."""
    chances: Floats
    """The logarithm of the density of such paths among all that are measured."""

    @classmethod
    def of(cls, paths: Floats, covariances: Floats, views: Floats) -> "Streaks":
        streaks = cls(paths, covariances, views, np.zeros(len(paths)))
        if (measured := streaks.measured).any():
            streaks.chances[measured] = _densities(paths[measured], covariances[measured])
        return streaks

    def __getitem__(self, index: Any) -> "Streaks":
        return Streaks(*(part[index] for part in vars(self).values()))

    @property
    def measured(self) -> Booleans:
        return np.asarray(self.covariances[..., 0, 0] > 0)

    def lasting(self, exposure: float, error: float = 0.0) -> "Streaks":
        """For an exposure of so many units of time, where they were for one."""
        doubt = (error / exposure) ** 2 * self.paths[:, :, None] * self.paths[:, None]
        covariances = self.covariances + doubt * self.measured[:, None, None]
        return replace(self, covariances=covariances, views=self.views * exposure)

    def misses(self, velocities: States) -> tuple[Floats, Floats, Floats]:
        """The likelier signs, their squared standard deviations, and the log-densities."""
        expected = product(self.views, velocities.means)
        total = self.views @ velocities.covariances @ self.views.mT + self.covariances
        (ahead, forwards), (behind, backwards) = (
            student(sign * self.paths - expected, total) for sign in (1, -1)
        )
        signs = np.where(ahead <= behind, 1.0, -1.0)
        return signs, np.minimum(ahead, behind), np.logaddexp(forwards, backwards)

    def evidence(self, states: States) -> Floats:
        """The log-likelihood ratio of each being its state's, against its being any other's."""
        ratios = self.misses(_velocities(states))[2] - self.chances
        return np.asarray(np.logaddexp(ratios + math.log(1 - WRONG), math.log(WRONG)))

    def updated(self, states: States) -> States:
        """Each by its likelier sign. One that misses by far counts for less."""
        signs, squares, _ = self.misses(_velocities(states))
        doubt = np.maximum(squares / SUSPECT, 1)[..., None, None] ** 2
        paths, covariances = signs[..., None] * self.paths, doubt * self.covariances
        return replace(self, paths=paths, covariances=covariances).applied(states)

    def applied(self, states: States, sign: int = 1) -> States:
        """With each path as it points, or else reversed."""
        matrix = np.concatenate([0 * self.views, self.views], axis=-1)
        return states.measured(matrix, sign * self.paths, self.covariances)


def _velocities(states: States) -> States:
    d = states.means.shape[-1] // 2
    return States(states.means[..., d:], states.covariances[..., d:, d:])


def _densities(paths: Floats, covariances: Floats) -> Floats:
    """From the distance to the √n-th nearest, of either sign, and never sharper than the errors."""
    errors = np.sqrt(np.median(np.einsum("nii->ni", covariances), axis=0))
    # A thousand show the density well enough, and keep a long table quick.
    sample = paths[:: len(paths) // 1000 + 1] / errors
    rank = math.isqrt(len(sample))
    reach = np.ravel(cKDTree(np.vstack([sample, -sample])).query(paths / errors, [rank + 1])[0])
    return np.asarray(np.log(rank / len(sample) / (np.pi * (reach**2 + 1) * errors.prod())))
