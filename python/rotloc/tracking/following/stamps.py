"""The pixels along one path, with all other light held fixed, and the fits to them."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import fft

from ...base.arrays import Booleans, Floats, Singles
from ...base.runtime import core
from ...detector.exposure import Exposure
from .path import FLUX, VELOCITY, Path
from .scene import Scene, stamps_of

_ITERATIONS = 30
_CRAWL = 1e-9  # The core takes an emitter with no velocity at all for a still one.


class Stamps:
    """Each has a level of its own, so they are twice as wide as the image, to measure that."""

    def __init__(self, scene: Scene, path: Path, fixed: Singles) -> None:
        self._scene, self._spline, self.frames = scene, scene.lobes.spline, path.frames
        self._times = path.times
        streak = np.hypot(*scene.exposed(path.row)[6:8])
        self._radius = 2 * scene.lobes.radius + int(min(streak, max(scene.shape)) / 2)
        centres = np.rint(scene.lobes.of(path.rows)).astype(np.int64)
        self._corners = centres - self._radius
        photons, self.observed, self.saturated, variance, fixed = (
            stamps_of(images, path.frames, centres, self._radius)
            for images in (scene.photons, scene.observed, scene.saturated, scene.variance, fixed)
        )
        self._excess = scene.excess[path.frames]
        # To move fixed light from the mean to the variance leaves the likelihood as it is.
        self._data = (photons - fixed) * self.observed
        variance += self._excess[:, None, None] * np.maximum(fixed, 0)
        variance += scene.doubt(fixed - stamps_of(scene.sky, path.frames, centres, self._radius))
        self._variance = np.where(self.observed, variance, np.float32(1))
        self._grid = core.Grid(2 * self._radius + 1, 2 * self._radius + 1, False)

    def fit(self, path: Path) -> Path:
        """The likeliest straight path near this one, or the likeliest star."""
        # The core bounds an emitter by the first plane's edges.
        shift = np.rint(path.row[:2]) - self._radius
        planes = [
            self._plane(k, self._observations[k], shift, time - path.epoch, path.rung)
            for k, time in enumerate(self._times)
        ]
        row = path.row
        row[:2] -= shift
        row[6] += 0 if path.is_star or row[VELOCITY].any() else _CRAWL
        levels = [0.0] * len(planes)
        rows, _, misfit, *_ = core.fit(
            planes, self._spline.to_knots(row[None]), levels, _ITERATIONS
        )
        row = self._spline.from_knots(rows)[0]
        row[:2] += shift
        return replace(
            Path.straight(self.frames, self._times, row, path.epoch),
            gain=self._empty - misfit,
            rung=path.rung,
        )

    def slopes(self, path: Path) -> tuple[Floats, Floats]:
        """Each frame's gradient and curvature of the log-likelihood, by x, y, z and flux.

        The curvature allows for the error that the frames show in the PSF.
        """
        scene, units = self._scene, self._spline.units[:4]
        gradients, curvatures = np.zeros((len(self.frames), 4)), np.zeros((len(self.frames), 4, 4))
        for k in np.flatnonzero(self.observed.any(axis=(1, 2))).tolist():
            row = path.rows[k : k + 1].copy()
            row[:, :2] -= self._corners[k]
            row[:, VELOCITY] *= scene.exposure > 0
            observation = self._observations[k]
            if scene.psf_error:
                light = self._scene.spline(path.rung).render(
                    scene.exposed(row), self._grid, self._origin(k)
                )
                observation = self._observation(
                    k, len(self.frames) * (scene.psf_error * light) ** 2
                )
            plane = self._plane(k, observation, self._corners[k], 0.0, path.rung)
            *_, descent, lower = core.fit([plane], self._spline.to_knots(row), [0.0], 0)
            level = 8 if row[:, VELOCITY].any() else 4  # The unknown that follows the emitter's.
            shared = lower[level, :4] / lower[level, level]
            matrix = (
                lower[:4, :4] + np.tril(lower[:4, :4], -1).T - np.outer(shared, lower[level, :4])
            )
            gradients[k] = (descent[:4] - shared * descent[level]) / units
            curvatures[k] = matrix / np.outer(units, units)
        return gradients, curvatures

    def photometry(self, path: Path) -> tuple[Floats, Floats]:
        """Each frame's flux along the path, times its weight; and that weight."""
        rows = self._scene.exposed(path.rows)
        rows[:, :2] -= self._corners
        rows[:, FLUX] = 1
        images = np.array(
            [
                self._scene.spline(path.rung).render(row[None], self._grid, self._origin(k))
                for k, row in enumerate(rows)
            ]
        )
        weighted = images * self.observed / self._variance
        return (weighted * self._data).sum((1, 2), float), (weighted * images).sum((1, 2), float)

    def aligned(self, path: Path) -> tuple[Singles, Singles]:
        """The weighted data and the weights in each frame, shifted to centre the lobe."""
        radius = self._scene.lobes.radius
        light = path.rows[:, FLUX].mean() * self._scene.kernels.max()
        weights = self.observed / (self._variance + self._excess[:, None, None] * light / 4)
        shifts = self._scene.lobes.of(path.rows) - self._corners - self._radius
        side = fft.next_fast_len(2 * self._radius + 1, True)
        across, down = fft.rfftfreq(side), fft.fftfreq(side)[:, None]
        ramps = np.exp(2j * np.pi * shifts[:, :1, None] * across) * np.exp(
            2j * np.pi * shifts[:, 1:, None] * down
        )
        moved = fft.irfft2(fft.rfft2(self._data * weights, (side, side)) * ramps, (side, side))
        middle = slice(self._radius - radius, self._radius + radius + 1)
        return moved[:, middle, middle], weights[:, middle, middle]

    def lobe_shares(self, images: Booleans) -> Floats:
        """Of each stamp's pixels on the lobe, those that are true."""
        reach = int(np.ceil(1 / self._scene.lobes.turn))
        middle = slice(self._radius - reach, self._radius + reach + 1)
        return np.asarray(images[:, middle, middle].mean(axis=(1, 2)))

    @cached_property
    def _observations(self) -> list[core.Observation]:
        return [self._observation(k, 0.0) for k in range(len(self.frames))]

    @cached_property
    def _empty(self) -> float:
        """The misfit without the path."""
        planes = [self._plane(k, o, np.zeros(2), 0.0, 0) for k, o in enumerate(self._observations)]
        return core.fit(planes, np.empty((0, 4)), [0.0] * len(planes), _ITERATIONS)[2]

    def _observation(self, k: int, doubt: Singles | float) -> core.Observation:
        images = self._data[k], self.observed[k], self.saturated[k], self._variance[k] + doubt
        return Exposure(*images, float(self._excess[k])).to_core(self._grid)

    def _origin(self, k: int) -> tuple[float, float]:
        x, y = self._corners[k] + self._scene.origin
        return float(x), float(y)

    def _plane(
        self, k: int, observation: core.Observation, zero: Floats, time: float, rung: int
    ) -> core.Plane:
        """For an emitter whose x and y count from `zero`."""
        x, y = zero - self._corners[k]
        transform, exposure = [[1, 0, x], [0, 1, y]], self._scene.exposure
        return core.Plane(
            self._scene.spline(rung).core,
            observation,
            transform,
            1,
            self._origin(k),
            time,
            exposure,
        )
