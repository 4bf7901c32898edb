"""What the cells of a column hold: numbers with any usual marks, truth values, or text."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.errors import InputError
from .records import Quoted, text_of
from .text import plain

_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-", "--"}
_NUMBER = re.compile(r"[-+]?[\d.,' ]*\d[.,]?([eE][-+]?\d+)?")
_MAYBE_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ]\d{3})+")
# Digits that would not come back from a number as they were written.
_IDENTIFIER = re.compile(r"0\d+|\+\d+|\d+[eE]\d+")
_EXACT_DIGITS = 15  # Of a double.


def is_number(cell: str) -> bool:
    cell = plain(cell)
    return bool(_NUMBER.fullmatch(cell)) or cell.lower().lstrip("+-") in ("nan", "inf", "infinity")


def is_missing(cell: str) -> bool:
    return plain(cell).lower() in _MISSING


def decimal_mark(columns: Iterable[Sequence[str]], delimiter: str) -> str | None:
    """Any number that cannot be read as thousands settles it. None if no number has a mark."""
    columns = list(columns)
    if not any("," in "".join(cells) for cells in columns):
        return "." if any("." in "".join(cells) for cells in columns) else None
    doubtful = ""
    for cell in (plain(cell) for cells in columns for cell in cells):
        marks = re.findall("[.,]", cell) if _NUMBER.fullmatch(cell) else []
        if _MAYBE_GROUPED.fullmatch(cell):
            doubtful = cell if "," in cell else doubtful
        elif marks and marks.count(marks[-1]) == 1:
            return str(marks[-1])
    if doubtful and delimiter != ";":
        raise InputError(f"the comma in {doubtful} may mark decimals or thousands: use points")
    return "," if doubtful else "."


def number(cell: str, mark: str) -> float:
    """NaN if it is missing. Raises ValueError if it is anything else."""
    if is_missing(cell):
        return np.nan
    whole, point, fraction = plain(cell).lstrip("'").partition(mark)
    if _GROUPED.fullmatch(whole):
        whole = re.sub("[.,' ]", "", whole)
    if "." in whole or "_" in cell:
        raise ValueError
    return float(f"{whole}{'.' * bool(point)}{fraction}")


def numbers(cells: Sequence[str], mark: str, lines: Sequence[int]) -> NDArray[Any]:
    if "_" not in "".join(cells):  # Python would read 1_2 as 12.
        for kind in (np.int64, np.float64) if mark == "." else (np.int64,):
            with suppress(ValueError, OverflowError):
                return np.array(cells, kind)
    values = []
    for line, cell in zip(lines, cells, strict=True):
        try:
            values.append(number(cell, mark))
        except ValueError:
            raise InputError(f"line {line}: {cell[:40]!r} is not a number") from None
    return np.array(values)


def texts(cells: Sequence[str]) -> NDArray[Any]:
    return np.array([text_of(cell) for cell in cells], str)


def values(
    cells: Sequence[str], mark: str | None, delimiter: str, quotes_mark_text: bool
) -> NDArray[Any]:
    """A column of unknown meaning. It holds numbers only if nothing is lost by that."""
    filled = [cell for cell in cells if cell.strip()]
    if quotes_mark_text and all(isinstance(cell, Quoted) for cell in filled):
        return texts(cells)
    if set(cells) <= {"True", "False"}:
        return np.array([cell == "True" for cell in cells], bool)
    try:
        mark = mark or decimal_mark([cells], delimiter) or "."
        column = numbers(cells, mark, range(len(cells)))
    except InputError:
        return texts(cells)
    words = [cell.strip() for cell in filled]
    if mark in "".join(words):
        return column
    rounded = column.dtype.kind == "f" and any(len(word) > _EXACT_DIGITS for word in words)
    if rounded or any(map(_IDENTIFIER.fullmatch, words)) or all(map(is_missing, words)):
        return texts(cells)
    return column
