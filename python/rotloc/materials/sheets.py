"""Libraries, spectra and passbands in CSV files, as people save them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from astropy import units

from ..base.arrays import Floats
from ..base.errors import InputError, warn
from ..io import cells, remarks
from ..io.names import LENGTHS, known_unit, name_and_unit
from ..io.records import Quoted, Row, rows_of, text_of
from ..io.text import characters, plain, warn_of_code_page

_KEYS = {
    "wavelength": ("wavelength", "wavelengths", "wave_length", "lambda", "λ"),
    "material": ("material", "materials", "material_name", "name", "dye"),
    "channel": ("channel", "band"),
}
_SERIALS = ("", "#", "id", "index", "no", "no.", "unnamed:_0")
_MOST_LINES_ABOVE = 200


@dataclass(frozen=True)
class Sheet:
    key: str
    """What its rows are: wavelength, material or channel."""
    rows: list[Any]
    """The names in the key's column, or its wavelengths in nm."""
    columns: dict[str, Floats]
    """Those of numbers, with NaN for an empty cell."""

    @classmethod
    def read(cls, path: Path) -> "Sheet":
        if "\0" in (text := characters(data := path.read_bytes())):
            raise InputError("it is not a text file: save it as CSV")
        delimiter, labels, rows = _find_header(text)
        keys = [_key_of(label) for label in labels]
        key = next(name for name in _KEYS if name in (found for found, _ in keys))
        unit = keys[at := [found for found, _ in keys].index(key)][1]
        width = max(k for k, label in enumerate(labels) if label) + 1
        others = [
            k for k in range(width) if k != at and name_and_unit(labels[k])[0] not in _SERIALS
        ]
        rows = [row for row in rows if not _is_comment(row, width, others, key)]
        if rows and not any(map(_is_number, rows[0].cells)):  # Perhaps a row of units.
            under_key = plain("".join(rows[0].cells[at : at + 1])).strip("[]()-")
            if key == "wavelength" or not under_key:
                unit, rows = unit or under_key, rows[1:]
        for line, row in rows:
            if len(row) < width or "".join(row[width:]).strip():
                hint = "; with decimal commas, save it with semicolons" * (len(row) > width)
                raise InputError(f"line {line} has {len(row)} cells, but the header {width}{hint}")
        numeric = [k for k in others if any(_is_number(row.cells[k]) for row in rows)]
        if not numeric:
            raise InputError(f"it has no numbers beside its column {labels[at]!r}")
        measures = numeric + [at] * (key == "wavelength")
        mark = cells.decimal_mark((_bare(rows, k) for k in measures), delimiter) or "."
        if totals := remarks.summaries(rows, measures, mark):
            warn(
                f"{path} has totals or other statistics, which are left out: line {totals[0].line}"
            )
            rows = [row for row in rows if row not in totals]

        if blank := [row.line for row in rows if not plain(row.cells[at])]:
            raise InputError(f"line {blank[0]} has no {key}")
        # Beside the fluxes, an empty column may be for notes. Beside spectra, it is a lost one.
        if key != "material" and (lost := [k for k in others if labels[k] and k not in numeric]):
            warn(f"{path} has no numbers under {labels[lost[0]]!r}, which is left out")

        def numbers(k: int) -> Floats:
            values = cells.numbers(_bare(rows, k), mark, [row.line for row in rows])
            return np.asarray(values / [100 if "%" in row.cells[k] else 1 for row in rows])

        names = [text_of(row.cells[at]) for row in rows if key != "wavelength"]
        for words in (names, [labels[k] for k in numeric]):
            if repeated := [word for k, word in enumerate(words) if word in words[:k]]:
                raise InputError(f"{repeated[0]!r} is listed twice")
            warn_of_code_page(path, data, words)
        listed = names or (numbers(at) * _nanometres(unit)).tolist()
        return cls(key, listed, {labels[k]: numbers(k) for k in numeric})

    def curves(self) -> dict[str, tuple[Floats, Floats]]:
        if self.key != "wavelength":
            raise InputError("it has no column of wavelengths")
        return {name: (np.array(self.rows), values) for name, values in self.columns.items()}


def _is_number(cell: str) -> bool:
    return cells.is_number(plain(cell).removesuffix("%"))


def _bare(rows: list[Row], column: int) -> list[str]:
    return [plain(row.cells[column]).removesuffix("%") for row in rows]


def _key_of(label: str) -> tuple[str | None, str | None]:
    """What a column of this label lists, and its unit."""
    name, unit = name_and_unit(label)
    start, _, end = name.rpartition("_")
    if unit is None and start in _KEYS["wavelength"]:
        name, unit = start, end
    return next((key for key, words in _KEYS.items() if name in words), None), unit


def _find_header(text: str) -> tuple[str, list[str], list[Row]]:
    """The delimiter, the labels, and the rows under them, less any repeats of the header."""
    for delimiter, header, below in _candidates(text):
        labels = [text_of(cell) for cell in header.cells]
        labels[0] = labels[0].lstrip("#%\ufeff ")
        if delimiter == " " and not labels[0]:
            del labels[0]
        if sum(map(bool, labels)) < 2 or not any(_key_of(label)[0] for label in labels):
            continue
        # Words of a title are no header, unless as many numbers stand under them.
        if any(len(r.cells) >= len(labels) and any(map(_is_number, r.cells)) for r in below):
            return delimiter, labels, [row for row in below if row.cells[1:] != header.cells[1:]]
    raise InputError("no line names a column 'material' or 'wavelength', with numbers under it")


def _candidates(text: str) -> Iterator[tuple[str, Row, list[Row]]]:
    for delimiter in "\t;,| ":
        rows = list(rows_of(text, delimiter))
        for k, row in enumerate(islice(rows, _MOST_LINES_ABOVE)):
            yield delimiter, row, rows[k + 1 :]


def _is_comment(row: Row, width: int, others: list[int], key: str) -> bool:
    """A material's name may start with #, so its row is told from a comment by its numbers."""
    first = row.cells[0]
    named = key != "wavelength" and (
        isinstance(first, Quoted) or not first.strip().startswith("# ")
    )
    return remarks.is_comment(row.cells, width, others[:1], named)


def _nanometres(unit: str | None) -> float:
    """In that unit. A plain number is in nm."""
    if (known := known_unit(unit or "nm")) not in LENGTHS:
        raise InputError(f"wavelengths must be in a unit such as nm, um or Angstrom, not {unit!r}")
    return float(units.Unit(known).to("nm"))
