"""Source tables as arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from astropy.table import Table

from .arrays import Floats, Integers
from .errors import InputError

COORDINATES = ("x", "y", "z", "flux")
ERRORS = ("x_err", "y_err", "z_err", "flux_err")
CORRELATIONS = ("xy_corr", "xz_corr", "yz_corr")
PAIRS = [0, 0, 1], [1, 2, 2]
"""Where the correlations lie in a covariance matrix."""


def has_column(table: Any, name: str) -> bool:
    """For an Astropy table, a structured array, a data frame or a dict of columns."""
    names = getattr(getattr(table, "dtype", None), "names", None)
    return name in (names or (table.keys() if hasattr(table, "keys") else ()))


def columns_of(label: str, table: Any, names: Sequence[str] = COORDINATES) -> Floats:
    """The named columns side by side."""
    columns = []
    for name in names:
        if not has_column(table, name):
            raise InputError(f"{label} has no column {name!r}; it needs {', '.join(names)}")
        try:
            column = np.ma.filled(np.ma.asarray(table[name]).astype(float), np.nan)
        except (TypeError, ValueError):
            raise InputError(f"column {name!r} of {label} does not hold numbers") from None
        columns.append(np.asarray(column).reshape(-1))
        if len(bad := np.flatnonzero(~np.isfinite(columns[-1]))):
            raise InputError(f"column {name!r} of {label} has no finite value in row {bad[0] + 1}")
    if len({len(column) for column in columns}) > 1:
        raise InputError(f"the columns of {label} differ in length")
    return np.column_stack(columns)


def frames_of(label: str, table: Any) -> Integers:
    """Each row's frame number; 0 if the table has none."""
    if not has_column(table, "frame"):
        return np.zeros(len(columns_of(label, table, ["x"])), np.int64)
    frames = columns_of(label, table, ["frame"])[:, 0]
    if (frames != np.round(frames)).any():
        raise InputError(f"column 'frame' of {label} must hold whole numbers")
    return frames.astype(np.int64)


def concatenate(tables: Sequence[Table]) -> Table:
    """Tables with the same columns, one under another. Far quicker than `vstack` for many."""
    first = tables[0]
    return Table(
        [np.concatenate([np.asarray(table[name]) for table in tables]) for name in first.colnames],
        names=first.colnames,
        units={name: column.unit for name, column in first.columns.items() if column.unit},
        meta=first.meta,
        copy=False,
    )


def covariances_of(label: str, table: Any) -> Floats:
    """Of x, y and z, as (row, 3, 3). Errors are independent if there are no correlations."""
    errors = columns_of(label, table, ERRORS[:3])
    correlation = np.tile(np.eye(3), (len(errors), 1, 1))
    if all(has_column(table, name) for name in CORRELATIONS):
        correlation[:, *PAIRS] = correlation[:, *PAIRS[::-1]] = columns_of(
            label, table, CORRELATIONS
        )
    return correlation * errors[:, :, None] * errors[:, None, :]
