"""Tables in text, with any usual delimiter and decimal mark."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .names import column_names, name_and_unit
from .text import plain

_DELIMITERS = "\t;,| "
_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-", "--"}
_NUMBER = re.compile(r"[-+]?[\d.,' ]*\d[.,]?([eE][-+]?\d+)?")
_MAYBE_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NUMERIC = ("frame", "x", "y", "z", "flux")


def parse(text: str) -> tuple[list[str], list[NDArray[Any]]]:
    """The labels and columns under the first line that names x and y."""
    delimiter, start = _find_header(text)
    (_, labels), *rows = _rows(text, delimiter, start)
    rows = [(line, cells) for line, cells in rows if cells != labels and cells[0][:1] != "#"]
    labels = _unwrapped(labels, delimiter)
    if rows and _holds_units(cells := rows[0][1]) and len(cells) == len(labels):
        units = [plain(cell).strip("[]()-") for cell in cells]
        labels = [f"{a} [{unit}]" if unit else a for a, unit in zip(labels, units, strict=True)]
        del rows[0]
    width = max(k for k, label in enumerate(labels) if label.strip()) + 1
    for line, cells in rows:
        if len(cells) < width or any(cell.strip() for cell in cells[width:]):
            hint = "; with decimal commas, save it with semicolons" * (len(cells) > width)
            raise InputError(f"line {line} has {len(cells)} cells, but the header {width}{hint}")

    kept = [k for k in range(width) if labels[k].strip()]
    columns = [[cells[k] for _, cells in rows] for k in kept]
    labels, lines = [labels[k] for k in kept], [line for line, _ in rows]
    mark = _decimal_mark(columns, delimiter) if _marked(columns) else "."
    values = []
    for (name, _), cells in zip(column_names(labels), columns, strict=True):
        try:
            values.append(_numbers(cells, mark, lines))
        except InputError as error:
            if name in _NUMERIC:
                raise InputError(f"column {name!r}, {error}") from None
            values.append(np.array([cell.strip() for cell in cells]))
    return labels, values


def _rows(text: str, delimiter: str, start: int) -> Iterator[tuple[int, list[str]]]:
    """From the header's line on, with their numbers, less the empty ones."""
    lines = (line.strip(" \n") + "\n" for line in islice(io.StringIO(text), start, None))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        if "".join(cells).strip():
            yield start + reader.line_num, cells


def _holds_units(cells: list[str]) -> bool:
    """Whether the row under the header does: it has no number, and a length or nothing in one."""
    units = {name_and_unit(f"x [{plain(cell).strip('[]()-')}]")[1] for cell in cells}
    numbers = any(_NUMBER.fullmatch(plain(cell)) for cell in cells)
    return not numbers and (units == {None} or bool(units & {"pix", "nm", "um", "m"}))


def _unwrapped(cells: list[str], delimiter: str) -> list[str]:
    """A header may follow a comment sign, or have been quoted whole by a spreadsheet."""
    if len(cells) == 1:
        cells = next(csv.reader([cells[0].replace("\n", " ")], delimiter=delimiter))
    first = cells[0].lstrip("#% ")
    return cells[1:] if not first and delimiter == " " else [first, *cells[1:]]


def _find_header(text: str) -> tuple[str, int]:
    for number, line in enumerate(islice(io.StringIO(text), 200)):
        for delimiter in _DELIMITERS:
            for _, cells in _rows(line[:10000], delimiter, 0):
                names = [name for name, _ in column_names(_unwrapped(cells, delimiter))]
                # Words of a title are no header, unless as many numbers stand under them.
                below = next(_rows(text, delimiter, number + 1), (0, []))[1] if "x" in names else []
                titled = delimiter == " " and bool(below) and len(below) != len(names)
                if "x" in names and "y" in names and not titled:
                    return delimiter, number
    raise InputError("no line names the columns x and y")


def _marked(columns: Sequence[list[str]]) -> bool:
    return any("," in "".join(cells) for cells in columns)


def _decimal_mark(columns: Sequence[list[str]], delimiter: str) -> str:
    """Any number that cannot be read as thousands settles it for the whole table."""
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


def _numbers(cells: list[str], mark: str, lines: list[int]) -> NDArray[Any]:
    for kind in (np.int64, np.float64) if mark == "." else (np.int64,):
        try:
            return np.array(cells, kind)
        except (ValueError, OverflowError):
            continue
    values = []
    for line, cell in zip(lines, cells, strict=True):
        whole, point, fraction = plain(cell).lstrip("'").partition(mark)
        if re.fullmatch(r"[-+]?\d{1,3}([.,' ]\d{3})+", whole):
            whole = re.sub("[.,' ]", "", whole)
        try:
            if "." in whole:
                raise ValueError
            missing = whole.lower() in _MISSING and not point
            values.append(np.nan if missing else float(f"{whole}{'.' * bool(point)}{fraction}"))
        except ValueError:
            raise InputError(f"line {line}: {cell[:40]!r} is not a number") from None
    return np.array(values)
