"""Tables, from and to the files that docs/formats.md describes."""

import json
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from astropy.table import Column, Table
from astropy.time import Time
from astropy.units import Unit, UnrecognizedUnit

from ..base import checks
from ..base.atomic import Outputs, format_of
from ..base.columns import Columns
from ..base.errors import InputError
from ..base.failure import reading
from ..base.version import __version__
from . import bulk, delimited, ecsv, fits_table, picasso, plain_csv, thunderstorm
from .names import column_names, known_unit
from .records import write_labels, write_rows
from .table_formats import TABLE_FORMATS
from .text import characters, warn_of_code_page, writing_text

VERSION = 1


def read_table(path: Any) -> Table:
    """Read a table of sources: delimited text, ECSV, FITS, or Picasso's HDF5.

    Columns that rotloc knows get its names, and a unit in a label becomes the column's.
    """
    path = checks.path(path)
    with reading(path), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="astropy")
        table = bulk.read(path, lambda head: _from_text(head, path)) or _from_whole(path)
        if (version := table.meta.get("rotloc_format", 1)) > VERSION:
            raise InputError(f"it is in format {version}, which needs a newer rotloc")
        foreign = "rotloc_format" not in table.meta and thunderstorm.wrote(table.colnames)
        table = _named(table)
        if foreign:
            thunderstorm.adopt(table)
        return table


def _from_whole(path: Path) -> Table:
    data = path.read_bytes()
    if not data.strip():
        raise InputError("the file is empty")
    if data.startswith(b"\x89HDF"):
        return picasso.read(path)
    if data.startswith(b"SIMPLE  ="):
        return fits_table.read(data)
    table = _from_text(characters(data), path)
    warn_of_code_page(path, data, _words(table))
    return table


def _from_text(text: str, path: Path) -> Table:
    if text.lstrip().startswith("# %ECSV"):
        return ecsv.read(text)
    labels, columns = delimited.parse(text, path)
    _require_distinct(labels)
    return Table(columns, names=labels, copy=False)


def _words(table: Table) -> Iterator[str]:
    yield from table.colnames
    for column in table.columns.values():
        if isinstance(column, Column) and column.dtype.kind == "U":
            yield from column.ravel().tolist()


def _require_distinct(names: list[str]) -> None:
    if repeated := [name for k, name in enumerate(names) if name in names[:k]]:
        raise InputError(f"two columns are named {repeated[0]!r}")


def _named(table: Table) -> Table:
    parsed = column_names(table.colnames)
    _require_distinct(names := [name for name, _ in parsed])
    table = Table(list(table.columns.values()), names=names, meta=table.meta, copy=False)
    for name, labelled in parsed:
        if isinstance(column := table[name], Column):
            unit = column.unit or labelled
            if isinstance(unit, str | UnrecognizedUnit):
                column.unit = Unit(known_unit(str(unit)) or str(unit), parse_strict="silent")
    return table


def write_table(table: Table, path: Any) -> None:
    """Write a table, whole or not at all, in the format that the name's ending chooses.

    That is .csv, .ecsv or .fits; .thunderstorm.csv for ThunderSTORM; or .hdf5 for Picasso.
    """
    if not isinstance(table, Table):
        raise InputError(f"table must be an Astropy Table, not {type(table).__name__}")
    with Outputs() as outputs:
        add_table(outputs, table, checks.path(path))


def add_table(outputs: Outputs, table: Table, path: Path) -> None:
    kind, table = format_of(path, TABLE_FORMATS), _storable(table)
    if kind == "picasso":
        picasso.write(outputs, table, path)
        return
    with outputs.open(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="astropy")  # Of users' unusual names and units.
        if kind == "fits":
            fits_table.write(table, file, provenance_cards(table.meta))
            return
        with writing_text(file) as text:
            if kind == "ecsv":
                ecsv.write(table, text)
            elif kind == "thunderstorm":
                exported = thunderstorm.export(table)
                write_labels(exported.colnames, text, quote_all=True)
                write_rows(list(exported.columns.values()), text, formulas=False)
            else:
                write_csv(table, text)


def write_csv(table: Table, file: IO[str]) -> None:
    table = _storable(table)
    if arrays := [name for name in table.colnames if table[name].ndim > 1]:
        raise InputError(f"column {arrays[0]!r} has an array in each row: write ECSV or FITS")
    units = {name: str(column.unit) for name, column in table.columns.items() if column.unit}
    columns = Columns(dict(table.columns), units, table.meta)
    plain_csv.write(columns, [columns.arrays], file)


def provenance_cards(meta: dict[str, Any]) -> dict[str, Any]:
    # Quotes and ampersands mean something to a FITS string, and need not appear in JSON.
    record = _json(meta).replace("'", r"\u0027").replace("&", r"\u0026")
    return {"CREATOR": f"rotloc {__version__}", "FORMAT": VERSION, "ROTLOC": record}


def _json(meta: dict[str, Any]) -> str:
    def plain(value: Any) -> Any:
        return value.tolist() if type(value).__module__ == "numpy" else str(value)

    return json.dumps(meta, default=plain, skipkeys=True)


def _storable(table: Table) -> Table:
    """With only numbers and text in its columns, and only what JSON holds in its metadata."""
    meta = {**table.meta, "rotloc_format": VERSION, "rotloc_version": __version__}
    stored = Table(table, meta=json.loads(_json(meta)), copy=False)
    for name, column in list(stored.columns.items()):
        if isinstance(column, Time):
            stored[name] = column.utc.isot
        elif not isinstance(column, Column):
            raise InputError(
                f"column {name!r} holds a {type(column).__name__}, not numbers or text"
            )
        elif column.dtype.kind not in "biufU":
            stored.replace_column(name, _plain_cells(column))
    return stored


def _plain_cells(column: Column) -> Column:
    """Python's objects as numbers if they all are, and otherwise as text."""
    cells = column.tolist()
    if all(isinstance(cell, int | float) for cell in cells):
        numbers = np.array(cells)
        if numbers.dtype.kind != "O" and numbers.tolist() == cells:
            return Column(numbers, unit=column.unit)
    return Column(["" if cell is None else str(cell) for cell in cells], dtype=str)
