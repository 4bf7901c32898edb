"""Two tables' sources, brought into one set of units."""

from typing import Any

from astropy import units

from ..base.arrays import Floats
from ..base.errors import InputError, warn
from ..base.lengths import from_corner, is_length, nanometres_per_unit, pixel_size_of, positions_in
from ..base.tables import columns_of, has_column, unit_of

_LABELS = "the found table", "the truth"


def common_positions(found: Any, truth: Any, in_pixels: bool = False) -> tuple[Floats, Floats]:
    """Each table's rows of x, y and z, in the units of the found table's x and z."""
    ours, true = (columns_of(*pair, "xyz") for pair in zip(_LABELS, (found, truth), strict=True))
    pixel = pixel_size_of(found) or pixel_size_of(truth)
    stated = unit_of(found, "x"), unit_of(truth, "x")
    unit = units.pix if in_pixels else stated[0] or (units.pix if pixel else stated[1] or units.pix)
    for rows, label, table, own in zip((ours, true), _LABELS, (found, truth), stated, strict=True):
        if own is None and pixel is None and is_length(unit):
            _warn_of_unknown_scale("x and y", unit)
        else:
            rows[:, :2] = positions_in(label, table, unit, pixel, from_corner(found))
    true[:, 2] *= _depth_scale(found, truth)
    return ours, true


def common_fluxes(found: Any, truth: Any) -> tuple[Floats, Floats] | None:
    """None unless both tables have fluxes that can be compared."""
    if not has_column(found, "flux") or not has_column(truth, "flux"):
        return None
    ours, theirs = (unit_of(table, "flux") or units.photon for table in (found, truth))
    # A photon is counted once it is detected, so it is the same as an electron.
    if ours != theirs and {ours, theirs} != {units.photon, units.electron}:
        warn(f"the fluxes are not compared: one table has them in {ours} and the other in {theirs}")
        return None
    return (
        columns_of(_LABELS[0], found, ["flux"])[:, 0],
        columns_of(_LABELS[1], truth, ["flux"])[:, 0],
    )


def _depth_scale(found: Any, truth: Any) -> float:
    ours, theirs = stated = [unit_of(table, "z") for table in (found, truth)]
    if ours == theirs or not any(map(is_length, stated)):
        return 1.0
    pixel = pixel_size_of(found) or pixel_size_of(truth)
    sizes = [
        pixel if unit == units.pix else nanometres_per_unit(table, "z")
        for table, unit in zip((found, truth), stated, strict=True)
    ]
    if sizes[0] and sizes[1]:
        return sizes[1] / sizes[0]
    if ours is not None and theirs is not None:
        raise InputError(f"z is in {ours} in the found table, but in {theirs} in the truth")
    _warn_of_unknown_scale("z", ours or theirs)
    return 1.0


def _warn_of_unknown_scale(names: str, unit: Any) -> None:
    warn(
        f"only one table has {names} in {unit}, and nothing gives the other's scale: "
        "their numbers are compared as they are"
    )
