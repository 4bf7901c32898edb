"""ECSV tables. Astropy has the header and the types, but would change some text in the rows."""

import json
import re
from typing import IO, Any

import numpy as np
from astropy.table import Table

from ..base.errors import InputError
from .records import QUOTED, write_rows
from .text import LINE_END

_HEADER = re.compile(r"(?:\s*#[^\r\n]*+)*+\s*[^\r\n]*")
_QUOTED_OR_COMMENT = re.compile(rf"(?m)^[ \t]*#.*|{QUOTED}")
_STAND_IN = "\ue000"  # A character for private use.


def read(text: str) -> Table:
    """Astropy strips cells and reads by lines, so text that would suffer is held back from it."""
    held: dict[str, str] = {}

    def hold(found: re.Match[str]) -> str:
        cell = found[1]
        if cell is None or (cell.isprintable() and cell == cell.strip()):
            return found[0]
        held[key := f"{_STAND_IN}{len(held)}"] = cell.replace('""', '"')
        return key

    header = _HEADER.match(text)
    assert header is not None
    text = header[0] + _QUOTED_OR_COMMENT.sub(hold, text[header.end() :])
    table = Table.read(LINE_END.split(text), format="ascii.ecsv")
    for name, column in list(table.columns.items()):
        if column.info.dtype is not None and column.info.dtype.kind == "U" and column.ndim == 1:
            table[name] = np.array([held.get(cell, cell or "") for cell in column.tolist()], str)
    return table


def write(table: Table, file: IO[str]) -> None:
    if broken := [name for name in table.colnames if not name.isprintable()]:
        raise InputError(f"ECSV cannot hold the column name {broken[0]!r}: rename it")
    header = table[:0]
    header.meta = _on_one_line(table.meta)
    header.write(file, format="ascii.ecsv", delimiter=",")
    columns = [
        column if column.ndim == 1 else np.array([json.dumps(cell) for cell in column.tolist()])
        for column in table.columns.values()
    ]
    write_rows(columns, file, formulas=True)


def _on_one_line(value: Any) -> Any:
    """A line break would end the comment that holds it."""
    if isinstance(value, dict):
        return {key: _on_one_line(part) for key, part in value.items()}
    if isinstance(value, list):
        return [_on_one_line(part) for part in value]
    return value.replace("\n", r"\n") if isinstance(value, str) else value
