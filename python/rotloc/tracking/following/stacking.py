"""Shift and stack: every frame's matched filters, summed along every trial path."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter

from ...base.arrays import Floats, Integers, Singles
from ...methods.paths.trials import Trials
from .path import Path
from .scatter import Scatter
from .scene import Scene, stamps_of

_LEAST_WEIGHT = 2.0  # In frames. It keeps paths that only graze the frames from dividing by zero.


@dataclass(frozen=True)
class Candidate:
    score: float
    path: Path
    lobes: Integers
    """The pixel in each frame at which it was summed."""
    kernels: Singles
    squares: Singles
    """The kernels' typical squares, over the share of the variance that its streak leaves."""

    def rescored(self, residual: Singles, weights: Singles, least_weight: float) -> float:
        """On other evidence, as when a path that it crosses has been explained."""
        cut = self.path.frames, self.lobes, len(self.squares) // 2
        weight = np.vdot(stamps_of(weights, *cut).sum(axis=0), self.squares)
        total = np.vdot(stamps_of(residual, *cut), self.kernels)
        return float(total / math.sqrt(max(weight, least_weight)))


class Stacker:
    """Maps are flattened, with margins so wide that a shift in x and y is one of the index."""

    def __init__(self, scene: Scene, trials: Trials) -> None:
        self._scene, self._trials = scene, trials
        self._margin = 2 * trials.travel
        self._height, self._width = (side + 2 * self._margin for side in scene.shape)
        self._padded = [fft.next_fast_len(side + scene.lobes.radius, True) for side in scene.shape]
        self._padded = [max(side, 2 * scene.lobes.radius + 1) for side in self._padded]
        self.least_weight = _LEAST_WEIGHT * float(np.median(scene.sky_weights))
        self.noise = Scatter()
        """That of the last search."""

    def candidates(self, residual: Singles, weights: Singles, least: float) -> list[Candidate]:
        """The best trial at each place that beats those round it and this score, best first."""
        found = []
        for rate in self._trials.rates:
            kernels = self._kernels(rate)
            squares = np.mean(kernels**2, axis=(0, 1))
            maps = np.zeros((len(residual), kernels.shape[1] + 1, self._height, self._width), "f")
            inside = maps[..., self._margin : -self._margin, self._margin : -self._margin]
            for frame, images in enumerate(inside):
                images[:-1] = self._correlated(residual[frame], kernels[frame % len(kernels)])
                images[-1] = np.maximum(self._correlated(weights[frame], squares[None])[0], 0)
            self.noise = Scatter.of(inside[..., ::3, ::3], self._scene.lobes.turn)
            found += self._peaks(maps.reshape(*maps.shape[:2], -1), kernels, rate, least)
        return sorted(found, key=lambda candidate: -candidate.score)

    def _kernels(self, rate: float) -> Singles:
        """By frame and trial depth, at unit norm. At a rate of 0, one frame's serve all."""
        lobes, depths = self._scene.lobes, self._trials.depths
        times = self._trials.times if rate else [0]
        offsets, place = lobes.offset(depths), self._scene.centre
        kernels = np.array([lobes.images(depths + rate * t, offsets, place) for t in times])
        return np.asarray(kernels / np.linalg.norm(kernels, axis=(2, 3), keepdims=True))

    def _correlated(self, image: Singles, kernels: Singles) -> Singles:
        spectra = fft.rfft2(image, self._padded) * fft.rfft2(kernels, self._padded).conj()
        whole = np.roll(fft.irfft2(spectra, self._padded), kernels.shape[-1] // 2, (-2, -1))
        return np.asarray(whole[:, : image.shape[0], : image.shape[1]])

    def _peaks(self, maps: Singles, kernels: Singles, rate: float, least: float) -> list[Candidate]:
        trials, width, travel = self._trials, self._width, self._trials.travel
        first, last = travel * (width + 1), (self._height - travel) * width - travel
        best, choice = np.zeros(maps.shape[-1], "f"), np.zeros((2, maps.shape[-1]), int)
        velocities, total = trials.velocities, np.empty((maps.shape[1], last - first), "f")
        for index, velocity in enumerate(velocities):
            total[:] = 0
            for image, shift in zip(
                maps, _pixels(trials.times, velocity) @ (1, width), strict=True
            ):
                total += image[:, first + shift : last + shift]
            scores, left = self._along_streak(total, velocity, kernels[0])
            score = scores.max(axis=0) / np.sqrt(left * np.maximum(total[-1], self.least_weight))
            score /= self.noise.along(np.outer(trials.times, velocity))
            at = np.flatnonzero(score > np.maximum(best[first:last], least))
            best[first + at] = score[at]
            choice[0, first + at], choice[1, first + at] = index, scores[:, at].argmax(axis=0)

        image = best.reshape(self._height, width)
        image[:, :travel] = image[:, width - travel :] = 0  # Shifts from there wrap round.
        return [
            self._candidate(
                float(best[at]), at, velocities[choice[0, at]], choice[1, at], rate, kernels
            )
            for at in np.flatnonzero((image > 0) & (image == maximum_filter(image, 3))).tolist()
        ]

    def _streak(self, velocity: Floats) -> Integers:
        """The pixels of the path during one exposure."""
        exposure = self._trials.limits.exposure
        count = max(round(exposure * math.hypot(*velocity)), 1)
        return _pixels(exposure * ((np.arange(count) + 0.5) / count - 0.5), velocity)

    def _along_streak(
        self, total: Singles, velocity: Floats, kernels: Singles
    ) -> tuple[Singles, float]:
        """The scores averaged over an exposure, and the share of their variance that is left."""
        if not (streak := self._streak(velocity)).any():
            return total[:-1], 1.0
        scores = sum(np.roll(total[:-1], -shift, 1) for shift in streak @ (1, self._width))
        left = np.sum(_smeared(kernels, streak) ** 2) / len(kernels)
        return np.asarray(scores / len(streak)), float(left)

    def _candidate(
        self, score: float, at: int, velocity: Floats, depth: int, rate: float, kernels: Singles
    ) -> Candidate:
        trials, scene = self._trials, self._scene
        lobe = np.array([at % self._width, at // self._width]) - self._margin
        z = trials.depths[depth]
        row = np.array([*(lobe - scene.lobes.offset(z)), z, 1, 0, 0, *velocity, rate])
        path = Path.straight(np.arange(len(scene.times)), scene.times, row, scene.times.mean())
        own = _smeared(kernels[:, depth], self._streak(velocity))
        along = np.broadcast_to(own, (len(scene.times), *own.shape[1:]))
        pixels = lobe + _pixels(trials.times, velocity)
        return Candidate(score, path, pixels, along, np.mean(own**2, axis=0))


def _pixels(times: Floats, velocity: Floats) -> Integers:
    return np.rint(np.outer(times, velocity)).astype(np.int64)


def _smeared(kernels: Singles, streak: Integers) -> Singles:
    return np.asarray(np.mean([np.roll(kernels, shift, (-1, -2)) for shift in streak], axis=0))
