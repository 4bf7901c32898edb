"""A table's columns, each in the unit that the tracker needs."""

import re
from typing import Any

import numpy as np
from astropy import units
from astropy.table import Table
from astropy.time import Time, TimeDelta

from ..base import checks
from ..base.arrays import Floats, Integers
from ..base.errors import InputError, warn
from ..base.tables import STREAKS, covariances_of, unit_of
from .streaks import Streaks

LABEL = "the table of sources"
_LARGEST = 1e30  # A determinant multiplies six such numbers, and must not overflow.


def numbers_of(table: Table, name: str) -> Floats:
    """NaN where there is none."""
    if name not in table.colnames:
        raise InputError(f"{LABEL} has no column {name!r}")
    try:
        values = np.ma.filled(np.ma.asarray(table[name]).astype(float), np.nan)
        return np.array(values).reshape(len(table))
    except (TypeError, ValueError):
        raise InputError(f"column {name!r} of {LABEL} does not hold a number a row") from None


def values_in(unit: Any, table: Table, name: str, rows: Integers) -> Floats:
    """A column without a unit is taken to be in that one."""
    values = numbers_of(table, name)[rows] * _factor(table, name, unit)
    if len(bad := rows[~(abs(values) < _LARGEST)]):
        raise InputError(
            f"column {name!r} of {LABEL} has no finite value under {_LARGEST:g} "
            f"in row {bad.min() + 1}"
        )
    return values


def _factor(table: Table, name: str, wanted: Any) -> float:
    unit = unit_of(table, name)
    if not unit or unit == wanted:
        return 1.0
    lateral, pixel = name.removeprefix("streak_")[0] in "xy", table.meta.get("pixel_size_nm")
    target, scales = wanted or units.pix, []
    if lateral and pixel is not None:
        scales = units.pixel_scale(
            checks.length("pixel_size_nm", pixel, "nm") * units.nm / units.pix
        )
    try:
        return float(unit.to(target, equivalencies=scales))
    except ValueError:
        hint = ": give both one unit, or the table's meta a pixel_size_nm" * lateral
        raise InputError(
            f"column {name!r} of {LABEL} is in {unit}, which cannot be converted to "
            f"{wanted or 'the unit of positions that have none'}{hint}"
        ) from None


def covariances_in(
    lengths: list[Any], table: Table, axes: str, suffix: str, rows: Integers
) -> Floats:
    """Zero unless every axis has errors."""
    names = [f"{axis}_err{suffix}" for axis in axes]
    if not set(names) <= set(table.colnames):
        return np.zeros((len(rows), len(axes), len(axes)))
    wanted: dict[str, Any] = dict(zip(names, lengths, strict=True))
    wanted |= {
        name: None for a in axes for b in axes if (name := f"{a}{b}_corr{suffix}") in table.colnames
    }
    columns = {name: values_in(unit, table, name, rows) for name, unit in wanted.items()}
    covariances = covariances_of(LABEL, columns, axes, suffix)
    minors = [np.linalg.det(covariances[:, :k, :k]) for k in range(2, len(axes) + 1)]
    if len(bad := rows[np.min(minors, axis=0) <= 0]):
        raise InputError(f"row {bad.min() + 1} of {LABEL} has a zero error or a full correlation")
    return covariances


def streaks_of(
    lengths: list[Any], table: Table, suffix: str, rows: Integers, positions: Floats, errors: Floats
) -> Streaks | None:
    """In the units of the positions, for an exposure of one unit of time. None if there is none."""
    if not set(STREAKS) & set(table.colnames) or not any(
        numbers_of(table, name)[rows].any() for name in STREAKS
    ):
        return None
    angle = "_angle" * bool(suffix)
    if STREAKS[0] + angle not in table.colnames and angle:
        warn("the streaks are not used as velocities: a table in metres needs their angles too")
        return None

    def pair(ending: str) -> Floats:
        wanted = zip([units.deg] * 2 if angle else lengths, STREAKS, strict=False)
        return np.column_stack([values_in(u, table, n + angle + ending, rows) for u, n in wanted])

    known = all(name + angle + "_err" in table.colnames for name in STREAKS)
    paths, spreads = pair(""), abs(pair("_err")) if known else np.zeros((len(rows), 2))
    correlations = np.tile(np.eye(2), (len(rows), 1, 1))
    if (name := "streak_xy_corr") in table.colnames:
        correlations[:, 0, 1] = correlations[:, 1, 0] = values_in(None, table, name, rows)
    views = np.tile(np.eye(2, len(lengths)), (len(rows), 1, 1))
    shared = np.zeros_like(correlations)
    if angle:
        # With the slope u = x / z, an angle's change is (dx − u dz) / (z (1 + u²)).
        depths = positions[:, 2:]
        views[:, :, 2] = -positions[:, :2] / depths
        paths, spreads = (
            np.radians(v) * depths * (1 + views[:, :, 2] ** 2) for v in (paths, spreads)
        )
        shared = paths[:, :, None] * paths[:, None] * (errors[:, 2, 2:] / depths**2)[:, None]
    if len(lengths) == 3:
        # A streak is fitted at one depth. Motion along the errors' slant, such as the turn of a
        # lobe undone by a shift, leaves the image in place, and so is missing from the streak.
        slant = errors[:, :2, 2] / np.maximum(errors[:, 2, 2:], 1e-300)
        views[:, :, 2] = np.where(slant != 0, -slant, views[:, :, 2])
    covariances = correlations * spreads[:, :, None] * spreads[:, None]
    measured = np.linalg.det(covariances) > 0
    return Streaks.of(paths, (covariances + shared) * measured[:, None, None], views)


def reverse_streaks(table: Table, rows: Integers) -> None:
    """In every unit that the table gives them."""
    for name in table.colnames:
        if len(rows) and re.fullmatch(r"streak_[xy](_angle|_[nu]m)?", name):
            table[name][rows] = 0 - table[name][rows]


def times_in(unit: Any, table: Table, name: str) -> Floats:
    """NaN where a row has none, or the table. A date counts from the zero of the MJD."""
    if name not in table.colnames:
        return np.full(len(table), np.nan)
    column, own = table[name], unit_of(table, name) or unit
    if isinstance(column, Time | TimeDelta):
        days = column.utc.mjd if isinstance(column, Time) else column.jd
        values, own = numbers_of(Table({name: days}), name), units.day
    elif column.dtype.kind in "mM":
        since = (
            column.data - np.datetime64("1858-11-17") if column.dtype.kind == "M" else column.data
        )
        values, own = numbers_of(Table({name: since / np.timedelta64(1, "s")}), name), units.s
    else:
        values = numbers_of(table, name)
    if not own.is_equivalent(units.s):
        raise InputError(f"column {name!r} of {LABEL} is in {own}, which is no unit of time")
    return np.asarray(np.where(abs(values) < _LARGEST, values, np.nan) * own.to(unit))
