"""The rows of a table that are drawn, as arrays in the picture's units."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy import units

from ...base.arrays import Booleans, Floats, Singles
from ...base.errors import warn
from ...base.lengths import from_corner
from ...base.probability import probabilities_of
from .measures import Measures

_WIDEST = 4
"""Times the median error. Such a spot is already a sixteenth as bright as most."""


@dataclass(frozen=True)
class Depths:
    name: str
    z: Floats
    errors: Singles | None
    unit: Any


@dataclass(frozen=True)
class Points:
    x: Floats
    y: Floats
    errors: Singles | None
    """Along each lateral axis."""
    depths: Depths | None
    weights: Singles
    unit: Any

    @classmethod
    def of(cls, measures: Measures, kept: Booleans, weigh: bool) -> "Points":
        """Positions count from the first pixel's centre, if the pixel's size is known."""
        pixel = 1 if measures.unit == units.pix else measures.pixel or 0
        shift = from_corner(measures.table) * pixel / 2
        x, y = (measures.converted(name, measures.unit)[kept] - shift for name in "xy")
        names = [name for name in ("x_err", "y_err") if name in measures.table.colnames]
        variances = [measures.converted(name, measures.unit)[kept] ** 2 for name in names]
        errors = _tamed(np.sqrt(sum(variances) / len(names))) if names else None
        chances = probabilities_of(measures.table) if weigh else None
        weights = np.ones(len(x)) if chances is None else np.nan_to_num(chances[kept], nan=1)
        return cls(x, y, errors, _depths(measures, kept), weights.astype(np.float32), measures.unit)


def usable_rows(measures: Measures, chosen: Booleans) -> Booleans:
    if lost := np.count_nonzero(chosen & ~measures.placed):
        warn(f"some rows have no x or y, and are not drawn: {lost} of {len(chosen)}")
    return chosen & measures.placed


def _depths(measures: Measures, kept: Booleans) -> Depths | None:
    """None for a flat table, to which some programs give a z of zeros.

    Our exports call z `depth` if it is no length.
    """
    has = measures.table.colnames
    if (name := next((name for name in ("z", "depth") if name in has), None)) is None:
        return None
    z, unit = measures.shown(name)
    if len(z) and not (np.isfinite(z) & (z != 0)).any():
        return None
    errors = _tamed(measures.converted("z_err", unit)[kept]) if "z_err" in has else None
    return Depths(name, z[kept], errors, unit)


def _tamed(errors: Floats) -> Singles | None:
    """A row that states none gets the median. None if no row does."""
    stated = errors > 0
    if not (finite := errors[stated & np.isfinite(errors)]).size:
        return None
    median = np.median(finite)
    return np.where(stated, np.minimum(errors, _WIDEST * median), median).astype(np.float32)
