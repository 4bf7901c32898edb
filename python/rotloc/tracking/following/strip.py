"""The pixels of one channel along one path, with all other light held fixed."""

from functools import cached_property

import numpy as np
from scipy import fft

from ...base.arrays import Booleans, Floats, Singles
from ...base.runtime import core
from ...detector.exposure import Exposure
from ...methods.paths.lobes import Lobes
from .footage import Footage, stamps_of
from .path import FLUX, VELOCITY, Path
from .scene import Scene

_DARK = 1e-6  # Of the whole flux. The core differentiates no image that has no light at all.


class Strip:
    """Each stamp has a level of its own, so it is twice as wide as the image, to measure that."""

    def __init__(self, scene: Scene, footage: Footage, path: Path, own_light: Singles) -> None:
        """`own_light` is the part of the expected light that the path is to explain."""
        self._scene, self.footage, self._frames = scene, footage, path.frames
        self._projection = projection = footage.projection
        streak = np.hypot(*projection.seen(scene.exposed(path.row[None]))[0, 6:8])
        self.radius = footage.radius + projection.lobes.radius
        self.radius += int(min(streak, max(footage.shape)) / 2)
        centres = np.rint(projection.forward(scene.lobes.of(path.rows))).astype(np.int64)
        self._corners = centres - self.radius
        images = footage.photons, footage.observed, footage.saturated, footage.variance, footage.sky
        photons, self._observed, self._saturated, variance, sky, fixed = (
            stamps_of(image, path.frames, centres, self.radius)
            for image in (*images, footage.mean - own_light)
        )
        self._excess = footage.excess[path.frames]
        # To move fixed light from the mean to the variance leaves the likelihood as it is.
        self._data = (photons - fixed) * self._observed
        variance += self._excess[:, None, None] * np.maximum(fixed, 0)
        variance += footage.doubt(fixed - sky)
        self._variance = np.where(self._observed, variance, np.float32(1))
        self._grid = core.Grid(2 * self.radius + 1, 2 * self.radius + 1, False)

    def planes(self, zero: Floats, times: Floats, rung: int) -> list[core.Plane]:
        """For an emitter whose x and y count from `zero`."""
        to, tables, exposure = (
            self._projection,
            self.footage.spline(rung).core,
            self._scene.exposure,
        )
        shifts = to.forward(zero) - self._corners
        return [
            core.Plane(
                tables,
                self._observations[k],
                np.column_stack([to.linear, shifts[k]]),
                to.share,
                self._origin(k),
                time,
                exposure,
                flux=to.band,
            )
            for k, time in enumerate(times)
        ]

    def slopes(self, path: Path, counted: Booleans) -> tuple[Floats, Floats]:
        """Each frame's gradient and curvature of the log-likelihood, by its own x, y, z and flux.

        The curvature allows for the error that the frames show in the PSF.
        """
        scene, spline, count = self._scene, self.footage.spline(path.rung), len(self._frames)
        gradients, curvatures = np.zeros((count, 4)), np.zeros((count, 4, 4))
        rows, units = self._own_rows(path.rows), spline.units[:4]
        rows[:, FLUX] = np.maximum(rows[:, FLUX], _DARK * path.row[FLUX])
        rows[:, VELOCITY] *= scene.exposure > 0
        for k in np.flatnonzero(counted & self._observed.any(axis=(1, 2))).tolist():
            row, observation, origin = rows[k : k + 1], self._observations[k], self._origin(k)
            if error := self.footage.psf_error:
                light = spline.render(scene.exposed(row), self._grid, origin)
                observation = self._observation(k, count * (error * light) ** 2)
            plane = core.Plane(spline.core, observation, np.eye(2, 3), 1, origin, 0, scene.exposure)
            *_, descent, lower = core.fit([plane], spline.to_knots(row), [0.0], 0)
            level = 8 if row[:, VELOCITY].any() else 4  # The unknown that follows the emitter's.
            shared = lower[level, :4] / lower[level, level]
            matrix = (
                lower[:4, :4] + np.tril(lower[:4, :4], -1).T - np.outer(shared, lower[level, :4])
            )
            gradients[k] = (descent[:4] - shared * descent[level]) / units
            curvatures[k] = matrix / np.outer(units, units)
        return gradients, curvatures

    def photometry(self, path: Path) -> Floats:
        """Each frame's whole flux along the path, times its weight; and that weight."""
        rows, spline = self._scene.exposed(path.rows), self.footage.spline(path.rung)
        rows[:, FLUX] = 1
        images = np.array(
            [
                spline.render(row[None], self._grid, self._origin(k))
                for k, row in enumerate(self._own_rows(rows))
            ]
        )
        weighted = images * self._observed / self._variance
        return np.array([(weighted * each).sum((1, 2), float) for each in (self._data, images)])

    def aligned(self, path: Path, lobes: Lobes) -> tuple[Singles, Singles]:
        """The weighted data and the weights in each frame, shifted to centre its lobe."""
        radius = self.footage.radius
        light = path.fluxes[:, self._projection.band].mean() * self.footage.kernels.max()
        weights = self._observed / (self._variance + self._excess[:, None, None] * light / 4)
        shifts = self._projection.forward(lobes.of(path.rows)) - self._corners - self.radius
        side = fft.next_fast_len(2 * self.radius + 1, True)
        across, down = fft.rfftfreq(side), fft.fftfreq(side)[:, None]
        ramps = np.exp(2j * np.pi * shifts[:, :1, None] * across) * np.exp(
            2j * np.pi * shifts[:, 1:, None] * down
        )
        moved = fft.irfft2(fft.rfft2(self._data * weights, (side, side)) * ramps, (side, side))
        middle = slice(self.radius - radius, self.radius + radius + 1)
        return moved[:, middle, middle], weights[:, middle, middle]

    def _own_rows(self, emitters: Floats) -> Floats:
        rows = self._projection.seen(emitters)
        rows[:, :2] -= self._corners
        return rows

    @cached_property
    def _observations(self) -> list[core.Observation]:
        return [self._observation(k, 0.0) for k in range(len(self._frames))]

    def _observation(self, k: int, doubt: Singles | float) -> core.Observation:
        images = self._data[k], self._observed[k], self._saturated[k], self._variance[k] + doubt
        return Exposure(*images, float(self._excess[k])).to_core(self._grid)

    def _origin(self, k: int) -> tuple[float, float]:
        x, y = self._corners[k] + self._projection.origin
        return float(x), float(y)
