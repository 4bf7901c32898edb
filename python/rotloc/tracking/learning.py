"""The scales of the motion, from the detections themselves. They take a search radius's place."""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Integers
from .detections import Detections
from .linking import Links, ends_of, in_steps, link
from .motion import Motion

_TRIAL_FRAMES, _TRIAL_DETECTIONS = (12, 40), 4000
_FITTED_DETECTIONS = 20_000
# Linking never trusts a straight line for more than some tens of frames: in squared errors.
_LEAST_NOISE = 1e-3


def learn(detections: Detections, inertial: bool, max_gap: int) -> tuple[Detections, Motion, Links]:
    """Try a few guesses on the busiest frames, refine the best, and link all frames with it.

    Detections without errors come back with estimated ones.
    """
    unknown = not detections.covariances.any()
    trial = _busiest(detections)
    step = _typical_step(trial, unknown)

    def attempt(errors: float, noise: float) -> tuple[Detections, Motion, Links]:
        part = trial.with_errors(errors * step) if unknown else trial
        motion = Motion(inertial, (noise * step) ** 2, 0 * step, 1.5 * step)
        return part, motion, link(part, motion, max_gap)

    guesses = product(
        (0.02, 0.1, 0.5) if unknown else (1,), (0.02, 0.1, 0.5) if inertial else (0.5, 1.5)
    )
    trial, motion, links = max(
        (attempt(*guess) for guess in guesses), key=lambda t: t[2].scores(len(trial)).clip(0).sum()
    )
    for subject in (trial, detections):
        errors, motion = fit(trial, links.convincing().labels, motion, unknown)
        trial = subject.with_errors(errors) if unknown else subject
        wary = replace(motion, noise=np.maximum(1.5 * motion.noise, _LEAST_NOISE * errors**2))
        links = link(trial, wary, max_gap)
    errors, motion = fit(trial, links.convincing().labels, motion, unknown)
    return trial.with_errors(errors) if unknown else trial, motion, links


def _busiest(detections: Detections) -> Detections:
    frames = detections.by_frame
    length = int(np.clip(_TRIAL_DETECTIONS * len(frames) / len(detections), *_TRIAL_FRAMES))
    length = min(length, len(frames))
    first = np.convolve([len(here) for here in frames], np.ones(length), "valid").argmax()
    return detections[frames[first][0] : frames[first + length - 1][-1] + 1]


def _typical_step(detections: Detections, unknown: bool) -> Floats:
    """To the nearest detection in the next frame: the speed, or if that is larger, the spacing."""
    positions, extent = detections.positions, np.ptp(detections.positions, axis=0)
    floor = np.maximum(detections.errors, 1e-5 * np.where(extent > 0, extent, 1))
    scaled = positions / floor
    steps = [
        (positions[after[cKDTree(scaled[after]).query(scaled[before])[1]]] - positions[before])
        / (detections.times[after[0]] - detections.times[before[0]])
        for before, after in pairwise(detections.by_frame)
    ]
    typical = 1.48 * np.median(abs(np.vstack(steps)), axis=0) if steps else floor
    return np.asarray(np.maximum(typical, floor))


def fit(
    detections: Detections, labels: Integers, motion: Motion, unknown: bool
) -> tuple[Floats, Motion]:
    """The likeliest noise for these tracks, and errors if they are `unknown`; else typical ones."""
    enough = np.cumsum(np.bincount(labels[labels >= 0])).searchsorted(_FITTED_DETECTIONS)
    steps = in_steps(np.where(labels <= enough, labels, -1))
    if len(steps) < 3:
        return detections.errors, motion
    first, last = ends_of(labels)
    elapsed = (detections.times[last] - detections.times[first])[:, None]
    velocities = (detections.positions[last] - detections.positions[first]) / elapsed
    drift = np.median(velocities, axis=0) * (len(velocities) >= 5)
    spread = np.hypot(1.5 * np.sqrt(np.mean((velocities - drift) ** 2, axis=0)), detections.errors)

    # Each axis has its own optimum on one grid: a coarse one, and then a fine one round that.
    factors, noise = np.ones_like(drift), np.maximum(motion.noise, 1e-3 * detections.errors**2)
    for noises, scales in (
        (np.geomspace(1e-12, 1e3, 31), np.geomspace(1e-2, 1e2, 9)),
        (np.geomspace(1 / 3, 3, 13), np.geomspace(1 / 2, 2, 7)),
    ):
        grid = np.array(list(product(noises, scales if unknown else [1])))[:, :, None, None]
        fits = _likelihoods(
            detections, steps, motion.inertial, grid[:, 0] * noise, grid[:, 1] * factors
        )
        # Straight paths are likelier than a first look says, so noise has to earn its place.
        best = (fits - 2 * (grid[:, 0, 0] > 1e-11)).argmax(axis=0)
        noise, factors = noise * grid[best, 0].ravel(), factors * grid[best, 1].ravel()
    errors = np.maximum(detections.errors * np.sqrt(factors), 1e-4 * spread * unknown)
    return errors, Motion(motion.inertial, noise, drift, spread)


def _likelihoods(
    detections: Detections, steps: list[Integers], inertial: bool, noise: Floats, factors: Floats
) -> Floats:
    """Of the tracks along each axis, for each setting: a scalar Kalman filter, written out."""
    variances = np.einsum("nii->ni", detections.covariances)
    x, xx = detections.positions[steps[0]] + 0 * noise, variances[steps[0]] * factors
    v, xv, vv = 0 * x, 0 * x, 0 * x
    total = np.zeros((len(noise), x.shape[2]))
    for number, (before, rows) in enumerate(pairwise(steps)):
        x, v, xx, xv, vv = (part[:, : len(rows)] for part in (x, v, xx, xv, vv))
        t = (detections.times[rows] - detections.times[before[: len(rows)]])[:, None]
        seen, own = detections.positions[rows], variances[rows] * factors
        if inertial and number == 0:  # Two detections only give the velocity.
            v, vv = (seen - x) / t, (xx + own) / t**2 + noise * t / 3
            x, xx, xv = seen + 0 * x, own, own / t
            continue
        if inertial:
            x, xx = x + v * t, xx + t * (2 * xv + t * vv) + noise * t**3 / 3
            xv, vv = xv + t * vv + noise * t**2 / 2, vv + noise * t
        else:
            xx = xx + noise * t
        miss, spread = seen - x, xx + own
        total -= (np.minimum(miss**2 / spread, 20) + np.log(spread)).sum(axis=1) / 2
        x, v = x + xx / spread * miss, v + xv / spread * miss
        xx, xv, vv = xx * own / spread, xv * own / spread, vv - xv**2 / spread
    return total
