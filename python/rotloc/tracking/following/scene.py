"""One tile of one window: its frames, and the light that is expected in them so far.

What single frames show is taken out from the start, each detection by its own fit. So a flash, or
an object too fast to follow, disturbs nothing. A path then claims the detections that are its own.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter, grey_opening

from ...base.arrays import Booleans, Floats, Integers, Place, Singles
from ...base.runtime import core
from ...methods.paths.lobes import lobes_of
from ...methods.paths.trials import Limits
from ...optics.psf import PSF
from ...optics.spline import Spline
from .layers import Layer
from .path import FLUX, LEAST_FRAMES, VELOCITY, Path
from .sizes import blurred

# The significance to which the search sees a detection dimmed. Four frames of it make a candidate,
# and the paths that merely cross a bright object do not.
_HINT = 6.0
# An object that most frames miss, at their threshold of about 5.3, stays below this significance.
_MARGINAL = 8.0
_GLINT = 4.0  # A detection so many times brighter than a path is something else.
_CLAIMED_ANGLE = 1.5  # Lobes within it correlate by more than a third.
_UNSEEN_PSF_ERROR = 0.04  # As much as a frame's residual may hide.


class Scene:
    """Images are stacked by frame. `origin` is the x and y of their first pixel in the frame."""

    def __init__(
        self, psf: PSF, layers: Sequence[Layer], times: Floats, limits: Limits, origin: Place
    ) -> None:
        self.psf, self.times, self.limits, self.origin = psf, times, limits, origin
        self.lobes = lobes = lobes_of(psf._spline)
        self.exposure = limits.exposure
        self.photons = np.array([layer.exposure.photons for layer in layers])
        self.observed = np.array([layer.exposure.observed for layer in layers])
        self.saturated = np.array([layer.exposure.saturated for layer in layers])
        self.variance = np.array([layer.exposure.variance for layer in layers])
        self.excess = np.array([layer.exposure.excess for layer in layers], np.float32)
        side = 2 * lobes.radius + 1
        self.sky = np.array([grey_opening(layer.background, (side, side)) for layer in layers])
        """The background without its stars."""
        self.mean = np.array([layer.model for layer in layers])
        self.shape = layers[0].exposure.shape
        self.centre = origin[0] + self.shape[1] / 2, origin[1] + self.shape[0] / 2
        self._grid = core.Grid(*self.shape, False)

        self.detections = np.concatenate([layer.detections for layer in layers])
        self._frame_of = np.repeat(np.arange(len(layers)), [len(one.detections) for one in layers])
        self.unclaimed = np.ones(len(self.detections), bool)
        errors = [layer.psf_error for layer in layers if len(layer.detections)]
        self.psf_error = float(np.median(errors)) if errors else 0.0

        level, steady = (np.median(part[:, ::4, ::4], (1, 2)) for part in (self.sky, self.variance))
        self.sky_weights = 1 / (steady + self.excess * np.maximum(level, 0))
        norms = np.interp(self.detections[:, 2], lobes.depths, lobes.norms)
        self._heights = self.detections[:, FLUX] * norms * self.sky_weights[self._frame_of] ** 0.5

    @cached_property
    def kernels(self) -> Singles:
        """A stamp round the lobe at each depth."""
        return self.lobes.images(self.lobes.depths, self.lobes.offsets, self.centre)

    def exposed(self, rows: Floats) -> Floats:
        """With their paths during an exposure for their velocities, as the core draws them."""
        rows = rows.copy()
        rows[..., VELOCITY] *= self.exposure
        return rows

    def spline(self, rung: int) -> Spline:
        return blurred(self.psf, rung, self.centre)

    def draw(self, rows: Floats, frames: Integers, rung: int = 0) -> Singles:
        light = np.zeros_like(self.mean)
        for frame in np.unique(frames):
            light[frame] = self.spline(rung).render(rows[frames == frame], self._grid, self.origin)
        return light

    def light_of(self, path: Path) -> Singles:
        return self.draw(self.exposed(path.rows), path.frames, path.rung)

    def detected(self, which: Booleans) -> Singles:
        return self.draw(self.detections[which], self._frame_of[which])

    def claims(self, path: Path) -> Booleans:
        """The unclaimed detections on its lobe, at whatever depth, unless they outshine it."""
        index = self._frame_of - path.frames[0]
        during = (index >= 0) & (index < len(path.frames))
        own = path.rows[index * during]
        lobes = own[:, :2] if path.is_star else self.lobes.of(own)
        reach = _CLAIMED_ANGLE / self.lobes.turn + np.hypot(*self.exposed(own)[:, 6:8].T) / 2
        apart = np.hypot(*(self.lobes.of(self.detections) - lobes).T)
        near = self.unclaimed & during & (apart < reach)
        fluxes = np.bincount(index[near], self.detections[near, FLUX], LEAST_FRAMES)
        usual = np.sort(fluxes)[-LEAST_FRAMES]
        faint = (self.detections[:, FLUX] <= _GLINT * usual) | (self._heights <= _MARGINAL)
        return np.asarray(near & faint)

    def doubt(self, light: Singles) -> Singles:
        """The variance that stands for the errors in the images of all that is bright.

        They are the same in every frame, so they do not average out as noise does.
        """
        light = np.maximum(light, 0)
        width = 1 / self.lobes.turn
        light = np.maximum(light, gaussian_filter(light, (0, width, width), truncate=2.5))
        error = max(2 * self.psf_error, _UNSEEN_PSF_ERROR)
        return np.asarray(len(self.times) * (error * light) ** 2, np.float32)

    def evidence(self) -> tuple[Singles, Singles]:
        """The weighted residual, with a hint of each unclaimed detection; and the weights."""
        shot = self.excess[:, None, None] * np.maximum(self.mean, 0)
        weights = self.observed / (self.variance + shot + self.doubt(self.mean - self.sky))
        hints, frames = self.detections[self.unclaimed], self._frame_of[self.unclaimed]
        dimming = _HINT / np.maximum(self._heights[self.unclaimed], _HINT)
        hints[:, FLUX] *= dimming * self.sky_weights[frames]
        hinted = self.draw(hints, frames) * (self.observed | self.saturated)
        return (self.photons - self.mean) * weights + hinted, weights


def stamps_of(
    images: NDArray[Any], frames: Integers, centres: Integers, radius: int
) -> NDArray[Any]:
    """Squares round an x and y in each of these frames, with zeros beyond the edges."""
    side, (height, width) = 2 * radius + 1, images.shape[1:]
    stamps = np.zeros((len(frames), side, side), images.dtype)
    for stamp, frame, (x, y) in zip(stamps, frames, (centres - radius).tolist(), strict=True):
        top, left, bottom, right = max(y, 0), max(x, 0), min(y + side, height), min(x + side, width)
        if top < bottom and left < right:
            stamp[top - y : bottom - y, left - x : right - x] = images[
                frame, top:bottom, left:right
            ]
    return stamps
