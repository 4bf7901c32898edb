"""`undrift`, and what it gives."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from astropy.table import Column, Table

from ...base import checks
from ...base.arrays import Floats, Integers
from ...base.errors import warn
from ...base.tables import frames_of
from ..rows import nanometres, rows_of, scale_of, sources_table
from ..twins import twins_of
from .doubts import doubts_of
from .finding import find_path
from .lasting import split_lasting

if TYPE_CHECKING:
    from matplotlib.figure import Figure

USES = ("both", "fiducials", "structure")
_MOST_EMPTY = 100_000  # Frames without a row that the path still lists.


@dataclass(frozen=True)
class Drift:
    """What `undrift` found."""

    sources: Table
    """The same rows in the same order, where they would have been in the first frame."""
    path: Table
    """For each `frame`, the `x`, `y` and `z` that were subtracted, and their errors."""
    fiducials: Table
    """The sources that last: their places, `first_frame`, `last_frame`, and whether `used`."""

    def plot(self) -> "Figure":
        """The path against time, with its errors, and from above."""
        from ...plots.drift import draw_drift

        return draw_drift(self.path)


def undrift(sources: Any, *, use: str = "both") -> Drift:
    """Find the drift in a table with `frame`, `x`, `y` and perhaps `z`, and remove it.

    It can `use` the "fiducials" that it finds, the sample's own "structure", or "both". What the
    data cannot fix is left as it is, with a warning and infinite errors.
    """
    use, table = checks.choice("use", use, USES), sources_table(sources)
    listed = _listed(frames_of("the table", table))
    path, fiducials = _measured(table, listed, use)
    return Drift(_corrected(table, path), path, fiducials)


def _measured(table: Table, listed: Integers, use: str) -> tuple[Table, Table]:
    rows = rows_of(table)
    rows.frames[:] = np.searchsorted(listed, rows.frames)
    tracks, rows = split_lasting(rows)
    found = find_path(tracks, rows, listed.astype(float), use)
    scales = np.array([scale_of(table, axis) for axis in rows.axes])

    def length(value: float, k: int) -> str:
        size, unit = nanometres(table, axis := rows.axes[k]), table[axis].unit
        words = "nm" if size else str(unit or "pix" * (axis != "z")).replace("pix", "px")
        return f"{float(f'{value / scales[k] * (size or 1):.2g}'):g} {words}".strip()

    for doubt in doubts_of(found, rows, listed, length):
        warn(doubt)
    path = found.path - found.path[:1]
    columns = dict(zip(rows.axes, path.T / scales[:, None], strict=True))
    columns |= {
        f"{a}_err": e / s for a, e, s in zip(rows.axes, found.errors.T, scales, strict=True)
    }

    tracks = [track.moved(path) for track in tracks]
    places = np.reshape([np.median(track.points, axis=0) for track in tracks], (-1, len(scales)))
    fiducials = _with_units(table, dict(zip(rows.axes, (places / scales).T, strict=True)))
    for name, end in (("first_frame", 0), ("last_frame", -1)):
        fiducials[name] = listed[[track.frames[end] for track in tracks]]
    fiducials["used"] = found.fiducials.used
    by_frame = _with_units(table, columns)
    by_frame.add_column(listed, 0, "frame")
    return by_frame, fiducials


def _listed(frames: Integers) -> Integers:
    """Every frame from the first to the last, unless nearly all of those are empty."""
    if len(frames) and np.ptp(frames) < _MOST_EMPTY:
        return np.arange(frames.min(), frames.max() + 1)
    used = np.unique(frames)
    if len(used) and np.ptp(used) < len(used) + _MOST_EMPTY:
        return np.arange(used[0], used[-1] + 1)
    return used


def _with_units(table: Table, columns: dict[str, Floats]) -> Table:
    """Lengths in the units of the table's axes, and in nm too if it tells how."""
    lengths = Table(columns, units={name: table[name[0]].unit for name in columns})
    for name, values in columns.items():
        if (size := nanometres(table, name[0])) and lengths[name].unit != "nm":
            lengths[f"{name}_nm"] = Column(values * size, unit="nm")
    return lengths


def _corrected(table: Table, path: Table) -> Table:
    corrected = table.copy()
    axes = "".join(axis for axis in "xyz" if axis in path.colnames and path[axis].any())
    at = np.searchsorted(path["frame"], frames_of("the table", table))
    for name, (axis, factor) in twins_of(table, axes).items() if axes else ():
        if corrected[name].dtype.kind != "f":
            corrected.replace_column(name, corrected[name].astype(float))
        np.asarray(corrected[name])[:] -= (np.asarray(path[axis]) * factor)[at]
    return corrected
