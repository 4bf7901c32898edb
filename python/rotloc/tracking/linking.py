"""One pass over the frames: tracks claim their detections, and the rest seed new ones."""

import math
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Integers
from ..base.assignment import assign
from .detections import Detections
from .gating import pair_up
from .motion import Motion
from .seeds import MISS, Chains, Seeds

_NEAREST = 4  # For each kind of motion: a fast object has slow ones within its reach.
_FALSE_TRACKS = 0.02  # At most so many are expected, from detections that fall at random.


@dataclass(frozen=True)
class Links:
    labels: Integers
    """Each detection's track, or -1."""
    likelihoods: Floats
    """For each track, of all its detections but the first."""
    room: float
    """The logarithm of the field's volume times the number of frames."""

    @property
    def lengths(self) -> Integers:
        return np.bincount(self.labels[self.labels >= 0], minlength=len(self.likelihoods))

    def scores(self, strays: int) -> Floats:
        """Each track's log-likelihood ratio against chance, were so many detections random."""
        return self.likelihoods - (self.lengths - 1) * (math.log(strays + 1) - self.room)

    def convincing(self) -> "Links":
        """A chain of chance from any one start reaches a ratio r with probability under 1 / r."""
        kept = np.ones(len(self.likelihoods), bool)
        while True:
            strays = len(self.labels) - int(self.lengths[kept].sum())
            passing = kept & (self.scores(strays) > math.log((strays + 1) / _FALSE_TRACKS))
            if (passing == kept).all():
                return self.only(kept)
            kept = passing

    def only(self, kept: object) -> "Links":
        """Renumbered in the order of their first detections."""
        labels = np.where(np.r_[kept, False][self.labels], self.labels, -1)
        old, firsts = np.unique(labels[labels >= 0], return_index=True)
        old = old[firsts.argsort()]
        renumbered = np.full(len(self.likelihoods) + 1, -1)
        renumbered[old] = np.arange(len(old))
        return Links(renumbered[labels], self.likelihoods[old], self.room)


class _Linker:
    def __init__(self, detections: Detections, motion: Motion, max_gap: int) -> None:
        self._detections = detections
        self._motion = motion
        self._max_gap = max_gap
        self._steps = np.unique(detections.frames, return_inverse=True)[1]
        self._log_volume = float(np.log(detections.extent).sum())
        # After so many misses even a perfect match gains nothing, however long a gap is allowed.
        sharpest = -np.linalg.slogdet(detections.covariances)[1].min() / 2
        self._most_misses = 2 * (sharpest + self._log_volume) / -MISS + 2
        self._seeds = Seeds(detections, motion, self._steps, max_gap)
        self._strays = 1.0
        self._labels = np.full(len(detections), -1)
        self._gains = np.zeros(len(detections))
        self._count = 0
        self._last = np.empty(0, np.int64)
        self._beliefs = self._seeds.harvest().beliefs

    def run(self) -> Links:
        for here in self._detections.by_frame:
            self._claim(here)
            free = here[self._labels[here] < 0]
            self._strays += (max(len(free), 1) - self._strays) / 4
            density = math.log(max(len(free), 1)) - self._log_volume
            self._adopt(self._seeds.grow(here[0], free, density))
        self._adopt(self._seeds.harvest())
        likelihoods = np.bincount(self._labels + 1, self._gains, self._count + 1)[1:].astype(float)
        room = self._log_volume + math.log(len(self._detections.by_frame))
        return Links(self._labels, likelihoods, room)

    def _claim(self, here: Integers) -> None:
        """The likeliest one-to-one assignment, in which a track or a detection may go without."""
        detections, now = self._detections, here[0]
        alive = detections.frames[now] - detections.frames[self._last] <= self._max_gap + 1
        alive &= self._steps[now] - self._steps[self._last] - 1 <= self._most_misses
        self._last, self._beliefs = self._last[alive], self._beliefs[alive]
        elapsed = detections.frame_times[now] - detections.frame_times[self._last]
        predicted = self._beliefs.predicted(self._motion, elapsed)
        pairs = pair_up(predicted, detections, here, _NEAREST * len(self._motion.shares))
        # A track that has gone unseen is the likelier to have ended.
        missed = (self._steps[now] - self._steps[self._last] - 1)[pairs.objects]
        gain = (
            pairs.likelihoods + MISS * (missed / 2 - 1) - math.log(self._strays) + self._log_volume
        )
        taken = np.flatnonzero(gain > 0)
        taken = taken[assign(pairs.objects[taken], pairs.detections[taken], gain[taken])]
        pairs = pairs[taken]
        self._beliefs[pairs.objects] = pairs.updated(predicted, detections)
        self._labels[pairs.detections] = self._labels[self._last[pairs.objects]]
        self._gains[pairs.detections] = pairs.likelihoods + MISS * missed[taken]
        self._last[pairs.objects] = pairs.detections

    def _adopt(self, chains: Chains) -> None:
        which, _ = where = np.nonzero(chains.members >= 0)
        self._labels[chains.members[where]] = self._count + which
        self._gains[chains.members[:, 0]] = chains.likelihoods
        self._count += len(chains.scores)
        self._last = np.r_[self._last, chains.members[:, 0]]
        self._beliefs += chains.beliefs


def link(detections: Detections, motion: Motion, max_gap: int) -> Links:
    return _Linker(detections, motion, max_gap).run()


def in_steps(labels: Integers) -> list[Integers]:
    """The first detection of every track, then the second, and so on.

    The longest tracks come first, so each list's tracks are the first ones of the list before.
    """
    linked = np.flatnonzero(labels >= 0)
    lengths = np.bincount(labels[linked])
    linked = linked[np.lexsort((labels[linked], -lengths[labels[linked]]))]
    lengths = np.sort(lengths[lengths > 0])[::-1]
    starts = np.cumsum(lengths) - lengths
    counts = np.searchsorted(-lengths, -np.arange(lengths.max(initial=0)))
    return [linked[starts[:count] + step] for step, count in enumerate(counts)]


def ends_of(labels: Integers) -> tuple[Integers, Integers]:
    """The first and last detection of each track, in the order of their labels."""
    linked = np.flatnonzero(labels >= 0)
    first, last = (
        rows[np.unique(labels[rows], return_index=True)[1]] for rows in (linked, linked[::-1])
    )
    return first, last
