"""From a table of sources to the detections of each of its runs."""

import numpy as np
from astropy import units
from astropy.table import Table

from ..base.arrays import Booleans, Floats, Integers
from ..base.errors import InputError, warn
from ..base.flags import Flag
from ..base.probability import REACH, probabilities_of
from ..base.tables import frames_of, unit_of
from ..io.header import DAY
from .columns import LABEL, covariances_in, numbers_of, streaks_of, times_in, values_in
from .detections import Detections, Space
from .runs import find_runs, frame_with_two_times, numbered

_LAST_FRAME = 2**53  # Beyond it, floating point skips whole numbers.


def read(
    table: Table, frame_interval: float | None, inertial: bool = True
) -> tuple[Integers, list[tuple[Detections, Space]]]:
    """Each row's run, and the runs. They lack stars, parts of streaks and rows with no range."""
    if (abs(numbers_of(table, "frame")) > _LAST_FRAME).any():
        raise InputError(f"column 'frame' of {LABEL} exceeds the limit of {_LAST_FRAME:,}")
    frames, usable = frames_of(LABEL, table), _usable(table)
    days = times_in(units.day, table, "mjd")
    seconds, absolute = _clock(table, days, needed=frame_interval is None)
    if "run" in table.colnames:
        runs = numbered(table["run"].tolist())
    else:
        runs = find_runs(frames, seconds, absolute)

    timed = frame_interval is not None or bool(np.isfinite(seconds).any())
    suffix = "_m" if "z_m" in table.colnames else ""
    axes = "xyz" if f"z{suffix}" in table.colnames else "xy"
    names = [axis + suffix for axis in axes]
    lengths = [
        units.m if suffix else unit_of(table, name) if name in table.colnames else None
        for name in names
    ]
    doubts = _doubts(table)
    order = np.lexsort((frames, runs))
    order = order[usable[order]]
    result = []
    for rows in np.split(order, np.flatnonzero(np.diff(runs[order])) + 1):
        positions = np.column_stack(
            [values_in(unit, table, name, rows) for unit, name in zip(lengths, names, strict=True)]
        )
        covariances = covariances_in(lengths, table, axes, suffix, rows)
        times = _times(frames[rows], seconds[rows], frame_interval, timed)
        start, interval = _start_and_interval(frames[rows], times)
        mjd = _first_of(days[rows] - (times - start) / DAY) if np.isfinite(days).any() else None
        times = (times - start) / interval
        streaks = (
            streaks_of(lengths, table, suffix, rows, positions, covariances) if inertial else None
        )
        covariances = covariances * doubts[rows, None, None]
        result.append(
            (
                Detections(
                    rows, frames[rows], times, positions, covariances, _field(positions), streaks
                ),
                Space(axes, suffix, lengths, units.s if timed else None, start, interval, mjd),
            )
        )
    return runs, result


def _usable(table: Table) -> Booleans:
    if "flags" not in table.colnames:
        return np.ones(len(table), bool)
    flags = values_in(None, table, "flags", np.arange(len(table))).astype(int)
    if parts := np.count_nonzero(flags & Flag.STREAK.value):
        warn(
            f"parts of streaks are not tracked: {parts} rows have the flag STREAK, so localize "
            "with a larger max_streak"
        )
    return np.asarray(flags & (Flag.STAR | Flag.NO_RANGE | Flag.STREAK).value == 0)


def _doubts(table: Table) -> Floats:
    """The factor on each row's covariance that allows for its being wrong.

    A wrong row is mostly a real source that is misplaced, by `REACH` errors or more. So it still
    tells of its object, and has the variance of that mixture: p + (1 − p) REACH².
    """
    if (chances := probabilities_of(table)) is None:
        return np.ones(len(table))
    return 1 + np.nan_to_num(1 - chances) * (REACH**2 - 1)


def _clock(table: Table, days: Floats, needed: bool) -> tuple[Floats, bool]:
    """Seconds, from `mjd` unless `time` has more of them, and whether they are from `mjd`."""
    seconds, absolute = (days - np.fmin.reduce(days, initial=np.inf)) * DAY, True
    if np.isnan(days).any():
        try:
            plain = times_in(units.s, table, "time")
        except InputError:
            if needed:
                raise
            plain = seconds
        if np.isnan(plain).sum() < np.isnan(days).sum():
            seconds, absolute = plain, False
    missing = np.isnan(seconds)
    if needed and missing.any() and {"mjd", "time"} & set(table.colnames):
        instead = "frame numbers stand for times" if missing.all() else "their frames place them"
        warn(f"some rows have no time: {missing.sum()} of {len(table)}, so {instead}")
    return seconds, absolute


def _times(frames: Integers, seconds: Floats, frame_interval: float | None, timed: bool) -> Floats:
    """Of one run's rows. Those without one are placed among the others by their frames."""
    if (frame := frame_with_two_times(frames, seconds)) is not None:
        fault = f"frame {frame} has rows at different times"
        remedy = "if the table holds several runs, give it a column 'run' that tells them apart"
        if frame_interval is None:
            raise InputError(f"{fault}: mend the times or, {remedy}")
        warn(f"{fault}, which the frame interval overrides: {remedy}")
    if frame_interval is not None or not timed:
        return np.asarray(frames * (frame_interval or 1.0), float)

    dated = np.isfinite(seconds)
    numbers, firsts = np.unique(frames[dated], return_index=True)
    known = seconds[dated][firsts]
    if len(bad := np.flatnonzero(np.diff(known) <= 0)):
        raise InputError(
            f"frame {numbers[bad[0] + 1]} is no later than frame {numbers[bad[0]]}: mend the "
            "times, give a frame interval to use instead, or tell runs apart by a column 'run'"
        )
    if dated.all():
        return seconds
    if len(numbers) < 2:
        raise InputError("fewer than two frames of a run have a time: give a frame interval")
    beyond = frames - frames.clip(numbers[0], numbers[-1])
    pace = np.median(np.diff(known) / np.diff(numbers))
    return np.where(dated, seconds, np.interp(frames, numbers, known) + pace * beyond)


def _start_and_interval(frames: Integers, times: Floats) -> tuple[float, float]:
    firsts = times[np.unique(frames, return_index=True)[1]]
    start = float(firsts[0]) if len(firsts) else 0.0
    return start, float(np.median(np.diff(firsts))) if len(firsts) > 1 else 1.0


def _first_of(values: Floats) -> float:
    """That is a number, if any is."""
    return float(np.r_[values[np.isfinite(values)], np.nan][0])


def _field(positions: Floats) -> Floats:
    """Its sides, were the positions uniform but for a few."""
    if len(positions) == 0:
        return np.ones(positions.shape[1])
    low, high = np.percentile(positions, [2, 98], axis=0)
    return np.asarray((high - low) / 0.96)
