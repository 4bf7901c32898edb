"""Shift and stack: every frame's matched filters, summed along every trial path."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np
from scipy.ndimage import maximum_filter

from ...base.arrays import Floats, Integers, Singles
from ...methods.paths.trials import Trials
from .filters import Correlator, Filters, significance
from .path import Path, emitter
from .scatter import Scatter
from .scene import Evidence, Scene


@dataclass(frozen=True)
class Candidate:
    score: float
    path: Path
    lobes: Integers
    """The pixel in each frame at which it was summed."""
    rescored: Callable[[Evidence], float]
    """On other evidence, as when a path that it crosses has been explained."""


class Stacker:
    """Maps are flattened, with margins so wide that a shift in x and y is one of the index."""

    def __init__(self, scene: Scene, trials: Trials) -> None:
        self._scene, self._trials = scene, trials
        self._margin = 2 * trials.travel
        self._height, self._width = (side + 2 * self._margin for side in scene.shape)
        self._correlators = [Correlator(footage, scene.shape) for footage in scene.channels]
        self.noise = Scatter()
        """That of the last search."""

    def candidates(self, evidence: Evidence, least: float) -> list[Candidate]:
        """The best trial at each place that beats those round it and this score, best first."""
        found, scene, trials = [], self._scene, self._trials
        counts = len(trials.times), scene.lobes.bands, len(trials.depths) + 1
        for rate in trials.rates:
            filters = Filters(scene, trials, rate)
            maps = np.zeros((*counts, self._height, self._width), "f")
            inside = maps[..., self._margin : -self._margin, self._margin : -self._margin]
            filters.add_to(inside, evidence, self._correlators)
            self.noise = Scatter.of(inside[..., ::3, ::3], scene.lobes.turn)
            found += self._peaks(maps.reshape(*counts, -1), filters, least)
        return sorted(found, key=lambda candidate: -candidate.score)

    def _peaks(self, maps: Singles, filters: Filters, least: float) -> list[Candidate]:
        trials, width, travel = self._trials, self._width, self._trials.travel
        first, last = travel * (width + 1), (self._height - travel) * width - travel
        best, choice = np.zeros(maps.shape[-1], "f"), np.zeros((2, maps.shape[-1]), int)
        velocities, total = trials.velocities, np.empty((*maps.shape[1:3], last - first), "f")
        for index, velocity in enumerate(velocities):
            total[:] = 0
            for image, shift in zip(
                maps, _pixels(trials.times, velocity) @ (1, width), strict=True
            ):
                total += image[..., first + shift : last + shift]
            sums, noise = self._over_exposure(total, velocity, filters)
            noise *= self.noise.along(np.outer(trials.times, velocity))
            # Each band at its own best depth bounds the score, and rules out nearly all places.
            bar = np.maximum(best[first:last], least)
            at = np.flatnonzero(significance(sums.max(axis=1) / noise) > bar)
            scores = significance(sums[..., at] / noise[:, None, at])
            better = scores.max(axis=0) > bar[at]
            at, scores = first + at[better], scores[:, better]
            best[at], choice[0, at], choice[1, at] = (
                scores.max(axis=0),
                index,
                scores.argmax(axis=0),
            )

        image = best.reshape(self._height, width)
        image[:, :travel] = image[:, width - travel :] = 0  # Shifts from there wrap round.
        return [
            self._candidate(float(best[at]), at, velocities[choice[0, at]], choice[1, at], filters)
            for at in np.flatnonzero((image > 0) & (image == maximum_filter(image, 3))).tolist()
        ]

    def _streak(self, velocity: Floats) -> Integers:
        """The pixels of the path during one exposure."""
        exposure = self._trials.limits.exposure
        count = max(round(exposure * math.hypot(*velocity)), 1)
        return _pixels(exposure * ((np.arange(count) + 0.5) / count - 0.5), velocity)

    def _over_exposure(
        self, total: Singles, velocity: Floats, filters: Filters
    ) -> tuple[Floats, Floats]:
        """Each band's sums, averaged along the streak; and their standard deviation."""
        sums, variance = total[:, :-1], np.maximum(total[:, -1], filters.least_weights[:, None])
        if (streak := self._streak(velocity)).any():
            rolled = (np.roll(sums, -shift, 2) for shift in streak @ (1, self._width))
            sums = reduce(np.add, rolled) / np.float32(len(streak))
            variance *= filters.left_by(streak)[:, None]
        return np.asarray(sums), np.sqrt(variance)

    def _candidate(
        self, score: float, at: int, velocity: Floats, depth: int, filters: Filters
    ) -> Candidate:
        trials, scene = self._trials, self._scene
        lobe = np.array([at % self._width, at // self._width]) - self._margin
        z = trials.depths[depth]
        row = emitter([*(lobe - scene.lobes.offset(z)), z], np.ones(scene.lobes.bands))
        row[6:9] = *velocity, filters.rate
        path = Path.straight(np.arange(len(scene.times)), scene.times, row, scene.times.mean())
        pixels = lobe + _pixels(trials.times, velocity)
        rescored = partial(filters.score, lobes=pixels, depth=depth, streak=self._streak(velocity))
        return Candidate(score, path, pixels, rescored)


def _pixels(times: Floats, velocity: Floats) -> Integers:
    return np.rint(np.outer(times, velocity)).astype(np.int64)
