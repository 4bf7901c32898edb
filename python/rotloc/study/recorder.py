"""From a scene to the frame that an instrument records of it."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..base import checks
from ..base.arrays import Floats, Shape, Singles
from ..base.errors import InputError
from ..base.runtime import core
from ..detector.camera import Camera
from ..instrument.channel import Channel
from ..instrument.channels import Channels, are_channels
from ..optics.psf import PSF, require_psf
from .streaks import light_of, seen_by


class Recorder:
    """A lone PSF is one channel. The arguments are those of `simulate`.

    Attributes:
        several: Whether channels were given.
        view: Rows and columns of each channel's own pixels.
        frame_shape: That of what `record` returns.
    """

    def __init__(
        self,
        instrument: PSF | Sequence[Channel],
        shape: Shape | None,
        background: ArrayLike,
        noise: str | None,
        noise_level: float | None,
        camera: Camera | None,
        boundary: str,
    ) -> None:
        self.several = are_channels(instrument)
        self.channels = Channels.of(
            instrument if self.several else Channel(require_psf(instrument))
        )
        self._regions = [c.region for c in self.channels if c.region]
        self._shape = checks.frame_shape(self._usual_shape() if shape is None else shape)
        self._require_room()
        self.view = self.channels.shape_on(self._shape)
        self._stacked = self.several and not self._regions
        self.frame_shape = (len(self.channels), *self._shape) if self._stacked else self._shape

        periodic = checks.choice("boundary", boundary, checks.BOUNDARIES) == "periodic"
        if periodic and self.several:
            raise InputError("channels cannot have a periodic boundary")
        self._grid = core.Grid(*self.view, periodic)
        self._noise = noise if noise is None else checks.choice("noise", noise, checks.NOISES)
        self._noise_level = noise_level
        if noise_level is not None:
            level = checks.positive("noise_level", noise_level)
            checks.number("noise_level", level, 0, checks.MAX_PHOTONS)
            if noise != "gaussian":
                raise InputError(f"noise_level is for Gaussian noise, but noise is {noise}")

        self._cameras = [channel.camera or camera for channel in self.channels]
        self._floors = []
        for k, (channel, own) in enumerate(zip(self.channels, self._cameras, strict=True)):
            with self._naming(k):
                channel.psf._require_frame(self.view, periodic)
                given = background if channel.background is None else channel.background
                self._floors.append(self._checked_floor(given))
                if own is not None:
                    own._require_shape(self._shape)

    def record(self, scene: Floats, fluxes: Floats, rng: np.random.Generator) -> Singles:
        """`fluxes` are (source, channel). No light falls on a sensor outside its regions."""
        images = np.zeros((len(self.channels), *self._shape), np.float32)
        for k, (channel, image) in enumerate(zip(self.channels, images, strict=True)):
            seen, window = seen_by(channel, scene), _window(channel.region)
            seen[:, 3] = fluxes[:, k]
            with self._naming(k):
                channel.psf._require_depths(seen[:, 2])
                light = light_of(seen, channel.psf, self._grid)
                image[window] = light + np.broadcast_to(self._floors[k], self._shape)[window]
                if self._noise == "poisson":
                    image[:] = rng.poisson(np.maximum(image, 0))
                elif self._noise == "gaussian":
                    image += rng.normal(0, self._noise_level or 0.1 * light.max(), self._shape)
                if (camera := self._cameras[k]) is not None:
                    image[:] = camera._record(image, None if self._noise is None else rng)
            if self._regions:
                images[0][window] = image[window]
        return images if self._stacked else images[0]

    def _naming(self, index: int) -> AbstractContextManager[None]:
        return self.channels.naming(index) if self.several else nullcontext()

    def _usual_shape(self) -> Shape:
        if self._regions:
            columns, rows = np.max([(x + w, y + h) for x, y, w, h in self._regions], axis=0)
            return int(rows), int(columns)
        return next((c.psf.field_shape for c in self.channels if c.psf.field_shape), (96, 96))

    def _require_room(self) -> None:
        rows, columns = self._shape
        for region in self._regions:
            if region[0] + region[2] > columns or region[1] + region[3] > rows:
                raise InputError(
                    f"the region {region} reaches beyond a frame of {rows} × {columns}"
                )
        for one, other in combinations(self._regions, 2):
            if all(abs(one[axis] - other[axis]) < one[axis + 2] for axis in (0, 1)):
                raise InputError(f"the regions {one} and {other} overlap")

    def _checked_floor(self, background: ArrayLike) -> NDArray[Any]:
        floor = checks.finite_array("the background", background, 0, 2)
        checks.fits_frame("the background", floor, self._shape)
        checks.number("the background", abs(floor).max(), high=checks.MAX_PHOTONS)
        if self._noise == "poisson":
            checks.number("the background", floor.min(), low=0)
        return floor


def _window(region: tuple[int, int, int, int] | None) -> tuple[slice, slice]:
    if region is None:
        return slice(None), slice(None)
    x, y, width, height = region
    return slice(y, y + height), slice(x, x + width)
