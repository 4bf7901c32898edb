"""Weighted least squares on pairs, of which those at one site share a part of their error.

A bead that is seen in a hundred frames brings the same flaw of the PSF or the lens to all of them.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...base.arrays import Floats, Integers
from .weighting import DEPTH_EXCESSES, LATERAL_EXCESSES


@dataclass(frozen=True)
class Estimate:
    values: Floats
    covariance: Floats
    misfit: float
    """χ²."""


@dataclass(frozen=True, eq=False)
class Regression:
    design: Floats
    """As (pair, axis, term)."""
    target: Floats
    weights: Floats
    site: Integers
    """Numbered from 0."""
    prior: Floats
    """The precision with which each term is known to be 0."""
    shared: tuple[float, float] = (0, 0)
    """The standard deviation of a site's own error, across and in depth."""

    def solve(self, terms: list[int] | None = None) -> Estimate:
        """With the other terms held at 0."""
        count = self.design.shape[2]
        free = np.arange(count) if terms is None else np.array(terms)
        normal, block = self._normal[0], np.ix_(free, free)
        values, covariance = np.zeros(count), np.zeros((count, count))
        covariance[block] = np.linalg.inv(normal[block] + np.diag(self.prior[free]))
        values = covariance @ normal[:-1, -1]
        return Estimate(values, covariance, float(normal[-1, -1] - values @ normal[:-1, -1]))

    def with_terms(self, columns: Floats, size: float) -> "Regression":
        """They are expected to be under `size`, so those that the pairs cannot fix stay at 0."""
        design = np.concatenate([self.design, columns], axis=2)
        return replace(self, design=design, prior=np.r_[self.prior, [size**-2] * columns.shape[2]])

    def with_shared_errors(self, z_span: float) -> "Regression":
        """Their sizes maximize the restricted likelihood, which allows for what the terms take."""
        across = min(LATERAL_EXCESSES, key=lambda s: self._deviance((s, 0)))
        depth = min(DEPTH_EXCESSES * z_span, key=lambda s: self._deviance((across, s)))
        return replace(self, shared=(across, depth))

    def _deviance(self, shared: tuple[float, float]) -> float:
        normal, log_volume = self._normal_for(shared)
        precision = normal[:-1, :-1] + np.diag(self.prior)
        explained = normal[-1, :-1] @ np.linalg.solve(precision, normal[:-1, -1])
        return float(normal[-1, -1] - explained + log_volume + np.linalg.slogdet(precision)[1])

    @cached_property
    def _normal(self) -> tuple[Floats, float]:
        return self._normal_for(self.shared)

    def _normal_for(self, shared: tuple[float, float]) -> tuple[Floats, float]:
        """The normal matrix, bordered by the target, with the sites' errors integrated out."""
        whole, pulls, weights = self._sums
        spread = np.array([shared[0], shared[0], shared[1]])[:, None]
        inner, pulls = np.eye(3) + spread * weights * spread.T, spread * pulls
        taken = np.tensordot(pulls, np.linalg.solve(inner, pulls), ([0, 1], [0, 1]))
        return whole - taken, float(np.linalg.slogdet(inner)[1].sum())

    @cached_property
    def _sums(self) -> tuple[Floats, Floats, Floats]:
        bordered = np.concatenate([self.design, self.target[:, :, None]], axis=2)
        weighted = self.weights @ bordered
        pulls = np.zeros((self.site.max() + 1, *weighted.shape[1:]))
        weights = np.zeros((len(pulls), 3, 3))
        np.add.at(pulls, self.site, weighted)
        np.add.at(weights, self.site, self.weights)
        return np.tensordot(bordered, weighted, ([0, 1], [0, 1])), pulls, weights
