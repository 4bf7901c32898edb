"""FITS tables. They hold only ASCII, so ours have Python's escapes for all other characters."""

import io
import json
import re
from typing import IO, Any

import numpy as np
from astropy.table import Column, MaskedColumn, Table

from ..base.errors import InputError

_LONGEST_NAME = 68  # What is left of a card.
_WIDER = {"int8": np.int16, "float16": np.float32}  # FITS lacks these.


def read(data: bytes) -> Table:
    try:
        table = Table.read(io.BytesIO(data), format="fits", mask_invalid=False)
    except ValueError:
        raise InputError("this FITS file holds no table") from None
    table.convert_bytestring_to_unicode()
    if "ROTLOC" not in table.meta:
        return table
    columns = [
        np.vectorize(_unescaped, [str])(column) if column.dtype.kind == "U" else column
        for column in table.columns.values()
    ]
    names = [_unescaped(name) for name in table.colnames]
    return Table(columns, names=names, meta=json.loads(table.meta["ROTLOC"]))


def write(table: Table, file: IO[bytes], cards: dict[str, Any]) -> None:
    names = [_escaped(name).replace("'", r"\x27") for name in table.colnames]
    if len(longest := max(names, key=len, default="")) > _LONGEST_NAME:
        raise InputError(f"the column name {longest!r} is too long for FITS: write ECSV instead")
    columns = [_storable(column) for column in table.columns.values()]
    Table(columns, names=names, meta=cards, copy=False).write(file, format="fits")


def _storable(column: Column) -> Any:
    if column.dtype.kind == "U":
        return np.vectorize(_escaped, [bytes])(np.ma.filled(column, ""))
    if not np.ma.is_masked(column):
        return Column(column, dtype=_WIDER.get(column.dtype.name))
    if column.dtype.kind == "f":
        return _storable(column.filled(np.nan))
    # A whole number stands for the missing ones, so it must be none of the others.
    return MaskedColumn(column, dtype=np.int64, fill_value=np.iinfo(np.int64).min)


def _escaped(text: str) -> str:
    """Spaces at the ends too, which FITS takes for padding."""
    return re.sub("^ | $", r"\\x20", str(text).encode("unicode_escape").decode("ascii"))


def _unescaped(text: str) -> str:
    return text.encode("ascii").decode("unicode_escape")
