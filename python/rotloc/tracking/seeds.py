"""Tentative tracks: every plausible chain of the detections that no track has claimed."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Floats, Integers
from .beliefs import Beliefs
from .detections import Detections
from .gating import pair_up
from .motion import Motion
from .streaks import WRONG

MISS = math.log(0.1)
"""The log-probability that a frame lacks an object which is there."""

_LONGEST = 6
_MOST_MISSES = 2
# Scores are log-likelihood ratios against the chain being chance.
_HOPELESS, _CONVINCING = -7.0, 5.0
_FIRST_STEPS, _LATER_STEPS, _CHAINS_A_DETECTION = 16, 3, 24
# A few objects are allowed to be far faster than the rest: by this share of the field in a frame.
_STRAY_SHARE, _STRAY_SPEED = 0.05, 0.1


@dataclass(frozen=True)
class Chains:
    beliefs: Beliefs
    """At their last detections."""
    members: Integers
    """Their detections from the last one back, and then -1."""
    scores: Floats
    likelihoods: Floats
    """The part of the scores that does not depend on the density of detections."""

    def __getitem__(self, index: Any) -> "Chains":
        return Chains(*(part[index] for part in vars(self).values()))

    def __add__(self, other: "Chains") -> "Chains":
        return Chains(
            self.beliefs + other.beliefs,
            np.concatenate([self.members, other.members]),
            np.r_[self.scores, other.scores],
            np.r_[self.likelihoods, other.likelihoods],
        )

    @property
    def lengths(self) -> Integers:
        return np.asarray((self.members >= 0).sum(axis=1))


class Seeds:
    def __init__(
        self, detections: Detections, motion: Motion, steps: Integers, max_gap: int
    ) -> None:
        """`steps` counts the frames that have any detection, up to each detection's."""
        self._detections = detections
        self._motion = motion
        self._steps = steps
        self._max_gap = max_gap
        self._least = 3 if motion.inertial else 2
        self._chains = self._sown(np.empty(0, np.int64))

    def grow(self, now: int, free: Integers, log_density: float) -> Chains:
        """Extend the chains by the free detections in the frame of detection `now`.

        Returns those that have become tracks.
        """
        frames, last = self._detections.frames, self._chains.members[:, 0]
        recent = self._steps[now] - self._steps[last] <= _MOST_MISSES + 1
        chains = self._chains[recent & (frames[now] - frames[last] <= self._max_gap + 1)]
        single = chains.lengths == 1
        longer = self._extended(chains[single], _FIRST_STEPS, now, free, log_density)
        longer += self._extended(chains[~single], _LATER_STEPS, now, free, log_density)
        longer = _best_of_each_end(longer[longer.scores > _HOPELESS])

        full = longer.lengths == _LONGEST
        ripe = (longer.lengths >= self._least) & (longer.scores > np.where(full, 0, _CONVINCING))
        confirmed = _without_rivals(longer[ripe])
        chains = chains + longer[~full] + self._sown(free)
        taken = confirmed.members[confirmed.members >= 0]
        self._chains = chains[~np.isin(chains.members, taken).any(axis=1)]
        return confirmed

    def harvest(self) -> Chains:
        """At the end, the chains that are likelier than chance."""
        return _without_rivals(self._chains[(self._chains.scores > 0) & (self._chains.lengths > 1)])

    def _sown(self, free: Integers) -> Chains:
        motion, detections = self._motion, self._detections
        members = np.full((len(free), _LONGEST), -1)
        members[:, 0] = free
        measured = detections.positions[free], detections.covariances[free]

        def chains(spread: Floats, share: float) -> Chains:
            beliefs = Beliefs.start(motion.start(*measured, motion.drift, spread), motion)
            prior = np.full(len(free), math.log(share))
            return self._guided(Chains(beliefs, members, prior, prior))

        fast = np.maximum(_STRAY_SPEED * detections.extent, motion.spread)
        if not motion.inertial or (fast < 2 * motion.spread).all():
            return chains(motion.spread, 1)
        return chains(motion.spread, 1) + chains(fast, _STRAY_SHARE)

    def _guided(self, chains: Chains) -> Chains:
        """One that starts on a streak sets off along it, either way, unless the streak is wrong."""
        if not (streaked := self._detections.streaked(chains.members[:, 0])):
            return chains
        which, streaks = streaked
        starts, wrong = chains[which], chains.scores.copy()
        wrong[which] += math.log(WRONG)
        right = starts.scores + math.log((1 - WRONG) / 2)
        chains = Chains(chains.beliefs, chains.members, wrong, wrong)
        for sign in (1, -1):
            states = streaks[:, None].applied(starts.beliefs.states, sign)
            chains += Chains(replace(starts.beliefs, states=states), starts.members, right, right)
        return chains

    def _extended(
        self, chains: Chains, nearest: int, now: int, free: Integers, log_density: float
    ) -> Chains:
        detections, last = self._detections, chains.members[:, 0]
        elapsed = detections.frame_times[now] - detections.frame_times[last]
        predicted = chains.beliefs.predicted(self._motion, elapsed)
        pairs = pair_up(predicted, detections, free, nearest)
        parents = chains[pairs.objects]
        gain = pairs.likelihoods + MISS * (self._steps[now] - self._steps[last] - 1)[pairs.objects]
        return replace(
            parents,
            beliefs=pairs.updated(predicted, detections),
            members=np.column_stack([pairs.detections, parents.members[:, :-1]]),
            scores=parents.scores + gain - log_density,
            likelihoods=parents.likelihoods + gain,
        )


def _best_of_each_end(chains: Chains) -> Chains:
    order = np.lexsort((-chains.scores, chains.members[:, 0]))
    ends = chains.members[order, 0]
    return chains[order[np.arange(len(ends)) - np.searchsorted(ends, ends) < _CHAINS_A_DETECTION]]


def _without_rivals(chains: Chains) -> Chains:
    """The best first, and then each that shares no detection with a better one."""
    used: set[int] = set()
    kept = []
    for k in np.argsort(-chains.scores, kind="stable"):
        if used.isdisjoint(members := set(chains.members[k].tolist()) - {-1}):
            used |= members
            kept.append(k)
    return chains[np.array(kept, np.int64)]
