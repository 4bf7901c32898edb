"""A path along one axis from noisy readings of it, as smooth as their marginal likelihood says.

The path is a sum of three things: a position whose velocity wanders, a random walk with a few
jumps in it, and a jitter that is new in each frame.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs
from scipy.ndimage import uniform_filter1d

from ...base.arrays import Floats

_EVIDENT = 20.0  # Twice a log-likelihood ratio. Noise gives this to under one axis in 10,000.
_PRICE = 6.0  # Likewise, for the walk and for the jitter: each must earn its place.
_MOST_JUMPS = 50
_DRAWS = 12  # Random paths. Errors come from four times as many, and are good to 1/√96 = 10%.
_LEAST_JITTER = 0.3  # Of the readings' variance, which is not known better.
_VAGUE = 1e-12  # A precision that says nothing, but keeps the equations regular.


@dataclass(frozen=True)
class Motion:
    """Variances: what a frame adds to the velocity and to the position, and the jitter's."""

    variances: tuple[float, float, float] = (0.0, 0.0, 0.0)
    jumps: dict[int, float] = field(default_factory=dict)
    """What is added between a reading and the next."""


@dataclass(frozen=True)
class Smoothed:
    path: Floats
    motion: Motion
    _errors: Callable[[int], Floats]

    def errors(self, roughly: bool = False) -> Floats:
        """With the path's mean position taken as known."""
        return self._errors(1 if roughly else 4)


def smooth(times: Floats, values: Floats, precisions: Floats, last: Motion | None) -> Smoothed:
    """The path is exactly 0 unless motion is evident. `last` is a start for the search."""
    if np.count_nonzero(precisions) < 3:
        return Smoothed(np.zeros(len(times)), Motion(), lambda _: np.full(len(times), np.inf))
    unit = float(precisions.mean() ** -0.5)
    centred = (values - np.average(values, weights=precisions)) / unit
    line = _Fit(np.diff(times), centred, precisions * unit**2, Motion())
    fit = _tuned(replace(line, motion=_scaled(last or Motion(), unit**-2)), scan=last is None)
    while (jumped := _with_jumps(fit)) is not fit:
        fit = _tuned(jumped, scan=True)
    fit = _pruned(fit)
    motion, path = _scaled(fit.motion, unit**2), fit.path() * unit
    if line.cost - fit.cost + line.trend() > _EVIDENT:
        return Smoothed(path, motion, lambda n: fit.errors(n) * unit)
    # What is not evident, and so is not corrected, may be there all the same.
    return Smoothed(np.zeros(len(path)), motion, lambda n: np.hypot(fit.errors(n) * unit, path))


def _scaled(motion: Motion, factor: float) -> Motion:
    bend, walk, jitter = (variance * factor for variance in motion.variances)
    return Motion((bend, walk, jitter), {k: jump * factor for k, jump in motion.jumps.items()})


