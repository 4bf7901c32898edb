"""Reading tables in text, with any usual delimiter and decimal mark."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from numpy.typing import NDArray

from ..base.errors import InputError, warn
from . import cells as read
from . import remarks
from .names import LENGTHS, TIMES, column_names, is_own, known_unit
from .records import Quoted, Row, rows_of, text_of
from .text import plain

_DELIMITERS = "\t;,| "
_NUMERIC = ("frame", "x", "y", "z", "flux")
_MOST_LINES_ABOVE = 200
_LONGEST_HEADER = 100_000


def parse(text: str, name: object) -> tuple[list[str], list[NDArray[Any]]]:
    """The labels and columns under the first line that names x and y, in the file `name`."""
    delimiter, labels, rows = _find_header(text)
    names = [name for name, _ in column_names(labels)]
    positions = names.index("x"), names.index("y")
    width = max(k for k, label in enumerate(labels) if label) + 1
    named = not is_own(names[0]) or names[0] == "track"
    rows = [row for row in rows if not remarks.is_comment(row.cells, width, positions, named)]
    if rows and _holds_units(cells := rows[0].cells, labels, positions):
        units = [plain(cell).strip("[]()-") for cell in cells] + [""] * len(labels)
        labels = [f"{a} [{unit}]" if unit else a for a, unit in zip(labels, units, strict=False)]
        del rows[0]

    whole = [row.cells for row in rows if len(row.cells) >= width]
    measures = [k for k in range(width) if is_own(names[k]) and names[k] != "track"]
    mark = read.decimal_mark(([cells[k] for cells in whole] for k in measures), delimiter)
    if totals := [row.line for row in remarks.summaries(rows, positions, mark or ".")]:
        where = ", ".join(f"line {line}" for line in totals[:5]) + ", …" * (len(totals) > 5)
        warn(f"{name} has totals or other statistics, which are left out: {where}")
        rows = [row for row in rows if row.line not in totals]
    for line, cells in rows:
        if len(cells) < width or "".join(cells[width:]).strip():
            hint = "; with decimal commas, save it with semicolons" * (len(cells) > width)
            raise InputError(f"line {line} has {len(cells)} cells, but the header {width}{hint}")

    lines, columns = [row.line for row in rows], []
    # Some programs quote every cell. Otherwise quotes mark text.
    quotes_mark_text = not all(isinstance(row.cells[positions[0]], Quoted) for row in rows)
    for k in (kept := [k for k in range(width) if labels[k]]):
        cells = [row.cells[k] for row in rows]
        if k not in measures and rows:
            columns.append(read.values(cells, mark, delimiter, quotes_mark_text))
            continue
        try:
            columns.append(read.numbers(cells, mark or ".", lines))
        except InputError as error:
            if names[k] in _NUMERIC:
                raise InputError(f"column {names[k]!r}, {error}") from None
            columns.append(read.texts(cells))
    return [labels[k] for k in kept], columns


def _find_header(text: str) -> tuple[str, list[str], list[Row]]:
    """The delimiter, the labels, and the rows under them, less any repeats of the header."""
    starts = (found.start() for found in re.finditer(r"[^\r\n]*(?:\r\n?|\n|\Z)", text))
    for line, start in enumerate(islice(starts, _MOST_LINES_ABOVE), 1):
        for delimiter in _DELIMITERS:
            head = rows_of(text[start : start + _LONGEST_HEADER], delimiter)
            if (header := next(head, None)) is None or header.line > 1:
                continue
            labels = _labels(header.cells, delimiter)
            if {"x", "y"} <= {name for name, _ in column_names(labels)}:
                # Words of a title are no header, unless as many numbers stand under them.
                below = next(head, None)
                if delimiter == " " and below and len(below.cells) != len(labels):
                    continue
                rows = rows_of(text, delimiter, start, line)
                return delimiter, labels, list(_without(next(rows).cells, rows))
    raise InputError(
        "it is not a text file" if "\0" in text else "no line names the columns x and y"
    )


def _without(header: list[str], rows: Iterator[Row]) -> Iterator[Row]:
    """Files that were joined have it again, perhaps after a byte-order mark."""
    return (row for row in rows if row.cells[1:] != header[1:] or header[0] not in row.cells[0])


def _labels(cells: list[str], delimiter: str) -> list[str]:
    """A header may follow a comment sign, or have been quoted whole by a spreadsheet."""
    if len(cells) == 1:
        cells = next(rows_of(cells[0], delimiter), Row(1, cells)).cells
    if not isinstance(cells[0], Quoted):
        first = cells[0].lstrip("#% ") or "#" * (cells[0].strip() == "#" and delimiter != " ")
        cells = cells[1:] if not first and delimiter == " " else [first, *cells[1:]]
    return [text_of(cell).strip() for cell in cells]


def _holds_units(cells: list[str], labels: list[str], positions: tuple[int, int]) -> bool:
    """Whether the row under the header does: it has no number, and a usual unit or nothing."""
    words = {plain(cell).strip("[]()-") for cell in cells}
    if not max(positions) < len(cells) <= len(labels) or any(map(read.is_number, cells)):
        return False
    return words == {""} or any(known_unit(w) in ("pix", "photon", *LENGTHS, *TIMES) for w in words)
