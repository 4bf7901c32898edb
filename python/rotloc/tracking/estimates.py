"""One run's tracks, smoothed, as tables."""

from functools import cached_property

import numpy as np
from astropy.table import Table

from ..base.arrays import Floats, Integers
from ..base.tables import correlation_columns
from ..io.header import DAY
from .approach import closest_approach, time_to_approach
from .detections import Detections, Space
from .linking import ends_of
from .motion import Motion, States
from .smoothing import smooth


class Estimates:
    """Its tracks are numbered from 0."""

    def __init__(
        self, detections: Detections, space: Space, labels: Integers, motion: Motion
    ) -> None:
        self.rows = detections.rows
        self.mjd = space.mjd
        self._detections = detections
        self._space = space
        self._labels = labels
        self._motion = motion
        self._first, self._last = ends_of(labels)
        self.count = len(self._last)
        d = len(space.axes)
        self._names = [*space.axes, *(f"v{axis}" for axis in space.axes if motion.inertial)]
        self._scale = np.r_[np.ones(d), np.full(d, 1 / space.interval)][: len(self._names)]

    def tracks(self) -> Table:
        """A row for each: its frames, its state when last seen, and its closest approach."""
        frames, last = self._detections.frames, self._last
        table = self._table(last, *(part[last] for part in self._smoothed[:2]))
        table.rename_column("frame", "last_frame")
        table.add_column(frames[self._first], 1, "first_frame")
        table.add_column(np.bincount(self._labels[self._labels >= 0]), 1, "detections")
        if self._space.suffix and self._motion.inertial:
            self._add_approach(table)
        table.update(correlation_columns(self.covariance(), self._names))
        return table

    def covariance(self) -> Floats:
        """Of the position and velocity in each row of `tracks`."""
        return np.asarray(self._smoothed[2][1].covariances * np.outer(self._scale, self._scale))

    def states(self) -> Table:
        """The smoothed position and velocity at every detection, track by track."""
        rows = np.argsort(self._labels, kind="stable")[np.count_nonzero(self._labels < 0) :]
        return self._table(rows, *(part[rows] for part in self._smoothed[:2]))

    def seconds(self, mjd: float | None) -> Floats:
        """Of its `rows`, since this date or else the table's zero."""
        space = self._space
        start = space.start if mjd is None or space.mjd is None else (space.mjd - mjd) * DAY
        start = np.nan if space.time_unit is None else start
        return start + self._detections.times * space.interval

    @cached_property
    def _smoothed(self) -> tuple[Floats, Floats, list[States], Floats]:
        """Every detection's state and errors, and the states and noise at each track's two ends."""
        size, count = len(self._names), len(self._last)
        means, errors = np.zeros((2, len(self._labels), size))
        ends = [States(np.zeros((count, size)), np.zeros((count, size, size))) for _ in range(2)]
        noises = np.zeros((2, count, len(self._space.axes)))
        for rows, states, noise in smooth(self._detections, self._labels, self._motion):
            means[rows] = states.means
            errors[rows] = np.sqrt(abs(np.einsum("nii->ni", states.covariances)))
            tracks = self._labels[rows]
            for end, its_noise, its_rows in zip(
                ends, noises, (self._first, self._last), strict=True
            ):
                there = its_rows[tracks] == rows
                end[tracks[there]], its_noise[tracks[there]] = states[there], noise[there]
        return means * self._scale, errors * self._scale, ends, noises

    def _time(self, times: Floats) -> Floats:
        return self._space.start + times * self._space.interval

    def _table(self, rows: Integers, means: Floats, errors: Floats) -> Table:
        space, detections = self._space, self._detections
        table = Table({"track": self._labels[rows], "frame": detections.frames[rows]})
        self._add_time(table, "", detections.times[rows])
        rates = [unit and space.time_unit and unit / space.time_unit for unit in space.units]
        for kind, values in (("", means), ("_err", errors)):
            for name, column, unit in zip(self._names, values.T, space.units + rates, strict=False):
                label = name + kind + space.suffix * (name in space.axes)
                table[label] = column
                table[label].unit = unit
        return table

    def _add_time(self, table: Table, prefix: str, times: Floats) -> None:
        table[f"{prefix}time"] = self._time(times)
        table[f"{prefix}time"].unit = self._space.time_unit
        if self._space.mjd is not None:
            table[f"{prefix}mjd"] = self._space.mjd + times * self._space.interval / DAY
            table[f"{prefix}mjd"].unit = "d"

    def _add_approach(self, table: Table) -> None:
        """From whichever end of each track is nearer to it in time."""
        (first, last), (first_noise, last_noise) = self._smoothed[2:]
        past = time_to_approach(first) < 0
        nearer = last[np.arange(len(past))]
        nearer[past] = first[past]
        noise = np.where(past[:, None], first_noise, last_noise)
        wait, distance, wait_error, distance_error = closest_approach(nearer, self._motion, noise)
        seen = self._detections.times[np.where(past, self._first, self._last)]
        self._add_time(table, "approach_", seen + wait)
        for name, values, unit in (
            ("approach_time_err", wait_error * self._space.interval, self._space.time_unit),
            ("approach_distance", distance, "m"),
            ("approach_distance_err", distance_error, "m"),
        ):
            table[name] = values
            table[name].unit = unit
