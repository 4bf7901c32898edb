"""The likeliest kinds of motion for given tracks."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, softmax

from ..base.arrays import Floats, Integers
from .detections import Detections
from .kinds import kinds_of, stretches_of
from .likelihood import likelihoods
from .linking import ends_of, in_steps
from .motion import STILL, Motion

_FITTED_DETECTIONS = 20_000
_MOST_KINDS = 5
_ROUNDS = 6  # Of expectation and maximization, which on a grid settle in two or three.
# Factors on the noise and on the errors' variances: a coarse grid, and a fine one round its best.
_COARSE = np.geomspace(1e-12, 1e3, 31), np.geomspace(1e-2, 1e2, 9)
_FINE = np.geomspace(1 / 3, 3, 13), np.geomspace(1 / 2, 2, 7)


@dataclass(frozen=True)
class _Mixture:
    noise: Floats
    """As (kind, axis)."""
    factors: Floats
    """On the errors' variances along each axis."""
    fits: Floats
    """The log-probability of each (kind, stretch)."""

    @property
    def members(self) -> Floats:
        return np.asarray(softmax(self.fits, axis=0))

    @property
    def likelihoods(self) -> Floats:
        return np.asarray(logsumexp(self.fits, axis=0))


def fit(
    detections: Detections, labels: Integers, motion: Motion, unknown: bool
) -> tuple[Floats, Motion]:
    """The likeliest errors if they are `unknown`, or else the typical ones, and motion."""
    if np.bincount(labels[labels >= 0]).max(initial=0) < 3:
        return detections.errors, motion
    first, last = ends_of(labels)
    elapsed = (detections.times[last] - detections.times[first])[:, None]
    velocities = (detections.positions[last] - detections.positions[first]) / elapsed
    drift = np.median(velocities, axis=0) * (len(velocities) >= 5)
    spread = np.hypot(1.5 * np.sqrt(np.mean((velocities - drift) ** 2, axis=0)), detections.errors)

    trial, still = replace(motion, drift=drift, spread=spread), STILL * detections.errors**2
    if (
        (motion.noise > still).any(axis=1).all()
    ):  # No whole track is, but any may stick for a while.
        trial = trial.with_kinds(0 * motion.noise[:1])
    labels = _sample(detections, labels)
    rows, stretches = stretches_of(labels, kinds_of(detections, labels, trial))
    switches = len(rows) - np.count_nonzero(labels >= 0)
    scale = np.maximum(motion.noise.max(axis=0), still)
    mixture = _mixture(detections[rows], in_steps(stretches), motion.inertial, scale, unknown)

    errors = np.maximum(detections.errors * np.sqrt(mixture.factors), 1e-4 * spread * unknown)
    shares, switching = _shares(mixture.members), (switches + 1) / (len(rows) + 2)
    return errors, Motion(motion.inertial, mixture.noise, drift, spread, shares, switching)


def _sample(detections: Detections, labels: Integers) -> Integers:
    """The labels of enough tracks, taken evenly from all paces so that no rare kind is lost."""
    rows = np.argsort(labels, kind="stable")[np.count_nonzero(labels < 0) :]
    tracks, lengths = labels[rows], np.bincount(labels[rows])
    squares = ((np.diff(detections.positions[rows], axis=0) / detections.errors) ** 2).sum(axis=1)
    travel = np.bincount(tracks[1:], squares * (np.diff(tracks) == 0))
    paces = np.log10(1 + travel / np.maximum(lengths, 1)).astype(int)
    ahead = np.zeros_like(lengths)
    for pace in np.unique(paces):
        ahead[paces == pace] = np.cumsum(lengths[paces == pace]) - lengths[paces == pace]
    order = np.argsort(ahead, kind="stable")
    chosen = order[: np.cumsum(lengths[order]).searchsorted(_FITTED_DETECTIONS) + 1]
    return np.where(np.isin(labels, chosen), labels, -1)


def _mixture(
    detections: Detections, steps: list[Integers], inertial: bool, scale: Floats, unknown: bool
) -> _Mixture:
    """Kinds are added for as long as the Bayesian information criterion gains by them."""

    def on_grid(grid: tuple[Floats, Floats], noise: Floats, factors: Floats) -> _Grid:
        noises = grid[0][:, None, None] * noise
        scales = (grid[1] if unknown else np.ones(1))[:, None] * factors
        fits = likelihoods(detections, steps, inertial, noises[:, :, None, None], scales[:, None])
        return _Grid(noises, scales, fits)

    def refined(rough: _Mixture) -> _Mixture:
        return on_grid(_FINE, rough.noise, rough.factors).best(rough.members)

    coarse = on_grid(_COARSE, scale[None], np.ones_like(scale))
    # Straight paths are likelier than a first look says, so noise has to earn its place.
    coarse = replace(coarse, costs=np.where(_COARSE[0] > 1e-11, 2.0, 0.0))
    best = refined(coarse.best(np.ones((1, len(steps[0])))))
    price = (len(scale) + 1) / 2 * math.log(len(detections))
    while len(best.noise) < min(_MOST_KINDS, len(steps[0])):
        wider = refined(coarse.best(coarse.members_with_another_kind(best)))
        if wider.likelihoods.sum() < best.likelihoods.sum() + price:
            break
        best = wider
    return best


@dataclass(frozen=True)
class _Grid:
    """Each axis has its own optimum on it. One grid of noises may serve for all kinds."""

    noises: Floats
    """As (noise, kind, axis)."""
    factors: Floats
    """As (factor, axis)."""
    fits: Floats
    """Log-likelihoods, as (noise, kind, factor, stretch, axis)."""
    costs: Floats | float = 0.0
    """Of each noise."""

    def best(self, members: Floats) -> _Mixture:
        """From a guess of each (kind, stretch)'s probability."""
        kinds = np.arange(len(members))[:, None] % self.noises.shape[1]
        axes = np.arange(self.noises.shape[2])
        for _ in range(_ROUNDS):
            totals = (members[:, None, None] @ self.fits)[..., 0, :]
            totals -= np.reshape(self.costs, (-1, 1, 1, 1))
            factor = totals.max(axis=0).sum(axis=0).argmax(axis=0)
            noise = totals[:, :, factor, axes].argmax(axis=0)
            fits = self.fits[noise, kinds, factor, :, axes].sum(axis=1)
            fits += np.log(_shares(members))[:, None]
            members = softmax(fits, axis=0)
        return _Mixture(self.noises[noise, kinds, axes], self.factors[factor, axes], fits)

    def members_with_another_kind(self, mixture: _Mixture) -> Floats:
        """It starts at the noise that would most help the stretches that it suits."""
        fits = self.fits.sum(axis=-1).reshape(-1, self.fits.shape[-2]) - math.log(
            len(mixture.fits) + 1
        )
        helps = np.maximum(fits - mixture.likelihoods, 0).sum(axis=1)
        return np.asarray(softmax(np.vstack([mixture.fits, fits[helps.argmax()]]), axis=0))


def _shares(members: Floats) -> Floats:
    """By Laplace's rule, which leaves no kind impossible."""
    counts = members.sum(axis=1) + 1
    return np.asarray(counts / counts.sum())
