"""What several channels have in common: their depths, their fluxes and their frames."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Floats, Shape
from ..base.errors import InputError, collecting_warnings, warn
from ..optics.psf import PSF
from .channel import Channel

MOST_FLUXES = 8  # As many as the core's emitters have room for.


@dataclass(frozen=True)
class Channels(Sequence[Channel]):
    """Channels that were checked against each other."""

    members: tuple[Channel, ...]

    @classmethod
    def of(cls, channels: object) -> "Channels":
        if isinstance(channels, Channels):
            return channels
        members = (channels,) if isinstance(channels, Channel) else channels
        if not isinstance(members, list | tuple) or not members:
            raise InputError(f"channels must be a list of Channel, not {channels!r:.60}")
        for member in members:
            if not isinstance(member, Channel):
                raise InputError(
                    f"each channel must be a Channel, such as Channel(psf), not {member!r:.60}"
                )
        return cls(tuple(members))

    def __post_init__(self) -> None:
        if not np.allclose(self[0]._matrix, np.eye(2, 3), rtol=0, atol=1e-9):
            raise InputError(
                "positions are in the first channel's pixels, so it can have no transform"
            )
        if len(units := {c.psf.z_unit for c in self} - {None}) > 1:
            raise InputError(
                f"the channels' PSFs differ in their unit of depth: {sorted(map(str, units))}"
            )
        if not self.z_range[0] < self.z_range[1]:
            ranges = "; ".join("{:g} to {:g}".format(*span) for span in self._z_ranges)
            raise InputError(f"the channels have no depths in common: they cover {ranges}")
        if (total := sum(c.share or 0 for c in self)) > 1.01:  # As thirds may be rounded.
            raise InputError(f"the channels' shares add up to {total:g}, which is more than 1")
        if self.flux_count > MOST_FLUXES:
            raise InputError(f"at most {MOST_FLUXES} fluxes can be free, not {self.flux_count}")
        sizes = {c.region and c.region[2:] for c in self}
        if len(sizes) > 1:
            regions = ", ".join(str(c.region) for c in self)
            raise InputError(f"all channels need regions of one size, or none: they have {regions}")

    def __getitem__(self, index: Any) -> Any:
        return self.members[index]

    def __iter__(self) -> Iterator[Channel]:
        return iter(self.members)

    def __len__(self) -> int:
        return len(self.members)

    @property
    def names(self) -> list[str]:
        return [channel.name or str(k) for k, channel in enumerate(self)]

    @property
    def _z_ranges(self) -> Floats:
        return np.array([np.subtract(c.psf.z_range, c.z_offset) for c in self])

    @property
    def z_range(self) -> tuple[float, float]:
        """The depths that every channel covers."""
        return float(self._z_ranges[:, 0].max()), float(self._z_ranges[:, 1].min())

    @cached_property
    def psfs(self) -> list[PSF]:
        """With slices that show the same depths of a source, so that the core counts them alike."""
        if all(c.z_offset == 0 and np.array_equal(c.psf._z, self[0].psf._z) for c in self):
            return [channel.psf for channel in self]
        low, high = self.z_range
        step = min(float(np.median(np.diff(c.psf._z))) for c in self)
        z = np.linspace(low, high, min(max(round((high - low) / step), 3) + 1, checks.MAX_SLICES))
        return [c.psf._resampled(z + c.z_offset) for c in self]

    @cached_property
    def flux_numbers(self) -> list[int]:
        """Which of a source's fluxes each sees. Those with a share divide one between them."""
        owners = [k if channel.share is None else -1 for k, channel in enumerate(self)]
        return [list(dict.fromkeys(owners)).index(owner) for owner in owners]

    @property
    def flux_count(self) -> int:
        return max(self.flux_numbers) + 1

    @cached_property
    def shares(self) -> list[float]:
        """Of those fluxes. Beside a free channel, fixed shares give only ratios."""
        fixed = sum(c.share or 0 for c in self) if self.flux_count > 1 else 1
        return [1.0 if c.share is None else c.share / fixed for c in self]

    def shape_on(self, frame: Shape) -> Shape:
        """That of each channel's own pixels."""
        shape: Shape = self[0]._shape_on(frame)
        return shape

    def frames_of(self, images: Any, what: str = "images") -> list[ArrayLike]:
        """One recorded frame for each channel. Regions of one sensor may share theirs."""
        several = isinstance(images, list | tuple) and all(np.ndim(i) == 2 for i in images)
        if not several and (array := checks.real_array(f"the {what}", images, 2, 3)).ndim == 2:
            if self[0].region is None and len(self) > 1:
                raise InputError(
                    f"there are {len(self)} channels, but only one image of shape {array.shape}: "
                    "give one for each, or give each channel its region of the sensor"
                )
            return [images] * len(self)
        if len(images) != len(self):
            hint = "" if several or array.shape[-1] != len(self) else "; their axis must be first"
            raise InputError(f"there are {len(self)} channels, but {len(images)} {what}{hint}")
        return list(images)

    @contextmanager
    def naming(self, index: int) -> Iterator[None]:
        """Errors and warnings within say which channel they are about."""
        label = f"in channel {self.names[index]}"
        try:
            with collecting_warnings() as messages:
                yield
        except InputError as error:
            raise InputError(f"{label}, {error}") from None
        for message in messages:
            warn(f"{label}, {message}")


def are_channels(instrument: object) -> bool:
    """Whether what was given in the place of a PSF is meant as channels."""
    return isinstance(instrument, Channel | Channels | list | tuple)


def recorded_shape(frame: Any, instrument: object, label: str = "the frame") -> Shape:
    """The rows and columns of a frame's images, for a PSF or for channels."""
    image = Channels.of(instrument).frames_of(frame)[0] if are_channels(instrument) else frame
    rows, columns = checks.real_array(label, image, 2).shape
    return rows, columns
