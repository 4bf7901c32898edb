"""Rows of cells in delimited text. Python's `csv` cannot tell a quoted cell from a bare one."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .numerals import lines_of
from .text import LINE_END

QUOTED = r'"((?:[^"]|"")*+)"'
_BARE_LINE = re.compile(r'([^"\r\n]*+)(?:\r\n?|\n|\Z)')
_FORMULA = re.compile(r"'*[-=+@\t\r]")
_ROWS_AT_ONCE = 4000


class Quoted(str):
    """A cell that stood in quotes."""

    __slots__ = ()


class Row(NamedTuple):
    line: int
    cells: list[str]


def rows_of(text: str, delimiter: str, start: int = 0, line: int = 1) -> Iterator[Row]:
    """From the character `start` on, less the empty ones. A quote that never closes is text."""
    gap = " +" if delimiter == " " else re.escape(delimiter)
    cell = re.compile(rf" *(?:{QUOTED}|([^{delimiter}\r\n]*?))(?: *(\r\n?|\n|\Z)| *?{gap})")
    while start < len(text):
        first = line
        if found := _BARE_LINE.match(text, start):
            cells = found[1].split(None if delimiter == " " else delimiter)
            start = found.end()
        else:
            cells = []
            for found in cell.finditer(text, start):
                if found[1] is None:
                    cells.append(found[2])
                else:
                    cells.append(Quoted(found[1].replace('""', '"')))
                    line += len(LINE_END.findall(found[1]))
                if found[3] is not None:
                    start = found.end()
                    break
        line += 1
        if "".join(cells).strip():
            yield Row(first, cells)


def text_of(cell: str) -> str:
    """What `inert` was given, if the cell is quoted. Otherwise its padding goes."""
    if not isinstance(cell, Quoted):
        return cell.strip().rstrip("\0")
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else str(cell)


def inert(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def write_labels(labels: Iterable[str], file: IO[str], quote_all: bool = False) -> None:
    def cell(label: str) -> str:
        bare = re.fullmatch(r"\w[\w \[\]/]*", label) and not quote_all
        return label if bare else quoted(inert(label))

    file.write(",".join(map(cell, labels)) + "\n")


def write_rows(columns: Sequence[NDArray[Any]], file: IO[str], formulas: bool) -> None:
    """Text is quoted and numbers are not. A few at a time, since text takes much more memory."""

    def cell(value: Any) -> str:
        if isinstance(value, str):
            return quoted(value if formulas else inert(value))
        return "" if value is None else str(value)

    def cells(column: NDArray[Any]) -> Iterator[str]:
        return map(str if _only_numbers(column) else cell, column.tolist())

    for start in range(0, len(columns[0]) if columns else 0, _ROWS_AT_ONCE):
        block = [column[start : start + _ROWS_AT_ONCE] for column in columns]
        if all(map(_only_numbers, block)):
            file.write(lines_of([np.asarray(column) for column in block]))
        else:
            rows = zip(*map(cells, block), strict=True)
            file.writelines((",".join(row) or '""') + "\n" for row in rows)


def _only_numbers(column: NDArray[Any]) -> bool:
    return column.dtype.kind in "biuf" and not np.any(getattr(column, "mask", False))
