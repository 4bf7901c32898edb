"""Tables, from and to the files that docs/formats.md describes."""

import csv
import io
import json
import warnings
from pathlib import Path
from typing import IO, Any

import numpy as np
from astropy.table import Table
from astropy.units import Unit

from .. import __version__, checks
from ..errors import InputError
from . import delimited, microscopy
from .atomic import Outputs, format_of
from .failure import reading
from .names import column_names
from .text import decode

VERSION = 1
OWN_FORMATS = {".csv": "csv", ".ecsv": "ecsv", ".fits": "fits", ".fit": "fits"}
TABLE_FORMATS = {".thunderstorm.csv": "thunderstorm", **OWN_FORMATS, ".hdf5": "picasso"}
_ROWS_AT_ONCE = 2000


def read_table(path: Any) -> Table:
    """Read a table of sources: delimited text, ECSV, FITS, or Picasso's HDF5.

    Columns that rotloc knows get its names, and a unit in a label becomes the column's.
    """
    path = checks.path(path)
    with reading(path), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="astropy")
        data = path.read_bytes()
        if not data.strip():
            raise InputError("the file is empty")
        if data.startswith(b"\x89HDF"):
            table = microscopy.read_picasso(path)
        elif data.startswith(b"SIMPLE"):
            table = _from_fits(data)
        elif (text := decode(data)).startswith("# %ECSV"):
            table = Table.read(text.splitlines(), format="ascii.ecsv")
        else:
            labels, columns = delimited.parse(text)
            table = microscopy.from_thunderstorm(labels, _named(labels, columns))
        if (version := table.meta.get("rotloc_format", 1)) > VERSION:
            raise InputError(f"it is in format {version}, which needs a newer rotloc")
        return _named(table.colnames, list(table.columns.values()), table.meta)


def _named(labels: list[str], columns: list[Any], meta: Any = None) -> Table:
    table = Table(meta=meta)
    for (name, unit), column in zip(column_names(labels), columns, strict=True):
        if name in table.colnames:
            raise InputError(f"two columns are named {name!r}")
        table[name] = column
        if unit:
            table[name].unit = Unit(unit, parse_strict="silent")
    return table


def _from_fits(data: bytes) -> Table:
    try:
        table = Table.read(io.BytesIO(data), format="fits", mask_invalid=False)
    except ValueError:
        raise InputError("this FITS file holds no table") from None
    table.convert_bytestring_to_unicode()
    if "ROTLOC" in table.meta:
        table.meta = json.loads(table.meta["ROTLOC"])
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
    kind = format_of(path, TABLE_FORMATS)
    meta = {**table.meta, "rotloc_format": VERSION, "rotloc_version": __version__}
    table = Table(table, meta=json.loads(json.dumps(meta, default=str)), copy=False)
    if kind == "picasso":
        microscopy.write_picasso(outputs, table, path)
        return
    with outputs.open(path) as file:
        if kind == "fits":
            _to_fits(table, file)
            return
        text = io.TextIOWrapper(file, "utf-8", "backslashreplace", newline="")
        if kind == "ecsv":
            header = table[:0]
            # A line break would end the comment that holds it.
            header.meta = _on_one_line(table.meta)
            header.write(text, format="ascii.ecsv", delimiter=",")
            _write_rows(table, text, formulas=True)
        else:
            foreign = kind == "thunderstorm"
            write_csv(microscopy.to_thunderstorm(table) if foreign else table, text, foreign)
        text.detach()


def _on_one_line(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _on_one_line(part) for key, part in value.items()}
    if isinstance(value, list):
        return [_on_one_line(part) for part in value]
    return value.replace("\n", r"\n") if isinstance(value, str) else value


def write_csv(table: Table, file: IO[str], quote_names: bool = False) -> None:
    quoting: Any = csv.QUOTE_ALL if quote_names else csv.QUOTE_MINIMAL
    csv.writer(file, lineterminator="\n", quoting=quoting).writerow(map(_inert, table.colnames))
    _write_rows(table, file, formulas=False)


def _write_rows(table: Table, file: IO[str], formulas: bool) -> None:
    """A few at a time, since text takes ten times the memory of numbers."""
    writer = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    for start in range(0, len(table), _ROWS_AT_ONCE):
        columns = [column[start : start + _ROWS_AT_ONCE] for column in table.columns.values()]
        writer.writerows(
            zip(
                *(
                    map(_inert, c.tolist()) if c.dtype.kind in "US" and not formulas else c.tolist()
                    for c in columns
                ),
                strict=True,
            )
        )


def _inert(text: str | None) -> str | None:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    return f"'{text}" if text and text[0] in "=+-@\t\r" else text


def provenance_cards(meta: dict[str, Any]) -> dict[str, Any]:
    # Quotes and ampersands mean something to a FITS string, and need not appear in JSON.
    record = json.dumps(meta, default=str).replace("'", r"\u0027").replace("&", r"\u0026")
    return {"CREATOR": f"rotloc {__version__}", "FORMAT": VERSION, "ROTLOC": record}


def _to_fits(table: Table, file: IO[bytes]) -> None:
    def ascii_only(text: Any) -> str:
        return str(text).encode("unicode_escape").decode("ascii")

    table.meta = provenance_cards(table.meta)
    for name in table.colnames:
        if table[name].dtype.kind == "U":
            table[name] = np.array([ascii_only(text) for text in table[name]], "S")
        table[name].name = ascii_only(name)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="astropy")  # Of users' unusual names and units.
        table.write(file, format="fits")
