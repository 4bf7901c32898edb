"""From a table of sources to their tracks."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from astropy.table import Table

from .. import checks
from ..arrays import Floats, Integers
from ..io.header import DAY
from ..tables import as_table, correlation_columns
from .approach import closest_approach, time_to_approach
from .detections import Detections, Space, read
from .learning import learn
from .linking import ends_of
from .motion import Motion, States
from .smoothing import smooth

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Tracking:
    """What `track` returns. The smoothed tables are made when first asked for.

    Attributes:
        sources: The table that was given, with a `track` column: -1 for a source in none.
    """

    def __init__(
        self, sources: Table, detections: Detections, space: Space, labels: Integers, motion: Motion
    ) -> None:
        self.sources = sources
        self._detections = detections
        self._space = space
        self._labels = labels
        self._motion = motion
        self._first, self._last = ends_of(labels)
        d = len(space.axes)
        self._names = [*space.axes, *(f"v{axis}" for axis in space.axes if motion.inertial)]
        self._scale = np.r_[np.ones(d), np.full(d, 1 / space.interval)][: len(self._names)]

    @cached_property
    def tracks(self) -> Table:
        """A row for each: its frames, its state when last seen, and its closest approach."""
        frames, last = self._detections.frames, self._last
        table = self._table(last, *(part[last] for part in self._smoothed[:2]))
        table.rename_column("frame", "last_frame")
        table.add_column(frames[self._first], 1, "first_frame")
        table.add_column(np.bincount(self._labels[self._labels >= 0]), 1, "detections")
        if self._space.suffix and self._motion.inertial:
            self._add_approach(table)
        table.update(correlation_columns(self.covariance, self._names))
        return table

    @cached_property
    def covariance(self) -> Floats:
        """Of the position and velocity in each row of `tracks`."""
        return np.asarray(self._smoothed[2][1].covariances * np.outer(self._scale, self._scale))

    @cached_property
    def states(self) -> Table:
        """The smoothed position and velocity at every detection, track by track."""
        rows = np.argsort(self._labels, kind="stable")[np.count_nonzero(self._labels < 0) :]
        return self._table(rows, *(part[rows] for part in self._smoothed[:2]))

    def plot(self) -> "Figure":
        """The tracks from the camera and in three dimensions."""
        from ..plots.tracks import draw_tracks

        return draw_tracks(self.sources)

    def animate(self, path: Any) -> None:
        """Write a GIF in which the tracks grow."""
        from ..plots.tracks import animate_tracks

        animate_tracks(self.sources, checks.path(path))

    def write_tdm(self, path: Any, *, observer: str = "TELESCOPE", start: Any = None) -> None:
        """Write the measured angles and ranges as a CCSDS Tracking Data Message.

        `start` is the UTC date and time, in ISO form, at which the table's `time` is zero. A table
        with an `mjd` column needs none.
        """
        from ..io.tdm import write_tdm

        space = self._space
        seconds = np.full(len(self.sources), np.nan)
        if space.time_unit is not None:
            since = self._detections.times * space.interval
            seconds[self._detections.rows] = since + (space.start if start is not None else 0)
        write_tdm(checks.path(path), self.sources, seconds, start or space.mjd, observer)

    @cached_property
    def _smoothed(self) -> tuple[Floats, Floats, list[States]]:
        """Every detection's state and errors, and the whole states at each track's two ends."""
        size, count = len(self._names), len(self._last)
        means, errors = np.zeros((2, len(self._labels), size))
        ends = [States(np.zeros((count, size)), np.zeros((count, size, size))) for _ in range(2)]
        for rows, states in smooth(self._detections, self._labels, self._motion):
            means[rows] = states.means
            errors[rows] = np.sqrt(abs(np.einsum("nii->ni", states.covariances)))
            tracks = self._labels[rows]
            for end, its_rows in zip(ends, (self._first, self._last), strict=True):
                there = its_rows[tracks] == rows
                end[tracks[there]] = states[there]
        return means * self._scale, errors * self._scale, ends

    def _time(self, times: Floats) -> Floats:
        return self._space.start + times * self._space.interval

    def _table(self, rows: Integers, means: Floats, errors: Floats) -> Table:
        space, detections = self._space, self._detections
        table = Table(
            {"track": self._labels[rows], "frame": detections.frames[rows]}, meta=self.sources.meta
        )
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
        first, last = self._smoothed[2]
        past = time_to_approach(first) < 0
        nearer = last[np.arange(len(past))]
        nearer[past] = first[past]
        wait, distance, wait_error, distance_error = closest_approach(nearer, self._motion)
        seen = self._detections.times[np.where(past, self._first, self._last)]
        self._add_time(table, "approach_", seen + wait)
        for name, values, unit in (
            ("approach_time_err", wait_error * self._space.interval, self._space.time_unit),
            ("approach_distance", distance, "m"),
            ("approach_distance_err", distance_error, "m"),
        ):
            table[name] = values
            table[name].unit = unit

    def __repr__(self) -> str:
        linked = np.count_nonzero(self._labels >= 0)
        return f"<Tracking: {len(self._last)} tracks of {linked} of {len(self.sources)} sources>"


def track(
    sources: Any,
    *,
    motion: str = "velocity",
    max_gap: int = 5,
    min_length: int | None = None,
    frame_interval: float | None = None,
) -> Tracking:
    """Link sources over frames. Speeds and accelerations are learnt from the table.

    Args:
        sources: A table of frame, x, y and perhaps z. Its errors and correlations are used, or else
            estimated. With a telescope's columns, motion is in metres. Times come from an `mjd`
            or `time` column, or else are the frame numbers. Rows flagged as stars are passed over.
        motion: "velocity" for nearly straight paths, or "diffusion".
        max_gap: The most frames in a row that a track may be missing from, lost ones included.
        min_length: The fewest sources in a track. By default, a track is kept if chance is very
            unlikely to have made it.
        frame_interval: In seconds, in place of the table's times.
    """
    inertial = checks.choice("motion", motion, ("velocity", "diffusion")) == "velocity"
    checks.count("max_gap", max_gap, 0)
    if min_length is not None:
        checks.count("min_length", min_length)
    if frame_interval is not None:
        checks.positive("frame_interval", frame_interval)
    table = as_table("sources", sources)
    detections, space = read(table, frame_interval)

    labels, ones = np.empty(0, np.int64), np.ones(len(space.axes))
    model = Motion(inertial, ones, ones, ones)
    if len(detections):
        detections, model, links = learn(detections, inertial, max_gap)
        if min_length is None:
            links = links.convincing()
            links = links.only((links.lengths >= min(3, len(detections.by_frame))) | (not inertial))
        else:
            links = links.only(links.lengths >= min_length)
        labels = links.labels
        if min_length == 1:
            labels[labels < 0] = len(links.likelihoods) + np.arange(np.count_nonzero(labels < 0))
    table["track"] = np.full(len(table), -1)
    table["track"][detections.rows] = labels
    return Tracking(table, detections, space, labels, model)
