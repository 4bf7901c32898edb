"""What the tables of ThunderSTORM and Picasso have in common."""

import numpy as np
from astropy import units
from astropy.table import Table

from ..base.arrays import Floats
from ..base.errors import InputError, warn
from ..base.lengths import is_length, nanometres_per_unit
from ..base.probability import PROBABILITY
from ..base.tables import STREAK_ERRORS, STREAKS
from .names import is_own

PATHS = (*STREAKS, *STREAK_ERRORS)
SIZES = ("size", "size_err", *PATHS)
"""Lateral lengths, which each program gets in the unit of its x."""


def require_pixel_size(pixel_size: float | None) -> float:
    if pixel_size is None:
        raise InputError("tables for ThunderSTORM and Picasso need a pixel size: give --pixel-size")
    return pixel_size


def floats(table: Table, name: str) -> Floats:
    """With NaN where a value is missing."""
    if table[name].dtype.kind not in "biuf":
        raise InputError(f"column {name!r} of the table does not hold numbers")
    return np.asarray(np.ma.filled(table[name].astype(float), np.nan))


def depths(table: Table, unit: units.UnitBase = units.nm) -> dict[str, Floats]:
    """z and its error. As `depth` if it is no length, since both programs would take it for one."""
    if "z" not in table.colnames:
        return {}
    if (size := nanometres_per_unit(table, "z")) is None:
        warn("z is not known to be a length, so it is written as 'depth' and not as z in nm")
        return {"depth": floats(table, "z")}
    sizes = {"z": size}
    if "z_err" in table.colnames:
        sizes["z_err"] = own.to("nm") if is_length(own := table["z_err"].unit) else size
    return {name: floats(table, name) * (size / unit.to("nm")) for name, size in sizes.items()}


def other_columns(table: Table, program: str) -> list[str]:
    """Tracks, probabilities, the flux's error, sizes, streaks, and unknown columns of numbers."""
    kept = ("track", PROBABILITY, "flux_err", "streak_xy_corr", *SIZES)
    names = [name for name in table.colnames if name in kept or not is_own(name)]
    unfit = [name for name in names if table[name].dtype.kind not in "biuf" or table[name].ndim > 1]
    if unfit:
        warn(f"{program} reads only numbers, so these columns are left out: {', '.join(unfit)}")
    return [name for name in names if name not in unfit]
