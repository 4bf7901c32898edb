"""Each source's widths along x and y, which programs that fit Gaussians expect in a table."""

import numpy as np
from astropy import units
from astropy.table import Table

from ..base.arrays import Floats
from ..base.lengths import lateral_scale
from .microscopy import floats
from .names import LENGTHS, measure_and_unit

SIGMAS = ("sigma", "sigma1", "sigma2")
_PAIRS = (("sx", "sy"), ("sigma1", "sigma2"), ("sigma", "sigma"))


def spot_widths(table: Table, pixel: float) -> tuple[Floats, str] | None:
    """As (axis, row) in pixels, and what they are. None if nothing tells them."""
    if (fitted := _fitted(table, pixel)) is not None:
        return fitted, "as fitted"
    if "spot_widths" not in table.meta or "z" not in table.colnames:
        return None
    depths, *curves = np.unique(table.meta["spot_widths"], axis=0).T  # `vstack` repeats them.
    widths = np.array([np.interp(floats(table, "z"), depths, curve) for curve in curves])
    if "size" in table.colnames:
        sizes = floats(table, "size") * lateral_scale(table, "size", units.pix, pixel)
        widths = np.hypot(widths, np.nan_to_num(sizes))
    return widths, "of the PSF's brightest spot at the row's depth, with the row's size"


def _fitted(table: Table, pixel: float) -> Floats | None:
    """Picasso's or ThunderSTORM's own, if every row has them."""
    widths = {}
    for label in table.colnames:
        name, unit = (label, "pix") if label in _PAIRS[0] else measure_and_unit(label)
        known = name in (*_PAIRS[0], *SIGMAS) and unit in ("pix", *LENGTHS)
        if known and table[label].dtype.kind in "if" and (floats(table, label) >= 0).all():
            scale = 1 if unit == "pix" else units.Unit(unit).to("nm") / pixel
            widths[name] = floats(table, label) * scale
    pair = next((pair for pair in _PAIRS if widths.keys() >= set(pair)), None)
    return None if pair is None else np.array([widths[name] for name in pair])
