"""The scales of the motion, from the detections themselves. They take a search radius's place."""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np
from scipy.spatial import cKDTree

from ..base.arrays import Floats, Integers
from .detections import Detections
from .fitting import fit
from .linking import Links, link
from .motion import STILL, Motion

_TRIAL_FRAMES, _TRIAL_DETECTIONS = (12, 40), 4000
_MOST_PASSES = 4  # Each can find one more kind of motion, faster than those before.


def learn(detections: Detections, inertial: bool, max_gap: int) -> tuple[Detections, Motion, Links]:
    """Guess the motion on the busiest frames, refine it, and link all frames with it.

    What is left over may move in another way. If so, all is linked again with that kind too.
    Detections without errors come back with estimated ones.
    """
    unknown = not detections.covariances.any()
    trial, motion, links = _guess(detections[busiest(detections)], inertial, max_gap)
    for subject in (trial, detections):
        errors, motion = fit(trial, links.convincing().labels, motion, unknown)
        trial = subject.with_errors(errors) if unknown else subject
        links = link(trial, _wary(motion, errors), max_gap)

    detections = trial
    for remaining in reversed(range(_MOST_PASSES)):
        used = _wary(motion, errors)
        labels, motion = _with_leftovers(detections, links.convincing().labels, motion, max_gap)
        errors, motion = fit(detections, labels, motion, unknown)
        detections = detections.with_errors(errors) if unknown else detections
        if not remaining or _alike(used, _wary(motion, errors)):
            break
        links = link(detections, _wary(motion, errors), max_gap)
    return detections, motion, links


def _guess(trial: Detections, inertial: bool, max_gap: int) -> tuple[Detections, Motion, Links]:
    """The best of a few motions of one kind."""
    unknown = not trial.covariances.any()
    step = _typical_step(trial)

    def attempt(errors: float, noise: float) -> tuple[Detections, Motion, Links]:
        part = trial.with_errors(errors * step) if unknown else trial
        motion = Motion(inertial, (noise * step[None]) ** 2, 0 * step, 1.5 * step)
        return part, motion, link(part, motion, max_gap)

    guesses = product(
        (0.02, 0.1, 0.5) if unknown else (1,), (0.02, 0.1, 0.5) if inertial else (0.5, 1.5)
    )
    return max(
        (attempt(*guess) for guess in guesses), key=lambda t: t[2].scores(len(trial)).clip(0).sum()
    )


def _with_leftovers(
    detections: Detections, labels: Integers, motion: Motion, max_gap: int
) -> tuple[Integers, Motion]:
    """With the tracks and the motion that a new guess finds among the detections in no track."""
    left = np.flatnonzero(labels < 0)
    if len(left) in (0, len(labels)):
        return labels, motion
    left = left[busiest(detections[left])]
    _, other, links = _guess(detections[left], motion.inertial, max_gap)
    found = links.convincing().labels
    if (found < 0).all():
        return labels, motion
    labels = labels.copy()
    labels[left[found >= 0]] = labels.max() + 1 + found[found >= 0]
    return labels, motion.with_kinds(other.noise)


def _wary(motion: Motion, errors: Floats) -> Motion:
    """Linking allows for more noise than was fitted, and never trusts a straight line for long."""
    return replace(motion, noise=np.maximum(1.5 * motion.noise, STILL * errors**2))


def _alike(old: Motion, new: Motion) -> bool:
    """Whether each new kind has an old one with about its steps, so that links would not change."""
    ratios = abs(np.log(new.noise[:, None] / old.noise)).max(axis=2).min(axis=1)
    return bool((ratios < np.log(2)).all() and new.switching < 2 * old.switching)


def busiest(detections: Detections) -> slice:
    frames = detections.by_frame
    length = int(np.clip(_TRIAL_DETECTIONS * len(frames) / len(detections), *_TRIAL_FRAMES))
    length = min(length, len(frames))
    first = np.convolve([len(here) for here in frames], np.ones(length), "valid").argmax()
    return slice(frames[first][0], frames[first + length - 1][-1] + 1)


def _typical_step(detections: Detections) -> Floats:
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
