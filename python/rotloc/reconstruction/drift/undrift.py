"""`undrift`, and what it gives."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from astropy.table import Table

from ...base.arrays import Floats, Integers
from ...base.errors import warn
from ...base.tables import frames_of
from ..rows import nanometres, rows_of, scale_of, sources_table
from ..twins import twins_of
from .structure import FEWEST_ROWS, structure_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_EMPTY = 100_000  # Frames without a row that the path still lists.


@dataclass(frozen=True)
class Drift:
    """What `undrift` found."""

    sources: Table
    """The same rows in the same order, where they would have been in the first frame."""
    path: Table
    """For each `frame`, the `x`, `y` and `z` that were subtracted, and their errors."""

    def plot(self) -> "Figure":
        """The path against time, with its errors, and from above."""
        from ...plots.drift import draw_drift

        return draw_drift(self.path)


def undrift(sources: Any) -> Drift:
    """Find the drift in a table with `frame`, `x`, `y` and perhaps `z`, and remove it."""
    table = sources_table(sources)
    frames = frames_of("the table", table)
    listed = _listed(frames)
    rows = rows_of(table)
    rows = replace(rows, frames=np.searchsorted(listed, rows.frames))[rows.chances > 0.01]
    axes = rows.axes
    if len(rows) < FEWEST_ROWS:
        warn(f"the drift is not corrected, since there are too few rows: {len(rows)}")
        path, errors = np.zeros((len(listed), len(axes))), np.full((len(listed), len(axes)), np.inf)
    else:
        estimate = structure_path(rows, listed.astype(float))
        path, errors = estimate.path - estimate.path[0], estimate.errors
    scales = [scale_of(table, axis) for axis in axes]
    by_frame = _path_table(table, axes, listed, path / scales, errors / scales)
    return Drift(_corrected(table, axes, by_frame, np.searchsorted(listed, frames)), by_frame)


def _listed(frames: Integers) -> Integers:
    """Every frame from the first to the last, unless nearly all of those are empty."""
    if len(frames) and np.ptp(frames) < _MOST_EMPTY:
        return np.arange(frames.min(), frames.max() + 1)
    used = np.unique(frames)
    if len(used) and np.ptp(used) < len(used) + _MOST_EMPTY:
        return np.arange(used[0], used[-1] + 1)
    return used


def _path_table(table: Table, axes: str, frames: Integers, path: Floats, errors: Floats) -> Table:
    by_frame = Table({"frame": frames})
    for suffix, values in (("", path), ("_err", errors)):
        for axis, column in zip(axes, values.T, strict=True):
            by_frame[axis + suffix] = column + 0.0
            by_frame[axis + suffix].unit = table[axis].unit
    for name in by_frame.colnames[1:]:
        if (size := nanometres(table, name[0])) and by_frame[name].unit != "nm":
            by_frame[f"{name}_nm"] = np.asarray(by_frame[name]) * size
            by_frame[f"{name}_nm"].unit = "nm"
    return by_frame


def _corrected(table: Table, axes: str, path: Table, at: Integers) -> Table:
    corrected = table.copy()
    for name, (axis, factor) in twins_of(table, axes).items():
        if np.any(path[axis]):
            if corrected[name].dtype.kind != "f":
                corrected.replace_column(name, corrected[name].astype(float))
            np.asarray(corrected[name])[:] -= (np.asarray(path[axis]) * factor)[at]
    return corrected
