"""Picasso's tables: HDF5 with x and y in pixels and z in nm, and a YAML file beside it."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from astropy import units
from astropy.table import Table
from numpy.typing import NDArray

from ..base import checks
from ..base.atomic import Outputs
from ..base.errors import InputError, warn
from ..base.failure import reading
from ..base.lengths import is_length, lateral_scale, pixel_size_of, positions_in
from ..base.materials import MATERIAL, numbered_materials
from ..base.tables import frames_of
from .microscopy import PATHS, SIZES, depths, floats, other_columns, require_pixel_size
from .spots import spot_widths
from .text import decode

PROGRAM = "Picasso"
_LATTICE_ERROR = 12**-0.5  # In pixels, for methods that give no errors: Picasso needs some.
_NOMINAL_WIDTH = 1.0  # In pixels. With 0, Picasso's ellipticity is NaN, and it drops such rows.
_UNITS = {"pix": ("x", "y", "lpx", "lpy", *SIZES), "nm": ("z", "lpz"), "photon": ("photons",)}
_NAMES = {"flux": "photons", "background": "bg", "x_err": "lpx", "y_err": "lpy", "z_err": "lpz"}
_LISTS_OF_NAMES = ("channels", "materials")
# A channel that did not see a source has NaN in these columns, for which the file has 0.
_OF_CHANNELS = re.compile(r"flux_(\d+)(?:_err|_(\d+)_corr)?")


def read(path: Path) -> Table:
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        if "locs" not in file:
            raise InputError("it has no dataset 'locs', as Picasso's tables do")
        table = Table(file["locs"][()], meta={"program": PROGRAM})
    for unit, names in _UNITS.items():
        for name in set(names) & set(table.colnames):
            table[name].unit = unit
    _mark_unseen(table)
    if (beside := path.with_suffix(".yaml")).is_file():
        with reading(beside):
            table.meta |= _history(decode(beside.read_bytes()))
    if MATERIAL not in table.colnames and (materials := numbered_materials(table)) is not None:
        table[MATERIAL] = materials
    return table


def _mark_unseen(table: Table) -> None:
    """No flux that was measured has an error of 0."""
    names = [name for name in table.colnames if table[name].dtype.kind == "f"]
    unseen = {name: table[name] == 0 for name in names if name.endswith("_err")}
    for match in filter(None, map(_OF_CHANNELS.fullmatch, names)):
        for error in unseen.keys() & {f"flux_{k}_err" for k in match.groups()}:
            table[match[0]][unseen[error]] = np.nan


def _history(text: str) -> dict[str, Any]:
    """It has a document for each step, and a later one overrides. Its lines are kept to write."""
    import yaml

    facts: dict[str, Any] = {}
    # This loader builds only text, lists and mappings, whatever Python tags the file has.
    for document in yaml.load_all(text, yaml.BaseLoader):
        if isinstance(document, dict):
            facts |= {key: value for key, value in document.items() if value not in ("", "null")}
    meta: dict[str, Any] = {"picasso_yaml": text.rstrip().split("\n")} if facts else {}
    if size := facts.get("Pixelsize") or facts.get("Camera.Pixelsize"):
        meta["pixel_size_nm"] = checks.length("Pixelsize", size, "nm")
    if "Width" in facts and "Height" in facts:
        meta["shape"] = [int(float(facts[side])) for side in ("Height", "Width")]
    if "Frames" in facts:
        meta["frames"] = int(float(facts["Frames"]))
    if isinstance(ours := facts.get("rotloc"), dict):
        meta |= {key: ours[key] for key in _LISTS_OF_NAMES if _is_names(ours.get(key))}
    return meta


def _is_names(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(name, str) for name in value)


def write(outputs: Outputs, table: Table, path: Path) -> None:
    """One of its own tables keeps its rows, its columns and its history."""
    import h5py
    import yaml

    meta, pixel = dict(table.meta), pixel_size_of(table)
    returning, history = meta.get("program") == PROGRAM, meta.pop("picasso_yaml", None)
    columns = _columns(table, pixel if returning else require_pixel_size(pixel), returning)
    notes = {}
    if not returning:
        nominal = np.full((2, len(table)), _NOMINAL_WIDTH), "nominal, not measured"
        widths, notes["Spot widths"] = spot_widths(table, require_pixel_size(pixel)) or nominal
        columns |= dict(zip(("sx", "sy"), widths.astype("<f4"), strict=True))
    locs = Table(columns).as_array()
    extent = [int(locs[axis].max(initial=0)) + 1 for axis in "yx"]
    height, width = np.reshape(meta.get("shape") or extent, (-1, 2)).max(0)  # `vstack` joins them.
    if not returning:
        kept = (locs["x"] > 0) & (locs["x"] < width) & (locs["y"] > 0) & (locs["y"] < height)
        kept &= np.all([np.isfinite(values) for values in columns.values()], axis=0)
        if not kept.all():
            warn(
                f"{path} leaves out {np.count_nonzero(~kept)} sources outside the frame or with a "
                "missing value, which Picasso cannot hold; the other formats keep them"
            )
        locs = locs[kept]
    with outputs.open(path) as file, h5py.File(file, "w") as hdf5:
        hdf5["locs"] = locs
    record = {
        "Generated by": f"rotloc {meta['rotloc_version']}",
        "Width": int(width),
        "Height": int(height),
        "Frames": meta.get("frames") or int(columns["frame"].max(initial=0)) + 1,
        **({"Pixelsize": pixel} if pixel else {}),
        **notes,
        "rotloc": meta,
    }
    lines = [*history, "---"] if history else []
    with outputs.open(path.with_suffix(".yaml")) as file:
        file.write("\n".join([*lines, yaml.safe_dump(record, sort_keys=False)]).encode())


def _columns(table: Table, pixel: float | None, returning: bool) -> dict[str, NDArray[Any]]:
    has, frames = table.colnames, frames_of("the table", table)
    for end in (frames.min(initial=0), frames.max(initial=0)):
        checks.count("a frame number for Picasso", end, 0, np.iinfo(np.uint32).max)
    measures = dict(zip("xy", positions_in("the table", table, units.pix).T, strict=True))
    if not returning:
        needed = {"flux": 0, "background": 0, "x_err": _LATTICE_ERROR, "y_err": _LATTICE_ERROR}
        measures |= {name: np.full(len(table), value) for name, value in needed.items()}
    measures |= {name: floats(table, name) for name in ("flux", "background") if name in has}
    for name in {"x_err", "y_err"} & set(has):
        measures[name] = floats(table, name) * lateral_scale(table, name, units.pix, pixel)
    measures |= depths(table)

    columns: dict[str, NDArray[Any]] = {"frame": frames.astype("<u4")}
    columns |= {name: values.astype("<f4") for name, values in measures.items()}
    for name in other_columns(_without_known_names(table), PROGRAM):
        values = floats(table, name) if np.ma.is_masked(table[name]) else np.asarray(table[name])
        if name in PATHS or (name in SIZES and is_length(table[name].unit)):
            values = values * lateral_scale(table, name, units.pix, pixel)
        if (match := _OF_CHANNELS.fullmatch(name)) and f"flux_{match[1]}_err" in has:
            values = np.where(np.isnan(values), 0, values)
        if returning or np.isfinite(values).all():
            columns[name] = values
        else:
            warn(f"column {name!r} is left out, since Picasso would drop the rows that lack it")
    order = [*(has if returning else ()), *columns]
    return {_NAMES.get(name, name): columns[name] for name in order if name in columns}


def _without_known_names(table: Table) -> Table:
    """Materials' names need no column if their numbers and the history give them back."""
    names = numbered_materials(table) if MATERIAL in table.colnames else None
    if names is None or names.tolist() != table[MATERIAL].tolist():
        return table
    return table[[name for name in table.colnames if name != MATERIAL]]
