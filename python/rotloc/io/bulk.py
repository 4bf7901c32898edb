"""Long tables of plain numbers, which NumPy reads in far less time and memory than our parsers."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Column, Table
from numpy.typing import NDArray

from ..base.errors import collecting_warnings
from .names import column_names, is_own

HEAD = 2**18
"""Bytes: a header, and several hundred rows."""
_DIGITS = "S21"  # One more than the longest whole number of 64 bits has, with its sign.


def read(path: Path, parse: Callable[[str], Table]) -> Table | None:
    """`parse` makes sense of the file's head, and NumPy reads on if it gets those rows the same.

    None if the file is short, or holds anything else anywhere. `parse` must then have all of it.
    """
    if path.stat().st_size <= HEAD:
        return None
    with path.open("rb") as file:
        start = file.read(HEAD).rpartition(b"\n")[0]
    try:
        text = start.decode("utf-8-sig").replace("\r\n", "\n").rstrip("\r")
        with collecting_warnings() as doubts:
            head = parse(text)
        if doubts or not len(head) or not all(map(_is_plain, head.columns.values())):
            return None
        lines = text.split("\n")
        above = len(lines) - len(head)
        delimiter = next((each for each in "\t;,|" if each in lines[-1]), None)
        columns = _columns(path, above, delimiter, head)
    except Exception:  # A head may end anywhere. What is wrong with the whole, `parse` will say.
        return None
    pairs = list(zip(columns, head.columns.values(), strict=True))
    if not all(np.array_equal(ours[: len(head)], like, equal_nan=True) for ours, like in pairs):
        return None
    whole = [like.copy(data=ours, copy_data=False) for ours, like in pairs]
    return Table(whole, meta=head.meta, copy=False)


def _is_plain(column: Any) -> bool:
    return type(column) is Column and column.ndim == 1 and column.dtype.kind in "iuf"


def _columns(path: Path, above: int, delimiter: str | None, head: Table) -> list[NDArray[Any]]:
    """Whole numbers of unknown meaning may turn into names such as 007, so they come as text."""
    kinds = [column.dtype for column in head.columns.values()]
    fields = [
        ("", kind if kind.kind == "f" or is_own(name) else _DIGITS)
        for kind, (name, _) in zip(kinds, column_names(head.colnames), strict=True)
    ]
    rows = np.loadtxt(
        path, fields, comments=None, delimiter=delimiter, skiprows=above, encoding="utf-8", ndmin=1
    )
    columns = []
    for name, kind in zip(rows.dtype.names or (), kinds, strict=True):
        columns.append(rows[name].astype(kind, copy=False))
        if rows[name].dtype.kind == "S" and (columns[-1].astype(_DIGITS) != rows[name]).any():
            raise ValueError
    return columns
