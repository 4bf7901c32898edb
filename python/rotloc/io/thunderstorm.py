"""ThunderSTORM's tables: lengths count from the first pixel's corner, and frames from 1."""

from typing import Any

import numpy as np
from astropy import units
from astropy.table import Column, Table

from ..base.lengths import is_length, lateral_scale, pixel_size_of, positions_in
from ..base.tables import frames_of
from .microscopy import PATHS, SIZES, depths, floats, other_columns
from .names import measure_and_unit
from .spots import SIGMAS, spot_widths

PROGRAM = "ThunderSTORM"
_UNCERTAINTIES = ("uncertainty", "uncertainty_xy")
_MEASURES = {
    "intensity",
    "offset",
    "bkgstd",
    *SIGMAS,
    "uncertainty_z",
    *_UNCERTAINTIES,
}
_ORDER = ("id", "frame", "x", "y", "z", "depth", "z_err", "flux", "background", "x_err")
_SPELLINGS = {"pix": "px", "adu": "ADU", "ph": "photon"}


def wrote(labels: list[str]) -> bool:
    """Its users choose the columns and their units, but each measure's label has a unit."""
    parsed = dict(map(measure_and_unit, labels))
    measures = {name for name, unit in parsed.items() if unit}
    if "intensity" not in measures and parsed.keys() & {"flux", "x_err", "z_err", "track"}:
        return False  # It has been through rotloc.
    # Other people write "x_nm" and "intensity (counts)" too, so such labels need a second sign.
    needed = 1 if any("[" in label for label in labels) else 2
    return {"x", "y"} <= measures and len(measures & _MEASURES) >= needed


def adopt(table: Table) -> None:
    """Brings it to our conventions. Lengths keep their origin, since it tells no pixel size."""
    table.meta["program"] = PROGRAM
    # Other programs copy its labels, and some of them count from 0.
    if "frame" in table.colnames and not (table["frame"] < 1).any():
        table["frame"] -= 1
    if table["x"].unit == table["y"].unit == units.pix:
        for axis in "xy":
            table[axis] = (floats(table, axis) - 0.5) * units.pix
    else:
        table.meta["origin"] = "corner"
    for label in table.colnames:
        name, unit = measure_and_unit(label)
        if name in _UNCERTAINTIES and table[label].dtype.kind in "if":
            stated = units.Unit(unit or table["x"].unit, parse_strict="silent")
            for missing in (name for name in ("x_err", "y_err") if name not in table.colnames):
                table[missing] = Column(floats(table, label), unit=stated)


def export(table: Table) -> Table:
    """In nm if the pixel size allows. One of its own tables keeps its units and its order."""
    has, pixel = table.colnames, pixel_size_of(table)
    returning = table.meta.get("program") == PROGRAM
    unit = _unit(table, "x", returning, units.nm if pixel else units.pix)
    z_unit = _unit(table, "z", returning, units.nm)
    x, y = positions_in("the table", table, unit, corner=True).T
    others = other_columns(table, PROGRAM)

    columns: dict[str, tuple[str, Any]] = {"x": (_label("x", unit), x), "y": (_label("y", unit), y)}
    if not returning:
        columns["id"] = "id", np.arange(1, len(table) + 1)
    if "frame" in has or not returning:
        columns["frame"] = "frame", frames_of("the table", table) + 1
    labels = {"z": _label("z", z_unit), "z_err": _label("uncertainty_z", z_unit), "depth": "depth"}
    columns |= {name: (labels[name], values) for name, values in depths(table, z_unit).items()}
    present = {measure_and_unit(name)[0] for name in others}
    for ours, theirs in (("flux", "intensity"), ("background", "offset")):
        if ours in has:
            counted = "photon" if (own := table[ours].unit) in (None, "photon / pix") else own
            label = _label(ours if theirs in present else theirs, counted)
            columns[ours] = label, floats(table, ours)
    if {"x_err", "y_err"} <= set(has) and present.isdisjoint(_UNCERTAINTIES):
        errors = (
            floats(table, n) * lateral_scale(table, n, unit, pixel) for n in ("x_err", "y_err")
        )
        columns["x_err"] = _label("uncertainty_xy", unit), np.hypot(*errors) / 2**0.5
    if pixel and not returning and present.isdisjoint(SIGMAS):
        sigmas = _sigmas(table, pixel, "z" in columns)
        columns |= {name: (_label(name, unit), values) for name, values in sigmas.items()}
    columns |= {name: (name, table[name] * 1) for name in others}  # Truth values become 0 and 1.
    for name in set(SIZES) & set(others):
        own = table[name].unit or (name in PATHS and (table["x"].unit or units.pix)) or None
        if is_length(own) or own == units.pix:
            wanted = unit if pixel and not returning else own
            scale = lateral_scale(table, name, wanted, pixel)
            columns[name] = _label(name, wanted), floats(table, name) * scale

    order = [*(has if returning else _ORDER), *columns]
    return Table(dict(columns[name] for name in order if name in columns))


def _sigmas(table: Table, pixel: float, deep: bool) -> dict[str, Any]:
    """The spots' widths in nm, if they are known. Only its tables with depths have two."""
    if (known := spot_widths(table, pixel)) is None:
        return {}
    across, down = known[0] * pixel
    return {"sigma1": across, "sigma2": down} if deep else {"sigma": np.sqrt(across * down)}


def _unit(table: Table, name: str, returning: bool, otherwise: Any) -> Any:
    own = table[name].unit if name in table.colnames else None
    if returning and (own in (units.nm, units.um) or (name == "x" and own == units.pix)):
        return own
    return units.nm if is_length(own) else otherwise


def _label(name: str, unit: Any) -> str:
    return f"{name} [{_SPELLINGS.get(str(unit), unit)}]"
