"""Source tables as arrays."""

from collections.abc import Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from .arrays import Floats, Integers
from .errors import InputError

if TYPE_CHECKING:
    from astropy.table import Table

COORDINATES = ("x", "y", "z", "flux")
ERRORS = ("x_err", "y_err", "z_err", "flux_err")
STREAKS = ("streak_x", "streak_y")
STREAK_ERRORS = ("streak_x_err", "streak_y_err")
JOINT_FIT = "joint_fit"
"""The column of a table whose rows are no independent measurements: it numbers their fits."""
_LARGEST = 1e50  # A determinant of covariances, a sixth power, still fits a double.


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
            column = floats_of(table[name])
        except (TypeError, ValueError):
            raise InputError(f"column {name!r} of {label} does not hold numbers") from None
        columns.append(np.asarray(column).reshape(-1))
        if len(bad := np.flatnonzero(~np.isfinite(columns[-1]))):
            raise InputError(f"column {name!r} of {label} has no finite value in row {bad[0] + 1}")
        if abs(columns[-1]).max(initial=0) > _LARGEST:
            raise InputError(f"column {name!r} of {label} exceeds the limit of {_LARGEST:g}")
    if len({len(column) for column in columns}) > 1:
        raise InputError(f"the columns of {label} differ in length")
    return np.column_stack(columns)


def floats_of(column: Any) -> Any:
    """With NaN where a value is missing."""
    if type(column) is np.ndarray:
        return column.astype(float)
    return np.ma.filled(np.ma.asarray(column).astype(float), np.nan)


def frames_of(label: str, table: Any) -> Integers:
    """Each row's frame number; 0 if the table has none."""
    if not has_column(table, "frame"):
        return np.zeros(len(columns_of(label, table, ["x"])), np.int64)
    frames = columns_of(label, table, ["frame"])[:, 0]
    if (frames != np.round(frames)).any():
        raise InputError(f"column 'frame' of {label} must hold whole numbers")
    if abs(frames).max(initial=0) > 2**53:  # A double holds each whole number up to here.
        raise InputError(f"column 'frame' of {label} exceeds the limit of 2⁵³")
    return frames.astype(np.int64)


def tracks_of(label: str, table: Any) -> Integers:
    """Each row's track number. Names are numbered, and an empty one is no track."""
    if (names := np.asarray(table["track"])).dtype.kind in "OUS":
        names = names.astype(str)
        return np.where(np.isin(names, ("", "-1")), -1, np.unique(names, return_inverse=True)[1])
    return columns_of(label, table, ["track"])[:, 0].astype(np.int64)


def concatenate(tables: Sequence["Table"]) -> "Table":
    """Tables with the same columns, one under another. Far quicker than `vstack` for many."""
    from astropy.table import Table

    first = tables[0]
    return Table(
        [np.concatenate([np.asarray(table[name]) for table in tables]) for name in first.colnames],
        names=first.colnames,
        units={name: column.unit for name, column in first.columns.items() if column.unit},
        meta=first.meta,
        copy=False,
    )


def as_table(label: str, table: Any) -> "Table":
    """A copy, from anything that `has_column` takes."""
    from astropy.table import Table

    try:
        return Table.from_pandas(table) if hasattr(table, "itertuples") else Table(table)
    except (TypeError, ValueError):
        raise InputError(f"{label} must be a table, not {type(table).__name__}") from None


def unit_of(table: Any, name: str) -> Any:
    """None if the column has none."""
    return getattr(table[name], "unit", None)


def correlation_columns(
    covariance: Floats, names: Sequence[str], suffix: str = ""
) -> dict[str, Floats]:
    """Such as `xy_corr`, for each pair of the names."""
    errors = np.sqrt(np.einsum("nii->ni", covariance))
    joint = "" if len(max(names, key=len)) == 1 else "_"
    return {
        f"{names[i]}{joint}{names[j]}_corr{suffix}": covariance[:, i, j]
        / (errors[:, i] * errors[:, j])
        for i, j in combinations(range(len(names)), 2)
    }


def covariances_of(label: str, table: Any, axes: str = "xyz", suffix: str = "") -> Floats:
    """As (row, axis, axis). Errors are independent if the table has no correlations."""
    errors = columns_of(label, table, [f"{axis}_err{suffix}" for axis in axes])
    correlation = np.tile(np.eye(len(axes)), (len(errors), 1, 1))
    for i, j in combinations(range(len(axes)), 2):
        if has_column(table, name := f"{axes[i]}{axes[j]}_corr{suffix}"):
            correlation[:, i, j] = correlation[:, j, i] = columns_of(label, table, [name])[:, 0]
    return correlation * errors[:, :, None] * errors[:, None, :]
