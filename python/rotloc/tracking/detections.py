"""A table of sources, as the tracker sees it."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from astropy import units
from astropy.table import Table

from ..arrays import Floats, Integers
from ..errors import InputError
from ..flags import Flag
from ..io.header import DAY
from ..tables import columns_of, covariances_of, frames_of

_LABEL = "the table of sources"


@dataclass(frozen=True)
class Detections:
    """In order of frame. Times are in units of the usual interval, from the first frame."""

    rows: Integers
    """In the table."""
    frames: Integers
    times: Floats
    positions: Floats
    covariances: Floats
    """Zero if the table has no errors."""

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: Any) -> "Detections":
        parts = self.rows, self.frames, self.times, self.positions, self.covariances
        return Detections(*(part[index] for part in parts))

    @cached_property
    def by_frame(self) -> list[Integers]:
        starts = np.r_[np.unique(self.frames, return_index=True)[1], len(self)]
        return [np.arange(*ends) for ends in pairwise(starts)]

    @cached_property
    def errors(self) -> Floats:
        """The typical one along each axis."""
        return np.asarray(np.sqrt(np.median(np.einsum("nii->ni", self.covariances), axis=0)))

    @cached_property
    def extent(self) -> Floats:
        """The sides of the space in which sources turn up."""
        low, high = np.percentile(self.positions, [2, 98], axis=0)
        return np.asarray(np.maximum((high - low) / 0.96, 100 * self.errors))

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
    """Of the start, if that is known."""


def read(table: Table, frame_interval: float | None) -> tuple[Detections, Space]:
    """Stars, and sources without a range, are left out."""
    if "frame" not in table.colnames:
        raise InputError(f"{_LABEL} has no column 'frame'")
    suffix = "_m" if "z_m" in table.colnames else ""
    axes = "xyz" if f"z{suffix}" in table.colnames else "xy"
    usable = np.ones(len(table), bool)
    if "flags" in table.colnames:
        flags = columns_of(_LABEL, table, ["flags"])[:, 0].astype(int)
        usable = flags & (Flag.STAR | Flag.NO_RANGE).value == 0
    rows = np.flatnonzero(usable)
    rows = rows[np.argsort(frames_of(_LABEL, table)[rows], kind="stable")]
    table = table if np.array_equal(rows, np.arange(len(table))) else table[rows]

    frames = frames_of(_LABEL, table)
    positions = columns_of(_LABEL, table, [axis + suffix for axis in axes])
    covariances = np.zeros((len(table), len(axes), len(axes)))
    if all(f"{axis}_err{suffix}" in table.colnames for axis in axes):
        covariances = covariances_of(_LABEL, table, axes, suffix)
        if len(bad := np.flatnonzero(np.linalg.det(covariances) <= 0)):
            raise InputError(
                f"row {rows[bad[0]] + 1} of {_LABEL} has a zero error or a full correlation"
            )

    times, time_unit, mjd = _times(table, frames, frame_interval)
    numbers, firsts = np.unique(frames, return_index=True)
    if len(bad := np.flatnonzero(np.diff(times[firsts]) <= 0)):
        raise InputError(
            f"frame {numbers[bad[0] + 1]} is no later than frame {numbers[bad[0]]}: "
            "mend the times, or give a frame interval to use instead"
        )
    start = float(times[0]) if len(times) else 0.0
    interval = float(np.median(np.diff(times[firsts]))) if len(firsts) > 1 else 1.0
    lengths = [units.m if suffix else table[axis].unit for axis in axes]
    return (
        Detections(rows, frames, (times - start) / interval, positions, covariances),
        Space(axes, suffix, lengths, time_unit, start, interval, mjd),
    )


def _times(
    table: Table, frames: Integers, interval: float | None
) -> tuple[Floats, Any, float | None]:
    dated = "mjd" in table.colnames and len(table) > 0
    mjd = float(table["mjd"][0]) if dated else None
    if interval is not None:
        return frames.astype(float) * interval, units.s, mjd
    if dated:
        days = columns_of(_LABEL, table, ["mjd"])[:, 0]
        return (days - days[0]) * DAY, units.s, mjd
    if "time" in table.colnames:
        unit = table["time"].unit or units.s
        if not unit.is_equivalent(units.s):
            raise InputError(f"column 'time' of {_LABEL} is in {unit}, which is no unit of time")
        return columns_of(_LABEL, table, ["time"])[:, 0] * unit.to("s"), units.s, None
    return frames.astype(float), None, None
