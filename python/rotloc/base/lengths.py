"""A table's lengths in other units. Each column has its own, and one with none is in pixels."""

from typing import Any

import numpy as np
from astropy import units

from . import checks
from .arrays import Floats
from .errors import InputError
from .tables import STREAKS, columns_of, has_column, unit_of


def is_length(unit: Any) -> bool:
    return unit is not None and bool(unit.is_equivalent(units.m))


def from_corner(table: Any) -> bool:
    """Whether x and y count from the first pixel's corner, and not from its centre."""
    return bool(_meta(table).get("origin") == "corner")


def nanometres_per_unit(table: Any, name: str) -> float | None:
    """By the column's unit, or by the physical column beside it, such as `x_nm`."""
    if is_length(unit := unit_of(table, name)):
        return float(unit.to("nm"))
    for suffix in ("nm", "um"):
        if has_column(table, f"{name}_{suffix}"):
            plain, physical = abs(columns_of("the table", table, [name, f"{name}_{suffix}"])).sum(0)
            return float(physical / plain * units.Unit(suffix).to("nm")) if plain else None
    return None


def pixel_size_of(table: Any) -> float | None:
    """In nm, if the table tells it."""
    if (stated := _meta(table).get("pixel_size_nm")) is not None:
        return checks.length("the table's pixel_size_nm", stated, "nm")
    return None if is_length(unit_of(table, "x")) else nanometres_per_unit(table, "x")


def lateral_scale(table: Any, name: str, unit: Any, pixel: float | None) -> float:
    """What turns a column of lateral lengths into `unit`, with pixels of `pixel` nm."""
    # A column with no unit is like x.
    own = unit_of(table, name) or (None if name in "xy" else unit_of(table, "x")) or units.pix
    if own == unit:
        return 1.0
    if not all(is_length(each) or each == units.pix for each in (own, unit)):
        raise InputError(f"column {name!r} is in {own}, which cannot be converted to {unit}")
    if is_length(own) and is_length(unit):
        return float(own.to(unit))
    if pixel is None:
        raise InputError(
            f"column {name!r} is in {own} and is needed in {unit}, but the pixel size is unknown: "
            "give --pixel-size, or set the table's meta['pixel_size_nm']"
        )
    return float(own.to(unit, equivalencies=units.pixel_scale(pixel * units.nm / units.pix)))


def positions_in(
    label: str, table: Any, unit: Any, pixel: float | None = None, corner: bool = False
) -> Floats:
    """Rows of x and y in `unit`, from the first pixel's centre or its `corner`.

    Lengths keep their origin if the pixel size is unknown.
    """
    pixel = pixel or pixel_size_of(table)
    positions = columns_of(label, table, "xy")
    scales = np.array([lateral_scale(table, axis, unit, pixel) for axis in "xy"])
    one_pixel = (pixel or 0) * units.nm.to(unit) if is_length(unit) else 1
    return np.asarray(positions * scales + (corner - from_corner(table)) * one_pixel / 2)


def streaks_in(label: str, table: Any, unit: Any, pixel: float | None = None) -> Floats | None:
    """Rows of the path during the exposure, in `unit`. None if the table has no streaks."""
    if not any(has_column(table, name) for name in STREAKS):
        return None
    streaks, pixel = columns_of(label, table, STREAKS), pixel or pixel_size_of(table)
    return np.asarray(streaks * [lateral_scale(table, name, unit, pixel) for name in STREAKS])


def _meta(table: Any) -> Any:
    meta = getattr(table, "meta", None)
    return meta if isinstance(meta, dict) else {}
