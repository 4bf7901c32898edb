"""From a table of sources to their tracks."""

from copy import deepcopy
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from astropy.table import Table

from ..base import checks
from ..base.arrays import Floats, Integers
from ..base.errors import InputError
from ..base.tables import JOINT_FIT, as_table, concatenate
from .columns import LABEL, reverse_streaks
from .detections import Detections
from .estimates import Estimates
from .learning import learn
from .motion import Motion
from .reading import read
from .shutter import backwards, confirmed, timed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FRAME_INTERVALS = 1e-15, 1e15  # In seconds: beyond any camera, and far from overflow.


class Tracking:
    """What `track` returns. The smoothed tables are made when first asked for.

    Attributes:
        sources: The table that was given, with a `track` column: -1 for a source in none.
            If several runs were found in it, a `run` column numbers them. With streaks,
            `meta["streak_exposures"]` has each run's exposure, or None if they were not used.
    """

    def __init__(self, sources: Table, runs: list[Estimates]) -> None:
        self.sources = sources
        self._runs = runs
        self._meta = deepcopy(sources.meta)
        labels, firsts = np.unique(sources["track"], return_index=True)
        self._run_of_track = (
            sources["run"][firsts[labels >= 0]] if "run" in sources.colnames else None
        )

    @cached_property
    def tracks(self) -> Table:
        """A row for each: its frames, its state when last seen, and its closest approach."""
        return self._joined([run.tracks() for run in self._runs])

    @cached_property
    def covariance(self) -> Floats:
        """Of the position and velocity in each row of `tracks`."""
        return np.concatenate([run.covariance() for run in self._runs])

    @cached_property
    def states(self) -> Table:
        """The smoothed position and velocity at every detection, track by track."""
        return self._joined([run.states() for run in self._runs])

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

        dates = [run.mjd for run in self._runs if run.mjd is not None and np.isfinite(run.mjd)]
        mjd = min(dates) if dates and start is None else None
        seconds = np.full(len(self.sources), np.nan)
        for run in self._runs:
            seconds[run.rows] = run.seconds(mjd)
        if start is not None:
            spans = sorted(tuple(seconds[run.rows[[0, -1]]]) for run in self._runs if run.count)
            if any(later[0] <= earlier[1] for earlier, later in pairwise(spans)):
                raise InputError("one start cannot date runs whose times overlap: track each alone")
        zero = mjd if start is None else start
        write_tdm(checks.path(path), self.sources, seconds, zero, observer)

    def _joined(self, tables: list[Table]) -> Table:
        """The runs' tables in one, with the tracks numbered through."""
        before = 0
        for table, run in zip(tables, self._runs, strict=True):
            table["track"] += before
            before += run.count
        table = concatenate(tables)
        table.meta = deepcopy(self._meta)
        if self._run_of_track is not None:
            table.add_column(self._run_of_track[table["track"]], 1, "run")
        return table

    def __repr__(self) -> str:
        count = sum(run.count for run in self._runs)
        linked = np.count_nonzero(self.sources["track"] >= 0)
        runs = f" in {len(self._runs)} runs" * (len(self._runs) > 1)
        return f"<Tracking: {count} tracks of {linked} of {len(self.sources)} sources{runs}>"


def track(
    sources: Any,
    *,
    motion: str = "velocity",
    max_gap: int = 5,
    min_length: int | None = None,
    frame_interval: float | None = None,
    exposure: float | None = None,
) -> Tracking:
    """Link sources over frames. Speeds and accelerations are learnt from the table.

    Args:
        sources: A table of frame, x, y and perhaps z. Its errors and correlations are used, or else
            estimated. With a telescope's columns, motion is in metres. Times come from an `mjd`
            or `time` column, or else are the frame numbers. Rows flagged as stars are passed over.
            A low `probability` widens a row's errors, so that it counts for less.
            Streaks serve as velocities, and come back pointing the way that their tracks go.
            Runs are tracked apart: a `run` column tells them, or else frame numbers that repeat.
        motion: "velocity" for nearly straight paths, or "diffusion".
        max_gap: The most frames in a row that a track may be missing from, lost ones included.
        min_length: The fewest sources in a track. By default, a track is kept if chance is very
            unlikely to have made it.
        frame_interval: In seconds, in place of the table's times.
        exposure: How long each streak took, in seconds, or in frames if there are no times. By
            default it is measured on the tracks.
    """
    inertial = checks.choice("motion", motion, ("velocity", "diffusion")) == "velocity"
    checks.count("max_gap", max_gap, 0)
    if min_length is not None:
        checks.count("min_length", min_length)
    if frame_interval is not None:
        checks.positive("frame_interval", frame_interval)
        frame_interval = checks.number("frame_interval", frame_interval, *_FRAME_INTERVALS)
    if exposure is not None:
        checks.positive("exposure", exposure)
    table = as_table("sources", sources)
    if JOINT_FIT in table.colnames:
        raise InputError(
            f"the rows of {LABEL} come from joint fits, as its column {JOINT_FIT!r} says, and are "
            "no independent measurements to link and smooth: use the tracks that follow gave"
        )
    run_of_row, runs = read(table, frame_interval, inertial)

    tracks, estimates = np.full(len(table), -1), list[Estimates]()
    exposures = []
    for measured, space in runs:
        detections, length = timed(measured, space, exposure, max_gap)
        exposures.append(length)
        detections, model, labels = _link(detections, inertial, max_gap, min_length)
        reverse_streaks(table, backwards(measured, labels, model))
        detections = confirmed(detections, labels, model)
        tracks[detections.rows] = np.where(labels < 0, -1, labels + tracks.max(initial=-1) + 1)
        estimates.append(Estimates(detections, space, labels, model))
    if "run" not in table.colnames and run_of_row.any():
        table["run"] = run_of_row
    if any(measured.streaks for measured, _ in runs):
        table.meta["streak_exposures"] = exposures
    table["track"] = tracks
    return Tracking(table, estimates)


def _link(
    detections: Detections, inertial: bool, max_gap: int, min_length: int | None
) -> tuple[Detections, Motion, Integers]:
    """One run's detections with their errors, its motion, and the track of each detection."""
    if len(detections) == 0:
        ones = np.ones_like(detections.field)
        return detections, Motion(inertial, ones[None], ones, ones), np.empty(0, np.int64)
    detections, motion, links = learn(detections, inertial, max_gap)
    if min_length is None:
        links = links.convincing()
        links = links.only((links.lengths >= min(3, len(detections.by_frame))) | (not inertial))
    else:
        links = links.only(links.lengths >= min_length)
    labels = links.labels
    if min_length == 1:
        labels[labels < 0] = len(links.likelihoods) + np.arange(np.count_nonzero(labels < 0))
    return detections, motion, labels
