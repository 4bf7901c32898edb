"""A table's usable rows as arrays, in the order of their frames."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from astropy import units
from astropy.table import Table

from ..base.arrays import Booleans, Floats, Integers
from ..base.errors import InputError
from ..base.lengths import is_length, lateral_scale, nanometres_per_unit, pixel_size_of
from ..base.probability import probabilities_of
from ..base.tables import as_table, frames_of
from ..io.microscopy import floats

UNLIKELY = 0.05
"""A row of a lower probability would weigh next to nothing."""


@dataclass(frozen=True)
class Rows:
    """x and y are in the unit of the table's x, and z, if it varies, is in its own."""

    index: Integers
    """In the table."""
    frames: Integers
    points: Floats
    errors: Any
    """Like the points, in single precision; NaN along an axis for which the table has none."""
    chances: Any
    """That each row is right."""

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, which: Booleans | Integers | slice) -> "Rows":
        return Rows(*(values[which] for values in vars(self).values()))

    def without(self, which: Integers) -> "Rows":
        """The others, moved up within these arrays, which it spoils: a copy may not fit."""
        kept = np.ones(len(self), bool)
        kept[which] = False
        count = np.count_nonzero(kept)
        for values in vars(self).values():
            for column in np.atleast_2d(values.T):
                column[:count] = column[kept]
        return self[:count]

    def at_most(self, count: int) -> "Rows":
        """An even sample."""
        return self[:: (len(self) - 1) // count + 1 or 1]

    def moved(self, path: Floats) -> "Rows":
        """Less a path that has a row for each frame, along the axes that it has."""
        points = path[self.frames]
        np.subtract(self.points[:, : path.shape[1]], points, out=points)
        return replace(self, points=points)

    @property
    def axes(self) -> str:
        return "xyz"[: self.points.shape[1]]

    @property
    def typical_errors(self) -> Floats:
        if not len(self):
            return np.full(len(self.axes), np.nan)
        return np.asarray(np.median(self.at_most(100_000).errors, axis=0), float)


def sources_table(sources: Any) -> Table:
    """Not copied if it is a table already."""
    table = sources if type(sources) is Table else as_table("sources", sources)
    for name in ("frame", "x", "y"):
        if name not in table.colnames:
            raise InputError(f"the table has no column {name!r}; it needs frame, x and y")
    for name in {"frame", "x", "y", "z"} & set(table.colnames):
        if table[name].ndim != 1:
            raise InputError(f"column {name!r} of the table has an array in each row")
    return table


def rows_of(table: Table, least: float = UNLIKELY) -> Rows:
    """Those that have a position, and a probability of at `least` so much if they have one."""
    axes = "xyz" if "z" in table.colnames and _varies(floats(table, "z")) else "xy"
    frames = frames_of("the table", table)
    chances = np.ones(len(table), np.float32)
    if (probabilities := probabilities_of(table)) is not None:
        chances[:] = np.nan_to_num(probabilities, nan=1)
    placed = np.all([np.isfinite(floats(table, axis)) for axis in axes], axis=0)
    index = np.flatnonzero(placed & (chances >= least))
    index = index[np.argsort(frames[index], kind="stable")]
    points = np.empty((len(index), len(axes)))
    errors = np.full(points.shape, np.nan, np.float32)
    for k, axis in enumerate(axes):
        points[:, k] = floats(table, axis)[index] * scale_of(table, axis)
        if (name := f"{axis}_err") in table.colnames:
            stated = floats(table, name)[index] * scale_of(table, name)
            if (sound := np.isfinite(stated) & (stated > 0)).any():
                errors[:, k] = stated if sound.all() else _filled(stated, sound)
    return Rows(index, frames[index], points, errors, chances[index])


def scale_of(table: Table, name: str) -> float:
    """What turns a position or its error into the unit that `Rows` has it in."""
    if name[0] != "z":
        return lateral_scale(table, name, table["x"].unit or units.pix, pixel_size_of(table))
    own, wanted = table[name].unit, table["z"].unit
    return float(own.to(wanted)) if is_length(own) and is_length(wanted) else 1.0


def nanometres(table: Table, axis: str) -> float | None:
    """In a unit of that column, if the table tells."""
    if axis == "z" or is_length(table[axis].unit):
        return nanometres_per_unit(table, axis)
    return pixel_size_of(table)


def _varies(values: Floats) -> bool:
    known = values[np.isfinite(values)]
    return bool(len(known) and np.ptp(known) > 0)


def _filled(errors: Floats, sound: Booleans) -> Floats:
    return np.where(sound, errors, np.median(errors[sound]))