@dataclass(frozen=True)
class _Fit:
    """Solves [[H, Aᵀ], [A, −Q]] [states, multipliers] = [H readings, 0].

    H holds the precisions, A takes the steps of position and velocity, and Q is their variance.
    Unlike the normal equations, this stays well conditioned as Q goes to 0. With the unknowns
    ordered by frame, as position, velocity and their two multipliers, it has five diagonals.
    """

    steps: Floats
    readings: Floats
    precisions: Floats
    motion: Motion

    @cached_property
    def weights(self) -> Floats:
        """To the rest of the path, the jitter is more noise."""
        return self.precisions / (1 + self.precisions * self.motion.variances[2])

    @cached_property
    def variances(self) -> Floats:
        """Of each step, in position and in velocity."""
        variances = np.outer(self.steps, self.motion.variances[1::-1])
        variances[list(self.motion.jumps), 0] += list(self.motion.jumps.values())
        return variances

    @cached_property
    def factors(self) -> tuple[Floats, np.ndarray]:
        bands = np.zeros((4 * len(self.readings) - 2, 7)).T
        bands[4, 0::4], bands[4, 1] = self.weights, _VAGUE
        bands[4, 2::4], bands[4, 3::4] = -self.variances.T
        bands[3, 2::4] = bands[5, 1:-1:4] = -self.steps
        bands[2, 2:] = bands[6, :-2] = np.tile([-1, -1, 1, 1], len(self.steps))
        return dgbtrf(bands, 2, 2, overwrite_ab=True)[:2]

    def solve(self, pulls: Floats, kicks: Floats | float = 0.0) -> Floats:
        """As (…, frame, unknown), given H × readings and the steps' expected values."""
        right = np.zeros((*pulls.shape, 4))
        right[..., 0], right[..., :-1, 2:] = pulls, kicks
        factors, pivots = self.factors
        columns = right.reshape(-1, 4 * len(self.readings))[:, :-2].T
        columns[:] = dgbtrs(factors, 2, 2, columns, pivots)[0]
        return right

    @cached_property
    def solution(self) -> Floats:
        return self.solve(self.weights * self.readings)

    @cached_property
    def cost(self) -> float:
        """−2 log of the marginal likelihood, but for a constant."""
        misfit = self.weights @ (self.readings - self.solution[:, 0]) ** 2
        roughness = (self.variances * self.solution[:-1, 2:] ** 2).sum()
        volume = np.log(abs(self.factors[0][4])).sum()
        jitter = np.log1p(self.precisions * self.motion.variances[2]).sum()
        return float(misfit + roughness + volume + jitter)

    def trend(self) -> float:
        """The χ² that the path gains over standing still."""
        return float(self.weights @ (self.readings**2 - (self.readings - self.solution[:, 0]) ** 2))

    def path(self) -> Floats:
        steady = self.solution[:, 0]
        return steady + (self.readings - steady) * self.weights * self.motion.variances[2]

    def draws(self, seed: int) -> tuple[Floats, Floats]:
        """The variances of the positions about their mean, and of the multipliers."""
        normal = np.random.default_rng(seed).standard_normal((_DRAWS, len(self.readings), 3))
        pulls = normal[..., 0] * np.sqrt(self.weights)
        drawn = self.solve(pulls, normal[:, 1:, 1:] * np.sqrt(self.variances))
        positions = drawn[..., 0] - np.average(drawn[..., 0], 1, self.weights, keepdims=True)
        return np.mean(positions**2, axis=0), np.mean(drawn[:, :-1, 2] ** 2, axis=0)

    def errors(self, batches: int) -> Floats:
        jitter = self.motion.variances[2]
        left = 1 / (1 + self.precisions * jitter)
        steady = np.mean([self.draws(seed)[0] for seed in range(batches)], axis=0)
        return np.asarray(np.sqrt(steady * left**2 + jitter * left))

    def with_variance(self, which: int, value: float) -> "_Fit":
        bend, walk, jitter = (
            value if k == which else v for k, v in enumerate(self.motion.variances)
        )
        jitter *= jitter >= _LEAST_JITTER
        return replace(self, motion=Motion((bend, walk, jitter), self.motion.jumps))


def _cheapest(fit: _Fit, make: Callable[[float], _Fit], values: Floats | list[float]) -> _Fit:
    for value in values:
        if (trial := make(value)).cost < fit.cost - 0.1:
            fit = trial
    return fit


def _tuned(fit: _Fit, scan: bool) -> _Fit:
    """Varies one variance at a time: over its whole range, and then by ever smaller factors."""
    span, count = fit.steps.sum(), len(fit.readings)
    # From what the whole movie cannot tell from nothing, to the readings' own scatter.
    least = 1 / (count * span**3), 1 / (count * span), _LEAST_JITTER * 1.01
    most = np.mean(np.diff(fit.readings[fit.precisions > 0]) ** 2) + 1
    for which in (1, 0, 2, 1, 0) if scan else (0, 1, 2):
        if scan or not fit.motion.variances[which]:
            ladder = np.exp(np.arange(np.log(least[which]), np.log(most) + 1, 2.5 if scan else 5))
            fit = _cheapest(fit, partial(fit.with_variance, which), [0, *ladder])
    for factor in (4.0, 1.6):
        last = None
        while fit is not last:
            last = fit
            for which in np.flatnonzero(fit.motion.variances).tolist():
                now = fit.motion.variances[which]
                fit = _cheapest(
                    fit, partial(fit.with_variance, which), [now * factor, now / factor]
                )
    return fit


def _pruned(fit: _Fit) -> _Fit:
    for which in (2, 1):
        if fit.motion.variances[which]:
            plainer = fit.with_variance(which, 0)
            fit = plainer if plainer.cost < fit.cost + _PRICE else fit
    return fit


def _with_jumps(fit: _Fit) -> _Fit:
    """A step's multiplier, over its spread, is the evidence for a jump there."""
    price = _EVIDENT + 2 * np.log(len(fit.steps))
    spread = uniform_filter1d(fit.draws(0)[1], 15) + _VAGUE
    while len(fit.motion.jumps) < _MOST_JUMPS:
        pulls = fit.solution[:-1, 2]
        at = int(np.argmax(pulls**2 / spread))
        kick = np.zeros(fit.variances.shape)
        kick[at, 0] = 1
        precision = -fit.solve(np.zeros(len(fit.readings)), kick)[at, 2]
        if pulls[at] ** 2 <= price * precision or precision <= 0 or at in fit.motion.jumps:
            break
        jumps = fit.motion.jumps | {at: float(pulls[at] / precision) ** 2}
        fit = replace(fit, motion=Motion(fit.motion.variances, jumps))
    return fit
