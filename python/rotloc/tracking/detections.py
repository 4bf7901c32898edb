"""One run's sources, as the tracker sees them."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ..base.arrays import Floats, Integers
from .streaks import Streaks


@dataclass(frozen=True)
class Detections:
    """In order of frame. Times are in units of the usual interval, from the first frame."""

    rows: Integers
    """In the table."""
    frames: Integers
    times: Floats
    positions: Floats
    covariances: Floats
    """Wider for rows that may be wrong. Zero if the table has no errors."""
    field: Floats
    """The sides of the space that the whole run fills."""
    streaks: Streaks | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: Any) -> "Detections":
        rows, frames, times = self.rows[index], self.frames[index], self.times[index]
        measured = self.positions[index], self.covariances[index]
        return Detections(
            rows, frames, times, *measured, self.field, self.streaks and self.streaks[index]
        )

    def streaked(self, among: Integers) -> tuple[Integers, Streaks] | None:
        """Which of these have a measured streak, and those streaks. None if none has."""
        if self.streaks is None or not (measured := self.streaks[among].measured).any():
            return None
        return np.flatnonzero(measured), self.streaks[among[measured]]

    @cached_property
    def by_frame(self) -> list[Integers]:
        starts = np.r_[np.unique(self.frames, return_index=True)[1], len(self)]
        return [np.arange(*ends) for ends in pairwise(starts)]

    @cached_property
    def frame_times(self) -> Floats:
        """The earliest in each one's frame: a rolling shutter delays an object alike in all."""
        _, starts, which = np.unique(self.frames, return_index=True, return_inverse=True)
        return np.minimum.reduceat(self.times, starts)[which]

    @cached_property
    def errors(self) -> Floats:
        """The typical one along each axis."""
        return np.asarray(np.sqrt(np.median(np.einsum("nii->ni", self.covariances), axis=0)))

    @cached_property
    def extent(self) -> Floats:
        """The sides of the space in which sources turn up."""
        return np.asarray(np.maximum(self.field, 100 * self.errors))

    def with_errors(self, errors: Floats) -> "Detections":
        return replace(
            self, covariances=np.broadcast_to(np.diag(errors**2), self.covariances.shape)
        )


@dataclass(frozen=True)
class Space:
    """What the detections' numbers mean."""

    axes: str
    suffix: str
    """Of the columns: "_m" for a telescope's metres."""
    units: list[Any]
    time_unit: Any
    """Seconds, or None for frames."""
    start: float
    interval: float
    mjd: float | None
    """Of the start, if that is known; NaN if only other runs have one."""
