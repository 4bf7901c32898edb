"""From a frame as it was recorded, to a view of each channel."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import partial
from itertools import tee
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..base import checks
from ..base.arrays import Booleans, Bounds, Region, Shape
from ..base.errors import InputError
from ..detector.photometry import Photometry
from ..detector.sensor import Readout, Sensor
from ..instrument import geometry
from ..instrument.channel import Channel
from ..instrument.channels import Channels
from ..methods.contract import View
from .movie import Shot
from .options import Options

Pooled = Sequence[Photometry | None]
"""What a movie's first frames show of each channel's camera."""


class Inlet:
    """One channel's pixels, within the frame that was recorded."""

    def __init__(
        self, channel: Channel, shape: Shape, area: Bounds | None, options: Options
    ) -> None:
        """`area` is the part of the first channel that is to be searched."""
        self.shape = channel._shape_on(shape)
        left, top = _corner(channel, shape)
        self.pixels: Region = np.s_[0 : self.shape[0], 0 : self.shape[1]]
        """Those of its own that are searched."""
        self._hidden = None
        if channel.mask is not None:
            self._hidden = np.array(channel.mask)
            checks.fits_frame("the mask", self._hidden, shape)
        if area is not None:
            self.pixels = geometry.covering(channel._matrix, area, self.shape)
        self.origin = x, y = geometry.corner_of(self.pixels)
        rows, columns = geometry.shape_of(self.pixels)
        self.sensor = Sensor(
            channel.psf._spline.dictionary(5),
            shape,
            channel.camera or options.camera,
            (left + x, top + y, columns, rows),
            options.noise == "gaussian",
            options.noise_level,
        )
        self._wanted = np.array(True)
        if area is not None:
            self._wanted = geometry.pixels_in(channel._matrix, area, self.pixels)
        self.background = None
        given = options.background if channel.background is None else channel.background
        if given is not None:
            checks.fits_frame("the background", background := np.asarray(given), shape)
            options.require_possible(background)
            self.background = np.broadcast_to(background, shape)[self.sensor.region]

    def hidden(self, mask: Booleans | None) -> Booleans | None:
        """The pixels that it masks itself, with those."""
        if mask is None or self._hidden is None:
            return self._hidden if mask is None else mask
        return np.asarray(mask | self._hidden)

    def view(self, readout: Readout, pooled: Photometry | None) -> View:
        exposure = self.sensor.expose(readout, pooled)
        return View(exposure, self.background, self.origin).only(self._wanted)


class Intake(Sequence[Inlet]):
    def __init__(self, channels: Channels, shape: Shape, options: Options, lone: bool) -> None:
        """A `lone` channel stands for a plain PSF: its frames are images, and it needs no name."""
        self._channels, self._shape, self._lone = channels, shape, lone
        for name in ("camera", "background"):
            own = all(getattr(channel, name) is not None for channel in channels)
            if own and getattr(options, name) is not None:
                raise InputError(f"each channel has its own {name}, so give none for all of them")
        area = _area(options.region, channels.shape_on(shape))
        self._inlets = []
        for k, channel in enumerate(channels):
            with self.naming(k):
                self._inlets.append(Inlet(channel, shape, area, options))

    def __getitem__(self, index: Any) -> Any:
        return self._inlets[index]

    def __iter__(self) -> Iterator[Inlet]:
        return iter(self._inlets)

    def __len__(self) -> int:
        return len(self._inlets)

    def naming(self, index: int) -> AbstractContextManager[None]:
        return nullcontext() if self._lone else self._channels.naming(index)

    def checked(self, mask: ArrayLike | None) -> Booleans | None:
        """A copy of one mask for all channels, or of one for each."""
        if mask is None:
            return None
        array = checks.real_array("the mask", mask, *((2,) if self._lone else (2, 3)))
        for image in [array] if array.ndim == 2 else self._channels.frames_of(array, "masks"):
            checks.fits_frame("the mask", np.asarray(image), self._shape)
        return array.astype(bool)

    def counts(self, frame: ArrayLike) -> list[NDArray[Any]]:
        counts = []
        for k, image in enumerate(self._images(frame)):
            with self.naming(k):
                counts.append(self[k].sensor.counts(image))
        return counts

    def pool(self, shots: Iterable[Shot], mask: Booleans | None) -> Pooled:
        def readouts(k: int, own: Iterable[Shot]) -> Iterator[Readout]:
            with suppress(InputError):  # It is raised when the frame's own turn comes.
                yield from map(partial(self._read, k, mask), own)

        pooled = []
        for k, own in enumerate(tee(shots, len(self))):
            with self.naming(k):
                pooled.append(self[k].sensor.pool(readouts(k, own)))
        return pooled

    def views(self, shot: Shot, mask: Booleans | None, pooled: Pooled | None) -> list[View]:
        views = []
        for k, inlet in enumerate(self):
            readout = self._read(k, mask, shot)
            with self.naming(k):
                views.append(inlet.view(readout, pooled[k] if pooled else None))
        return views

    def _images(self, frame: ArrayLike | InputError) -> list[ArrayLike]:
        if isinstance(frame, InputError):
            raise frame
        return [frame] if self._lone else self._channels.frames_of(frame)

    def _read(self, k: int, mask: Booleans | None, shot: Shot) -> Readout:
        inlet, image, stamp = self._inlets[k], self._images(shot.frame)[k], shot.stamp
        with self.naming(k):
            if stamp.windows:  # One image may hold all channels.
                inlet.sensor.require_window(stamp.windows[k % len(stamp.windows)])
            return inlet.sensor.read(
                image,
                inlet.hidden(mask[k] if mask is not None and mask.ndim == 3 else mask),
                shot.medians[k] if shot.medians else None,
                stamp.saturations[k] if stamp.saturations else stamp.saturation,
            )


def _corner(channel: Channel, frame: Shape) -> tuple[int, int]:
    area = _area(channel.region, frame)
    return (0, 0) if area is None else (area[1], area[0])


def _area(region: tuple[int, int, int, int] | None, frame: Shape) -> Bounds | None:
    if region is None:
        return None
    x, y, width, height = region
    if x + width > frame[1] or y + height > frame[0]:
        raise InputError(f"the region {region} leaves a frame of shape {frame}")
    return y, x, y + height, x + width
