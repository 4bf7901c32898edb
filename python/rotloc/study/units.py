"""Two tables' positions, brought into one set of units."""

from typing import Any

from astropy import units

from ..arrays import Floats
from ..errors import warn
from ..tables import columns_of, has_column, unit_of

_LENGTHS = ("nm", "um")


def in_units_of(reference: Any, label: str, table: Any, axes: str) -> Floats:
    """The table's positions as the reference would have given them."""
    positions = columns_of(label, table, axes)
    for k, axis in enumerate(axes):
        ours, theirs = unit_of(reference, axis), unit_of(table, axis)
        # ThunderSTORM counts from the first pixel's corner.
        corners = [getattr(t, "meta", {}).get("origin") == "corner" for t in (reference, table)]
        lateral_shift = (corners[0] - corners[1]) / 2 * (axis != "z")
        sizes = [_in_nanometres(t, axis) for t in (reference, table)]
        pixel = _pixel_size(reference) or _pixel_size(table)
        if axis != "z" and pixel and _is_length(ours) != _is_length(theirs):
            sizes = [size or pixel for size in sizes]
        if sizes[0] and sizes[1] and (_is_length(ours) or _is_length(theirs)):
            positions[:, k] = (positions[:, k] * sizes[1] + lateral_shift * (pixel or 0)) / sizes[0]
        elif _is_length(ours) != _is_length(theirs):
            unit = ours if _is_length(ours) else theirs
            warn(
                f"only one table has {axis} in {unit}, and nothing gives the other's scale: "
                "their numbers are compared as they are"
            )
    return positions


def _is_length(unit: Any) -> bool:
    return unit is not None and bool(unit.is_equivalent(units.m))


def _in_nanometres(table: Any, axis: str) -> float | None:
    """The size of a column's unit: by its name, or by the physical column beside it."""
    if _is_length(unit := unit_of(table, axis)):
        return float(unit.to("nm"))
    for name in _LENGTHS:
        if has_column(table, f"{axis}_{name}"):
            plain, physical = abs(columns_of("a table", table, [axis, f"{axis}_{name}"])).sum(
                axis=0
            )
            return float(physical / plain * units.Unit(name).to("nm")) if plain else None
    return None


def _pixel_size(table: Any) -> float | None:
    measured = None if _is_length(unit_of(table, "x")) else _in_nanometres(table, "x")
    return measured or getattr(table, "meta", {}).get("pixel_size_nm")
