"""The pixels of all channels along one path, and the fits to them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...base.arrays import Floats, Singles
from ...base.runtime import core
from .path import VELOCITY, Path
from .scene import Scene
from .strip import Strip

_ITERATIONS = 30
_CRAWL = 1e-9  # The core takes an emitter with no velocity at all for a still one.


class Stamps:
    def __init__(self, scene: Scene, path: Path, own_light: Sequence[Singles]) -> None:
        """`own_light` is the part of each channel's expected light that the path is to explain."""
        self._scene, self._frames, self._times = scene, path.frames, path.times
        pairs = zip(scene.channels, own_light, strict=True)
        self.strips = [Strip(scene, footage, path, light) for footage, light in pairs]

    def fit(self, path: Path) -> Path:
        """The likeliest straight path near this one, or the likeliest star."""
        first = self._scene.channels[0].projection
        # The core bounds an emitter by the first plane's edges, and counts depth in knots.
        shift = np.zeros_like(path.row)
        shift[:3] = *(np.rint(path.row[:2]) - self.strips[0].radius), -first.z_offset
        planes = self._planes(shift[:2], self._times - path.epoch, path.rung)
        row, spline = path.row - shift, first.psf._spline
        row[6] += 0 if path.is_star or row[VELOCITY].any() else _CRAWL
        levels = [0.0] * len(planes)
        rows, _, misfit, *_ = core.fit(planes, spline.to_knots(row[None]), levels, _ITERATIONS)
        row = spline.from_knots(rows)[0] + shift
        return replace(
            Path.straight(self._frames, self._times, row, path.epoch),
            gain=self._empty - misfit,
            rung=path.rung,
        )

    def slopes(self, path: Path) -> tuple[Floats, Floats]:
        """Each frame's gradient and curvature of the log-likelihood, by x, y, z and the fluxes.

        A band that misses the lobe is left out if another has it: any flux would fit its wings.
        """
        gradients, curvatures, seen = [], [], self._scene.bands_seen(path)
        seen |= ~seen.any(axis=1, keepdims=True)
        for strip in self.strips:
            projection, chain = strip.footage.projection, np.zeros((4, 3 + self._scene.lobes.bands))
            chain[:2, :2], chain[2, 2] = projection.linear, 1
            chain[3, 3 + projection.band] = projection.share
            gradient, curvature = strip.slopes(path, seen[:, projection.band])
            gradients.append(gradient @ chain)
            curvatures.append(chain.T @ curvature @ chain)
        return np.sum(gradients, axis=0), np.sum(curvatures, axis=0)

    def photometry(self, path: Path) -> tuple[Floats, Floats]:
        """Each frame's flux along the path, times its weight; and that weight."""
        scores, weights = np.sum([strip.photometry(path) for strip in self.strips], axis=0)
        return scores, weights

    @cached_property
    def _empty(self) -> float:
        """The misfit without the path."""
        planes = self._planes(np.zeros(2), np.zeros(len(self._frames)), 0)
        return core.fit(planes, np.empty((0, 4)), [0.0] * len(planes), _ITERATIONS)[2]

    def _planes(self, zero: Floats, times: Floats, rung: int) -> list[core.Plane]:
        return [plane for strip in self.strips for plane in strip.planes(zero, times, rung)]
