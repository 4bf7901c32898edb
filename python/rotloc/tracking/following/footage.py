"""One channel's frames of a tile, and the light that is expected in them so far."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter, grey_opening

from ...base.arrays import Booleans, Floats, Integers, Singles
from ...base.runtime import core
from ...methods.paths.lobes import Lobes
from ...methods.paths.rig import LocalProjection, stray
from ...optics.spline import Spline
from .layers import Layer
from .path import SIZE, VELOCITY
from .sizes import blurred, size_of

_UNSEEN_PSF_ERROR = 0.04  # As much as a frame's residual may hide.
_BLUR_DIGITS = 1  # A tenth of a pixel is finer than the ladder, and lets windows share a spline.


class Footage:
    """Images are stacked by frame. The emitters and lobes that it is given are the scene's."""

    def __init__(
        self, projection: LocalProjection, layers: Sequence[Layer], channel: int, joint: Lobes
    ) -> None:
        self.projection, self._joint = projection, joint
        cutouts = [layer.cutouts[channel] for layer in layers]
        showing = [layer for layer in layers if len(layer.detections)]
        self.psf_error = float(np.median([one.cutouts[channel].psf_error for one in showing] or 0))
        self._blurs = np.array([cutout.blur for cutout in cutouts])
        # A path's size takes in the blur that all channels have, and this is the rest.
        beyond = [layer.blur_beyond_the_sharpest(channel) for layer in showing]
        self._own_blur = round(math.sqrt(np.median(beyond or 0)), _BLUR_DIGITS)
        self.photons = np.array([cutout.exposure.photons for cutout in cutouts])
        self.observed = np.array([cutout.exposure.observed for cutout in cutouts])
        self.saturated = np.array([cutout.exposure.saturated for cutout in cutouts])
        self._lit = self.observed | self.saturated
        self.variance = np.array([cutout.exposure.variance for cutout in cutouts])
        self.excess = np.array([cutout.exposure.excess for cutout in cutouts], np.float32)
        side = 2 * projection.lobes.radius + 1
        self.sky = np.array([grey_opening(cutout.background, (side, side)) for cutout in cutouts])
        """The background without its stars."""
        self.mean = np.array([cutout.model for cutout in cutouts])
        self.shape = cutouts[0].exposure.shape
        self.radius = projection.lobes.radius + stray(projection, joint)
        """Of a stamp round the scene's lobe."""
        self._centre = tuple(np.add(projection.origin, np.divide(self.shape[::-1], 2)).tolist())
        level, steady = (np.median(part[:, ::4, ::4], (1, 2)) for part in (self.sky, self.variance))
        self.sky_weights = 1 / (steady + self.excess * np.maximum(level, 0))

    def spline(self, rung: int) -> Spline:
        size = math.hypot(size_of(self._joint, rung) * self.projection.scale, self._own_blur)
        return blurred(self.projection.psf, size, self._centre)

    def images(self, depths: Floats, offsets: Floats, rung: int = 0) -> Singles:
        """Stamps of its share of a unit flux, centred on these offsets from the source."""
        projection, radius, spline = self.projection, self.radius, self.spline(rung)
        grid = core.Grid(2 * radius + 1, 2 * radius + 1, False)
        origin = self._centre[0] - radius, self._centre[1] - radius
        places, fluxes = radius - offsets @ projection.linear.T, [projection.share] * len(depths)
        rows = np.column_stack([places, depths + projection.z_offset, fluxes])
        return np.array([spline.render(row[None], grid, origin) for row in rows])

    @cached_property
    def kernels(self) -> Singles:
        """A stamp round the scene's lobe at each depth."""
        return self.images(self._joint.depths, self._joint.offsets)

    def kernels_round(self, lobes: Lobes) -> Singles:
        return self.kernels if lobes is self._joint else self.images(lobes.depths, lobes.offsets)

    def draw(self, emitters: Floats, frames: Integers, rung: int) -> Singles:
        return self._drawn(self.projection.seen(emitters), frames, self.spline(rung))

    def detected(self, detections: Floats, frames: Integers) -> Singles:
        """Their light, under the blur that their frames have."""
        rows = self.projection.seen(detections)
        still = ~rows[:, VELOCITY].any(axis=1)
        rows[:, SIZE] = np.sqrt(rows[:, SIZE] ** 2 + still * self._blurs[frames])
        return self._drawn(rows, frames, self.projection.psf._spline)

    def _drawn(self, rows: Floats, frames: Integers, spline: Spline) -> Singles:
        light = np.zeros_like(self.mean)
        grid, origin = core.Grid(*self.shape, False), self.projection.origin
        for frame in np.unique(frames):
            light[frame] = spline.render(rows[frames == frame], grid, origin)
        return light

    def inset(self, emitters: Floats) -> Floats:
        """From each one's lobe to the nearest edge, in pixels. Negative beyond it."""
        places = self.projection.lobes_at(emitters)
        return np.asarray(np.minimum(places, np.subtract(self.shape[::-1], 1) - places).min(axis=1))

    def on_lobes(self, pixels: Booleans, emitters: Floats, frames: Integers) -> Floats:
        """Of the pixels on each one's lobe, the share that is true."""
        centres = np.rint(self.projection.lobes_at(emitters)).astype(np.int64)
        reach = int(np.ceil(1 / self.projection.lobes.turn))
        return np.asarray(stamps_of(pixels, frames, centres, reach).mean(axis=(1, 2)))

    def sees(self, emitters: Floats, frames: Integers) -> Booleans:
        return self.on_lobes(self._lit, emitters, frames) > 0

    def doubt(self, light: Singles) -> Singles:
        """The variance that stands for the errors in the images of all that is bright.

        They are the same in every frame, so they do not average out as noise does.
        """
        light = np.maximum(light, 0)
        width = 1 / self.projection.lobes.turn
        light = np.maximum(light, gaussian_filter(light, (0, width, width), truncate=2.5))
        error = max(2 * self.psf_error, _UNSEEN_PSF_ERROR)
        return np.asarray(len(self.mean) * (error * light) ** 2, np.float32)

    def evidence(self, hints: Singles) -> tuple[Singles, Singles]:
        """The weighted residual, with this light added to it; and the weights."""
        shot = self.excess[:, None, None] * np.maximum(self.mean, 0)
        weights = self.observed / (self.variance + shot + self.doubt(self.mean - self.sky))
        hinted = hints * self.sky_weights[:, None, None] * self._lit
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
