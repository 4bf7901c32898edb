"""A command's frames, and the instrument that recorded them."""

import math
from collections.abc import Callable, Set
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

import rotloc

from ..base.errors import InputError, warn
from ..base.failure import reading
from ..io.frames import Frames
from ..io.listing import expanded, identity, matching
from ..io.opening import open_frames
from ..io.survey import Part
from .channels import ChannelFlags
from .console import report
from .flags import CameraFlags, FileFlags, StretchFlags
from .instruments import PsfFlags, TelescopeFlags
from .stated_camera import StatedCamera

_SAME_PIXELS = 0.05  # A measured scale is within this of the nominal one; other optics are not.


@dataclass(frozen=True)
class Recording:
    frames: Frames
    instrument: "rotloc.PSF | list[rotloc.Channel]"
    """As the user states it, with nothing from the frames' headers."""
    cameras: list[StatedCamera]
    """One for each channel, or for the PSF."""
    inputs: list[Path]
    """The files that all this came from."""

    @classmethod
    def open(
        cls,
        paths: list[Path],
        files: FileFlags,
        channels: ChannelFlags,
        optics: PsfFlags,
        camera: CameraFlags,
        telescope: TelescopeFlags,
    ) -> Self:
        describe = partial(channels.make, optics, telescope)
        frames, described = frames_and_channels(paths, files, channels, describe)
        inputs = [file.path for file in frames._files]
        inputs += [path for g in (files, channels, optics, camera, telescope) for path in g.files()]
        cameras = [stated := camera.make()]
        if described:
            origins = channels.sensor_origins(len(described))
            cameras = [stated.under(c.camera, at) for c, at in zip(described, origins, strict=True)]
        for own, part in zip(cameras, frames._first.channels or [frames._first], strict=False):
            own.compare_exposure(part.exposure)
        return cls(frames, described or optics.make(telescope), cameras, inputs)

    @property
    def placed(self) -> bool:
        """Whether it matters where on the sensor the frames lie."""
        return any(camera.has_maps for camera in self.cameras)

    def within(self, stretch: StretchFlags) -> Self:
        if stretch.between is None:
            return self
        return replace(self, frames=self.frames._between(*stretch.between))

    @property
    def pixel_size(self) -> float | None:
        return self._psfs_pixel_size or self.frames.pixel_size

    @property
    def _psfs_pixel_size(self) -> float | None:
        first = self.instrument[0].psf if isinstance(self.instrument, list) else self.instrument
        return first.pixel_size

    def with_headers(self, part: Part, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        """The instrument and a `Localizer`'s options, for frames like those of `part`."""
        if options.get("mask") is not None:
            options = options | {"mask": self.cameras[0].fitted_mask(options["mask"], part)}
        if part.pixel_size and "pixel_size" not in options:
            options = options | self._scale_from(part.pixel_size)
        if not isinstance(self.instrument, list):
            return self.instrument, self.cameras[0].with_header(options, part)
        parts = part.channels or [part] * len(self.instrument)
        return [self._with_header(k, own) for k, own in enumerate(parts)], options

    def _scale_from(self, stated: float) -> dict[str, float]:
        """A header's pixel size counts unless the PSF has its own."""
        if (own := self._psfs_pixel_size) is None:
            report("from the header", f"pixel_size {stated:g} nm")
            return {"pixel_size": stated}
        if not math.isclose(own, stated, rel_tol=_SAME_PIXELS):
            warn(
                f"the frames' pixels are not the PSF's: their header has {stated:g} nm, but the "
                f"PSF's {own:g} nm is used; check the binning and the objective"
            )
        return {}

    def _with_header(self, k: int, part: Part) -> "rotloc.Channel":
        assert isinstance(self.instrument, list)
        channel, camera = self.instrument[k], self.cameras[k]
        with reading(f"channel {channel.name or k}"):
            taken = camera.with_header({}, part, f" of channel {channel.name or k}")
            mask: Any = channel.mask
            mask = None if mask is None else camera.fitted_mask(mask, part)
        if taken["region"] is not None:
            x, y, width, height = taken["region"]
            outside = np.ones(part.shape or (), bool)
            outside[y : y + height, x : x + width] = False
            # A mask of another shape is refused later, in its own words.
            if mask is None or np.shape(mask) == outside.shape:
                mask = outside if mask is None else outside | np.asarray(mask)
        return replace(channel, camera=taken["camera"], mask=mask)

    def throughout(self, options: dict[str, Any], advice: str) -> tuple[Any, dict[str, Any]]:
        """As `with_headers`, for all the frames. `advice` is for those of several kinds."""
        (part, numbers), *others = self.frames._runs(self.placed)
        if others:
            raise InputError(
                f"{self.frames._name(numbers.stop)} differs from the frames before it in size or "
                f"camera settings: {advice}"
            )
        return self.with_headers(part, options)

    def as_stated(self, found: "list[rotloc.Channel]") -> "list[rotloc.Channel]":
        """To be saved: without what these frames' headers gave, since later ones have their own."""
        assert isinstance(self.instrument, list)
        return [
            replace(new, camera=stated.camera(), mask=old.mask)
            for new, old, stated in zip(found, self.instrument, self.cameras, strict=True)
        ]


def frames_and_channels(
    paths: list[Path],
    files: FileFlags,
    channels: ChannelFlags,
    describe: "Callable[[int], list[rotloc.Channel]]",
) -> "tuple[Frames, list[rotloc.Channel]]":
    """`describe` is told how many channels the flags chose from the files, which may be none."""
    choices = files.given()
    if channels.channel_image:
        if files.image is not None:
            raise InputError("give either --image or --channel-image, not both")
        choices["image"] = channels.channel_image
    if channels.separate:
        choices["channels"] = [matching(path) for path in paths]
    else:
        choices["paths"] = expanded(paths)
    # Unless the frames' channels are chosen, the instrument tells whether to expect any.
    chosen = choices.keys() & {"channel", "channels"} or channels.channel_image
    frames = open_frames(**choices) if chosen else None
    described = describe(len(frames.channels) if frames else 0)
    if frames is None and len(described) > 1 and described[0].region is None:
        frames = open_frames(**choices, channel="all", expected=len(described))
    elif frames is None:
        frames = open_frames(**choices)
    if described:
        _require_images(frames, described, choices.keys())
        _require_own_pixels(frames, described)
    return frames, described


def _require_images(frames: Frames, channels: "list[rotloc.Channel]", chosen: Set[str]) -> None:
    """`chosen` has the keywords that the frames were opened with."""
    held, wanted = len(frames.channels), len(channels)
    if held == wanted or (not held and (wanted == 1 or channels[0].region)):
        return
    if "channels" in chosen:
        found = f"--separate gives {held}: give one file, folder or quoted pattern for each"
    elif "channel" in chosen:
        found = f"--channel chooses {held or 1}"
    elif held > 1 and "image" in chosen:
        found = f"{held} --channel-image"
    elif held > 1:
        found = f"the frames of {frames._first.path} have {held}"
        found += ": choose them with --channel, such as 0,1" * (held > wanted)
    else:
        found = (
            f"the frames of {frames._first.path} have 1: give a file or folder for each with "
            "--separate, name their axis with --axes, or give each its part of the sensor with "
            "--channel-region"
        )
    raise InputError(f"there are {wanted} channels, but {found}")


def _require_own_pixels(frames: Frames, channels: "list[rotloc.Channel]") -> None:
    """Light that is counted twice would make sources of the noise."""
    seen: dict[object, int] = {}
    for k, channel in enumerate(channels):
        own = frames.channels[k] if frames.channels else frames
        path, (rows, columns) = own._first.path, own.shape
        x, y, width, height = channel.region or (0, 0, columns, rows)
        if x + width > columns or y + height > rows:
            raise InputError(
                f"{path}: the region {channel.region} of channel {channel.name or k} leaves its "
                f"frames of {rows} rows and {columns} columns"
            )
        pixels = identity(path), own._first.image, own._choice.channel, channel.region
        if (other := seen.setdefault(pixels, k)) != k:
            raise InputError(f"channels {other} and {k} are the same pixels of {path}")
