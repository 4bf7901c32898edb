"""Columns that repeat a position in another unit, such as `x_nm` beside `x`."""

import numpy as np
from astropy.table import Table

from ..base.errors import warn
from ..io.microscopy import floats
from ..io.names import measure_and_unit

_DERIVED = ("range", "ra", "dec")
_ROUNDING = 0.01  # Of a column's spread: what a file's few digits may leave between twins.


def twins_of(table: Table, axes: str) -> dict[str, tuple[str, float]]:
    """Each column that holds a position, with its axis and its change for a unit of that."""
    twins = {axis: (axis, 1.0) for axis in axes}
    others = []
    for name in table.colnames:
        axis = measure_and_unit(name.removesuffix("_angle"))[0]
        if name in twins or table[name].ndim > 1 or table[name].dtype.kind not in "iuf":
            continue
        if axis in tuple(axes) and (slope := _slope(table, axis, name)) is not None:
            twins[name] = axis, slope
        elif axis in (*axes, *_DERIVED):
            others.append(name)
    if others:
        warn(f"these columns are not corrected, being no multiples of x, y or z: {others}")
    return twins


def _slope(table: Table, axis: str, name: str) -> float | None:
    some = table[:: len(table) // 100_000 + 1]
    pairs = np.column_stack([floats(some, axis), floats(some, name)])
    pairs = pairs[np.isfinite(pairs).all(1)]
    if not len(pairs) or not np.ptp(pairs[:, 0]):
        return None
    own, twin = (pairs - pairs.mean(0)).T
    slope = float(own @ twin / (own @ own))
    return slope if (twin - slope * own).std() <= _ROUNDING * twin.std() else None
