"""Rows of a table that are no sources: comments, and a spreadsheet's totals."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from .cells import is_missing, is_number, number
from .records import Quoted, Row
from .text import FENCE

_SUMS = "(?:grand |sub-?)?total[es]?|sum|summe|somme|suma|gesamt"
_MEANS = "mean|average|avg|mittelwert|moyenne|median"
_OTHERS = "std|stdev|sd|standard deviation|count|min|minimum|max|maximum"
_SUMMARY = re.compile(rf"(?i)\W*(?:(?P<sum>{_SUMS})|(?P<mean>{_MEANS})|{_OTHERS})(\W*$|\s*[:(].*)")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_KINDS: dict[str, list[Any]] = {"sum": [np.sum], "mean": [np.mean, np.median]}
_SAMPLE = 100  # Rows that tell whether a column holds numbers.
_FOOT = 12  # Rows: one for each statistic that a spreadsheet offers, and a few more.
_ROUNDING = 5e-3  # Of a total that is shown to three digits.


def is_comment(cells: list[str], width: int, positions: Sequence[int], named: bool) -> bool:
    """A row that starts with # is a source if it has a position and its first cell is a name.

    `positions` are the columns of x and y, and `named` tells whether the first may hold text.
    """
    first = cells[0].strip()
    if len(cells) == 1 and FENCE.fullmatch(first):
        return True
    if not first.startswith("#") or isinstance(cells[0], Quoted):
        return False
    if len(cells) < width or not (named or _SPREADSHEET_ERROR.fullmatch(first)):
        return True
    return not all(is_number(cells[k]) or is_missing(cells[k]) for k in positions if k)


def summaries(rows: list[Row], positions: Sequence[int], mark: str) -> list[Row]:
    """Those that sum up others. A word alone does not decide, since a source may be named Max."""
    suspects = {
        k
        for k, (_, cells) in enumerate(rows)
        if _SUMMARY.match(cells[0]) or (k >= len(rows) - _FOOT and any(map(_SUMMARY.match, cells)))
    }
    sources = [row.cells for k, row in enumerate(rows) if k not in suspects]
    if not sources:
        return []
    width = min(map(len, sources))
    numeric = [k for k in range(width) if all(is_number(cells[k]) for cells in sources[:_SAMPLE])]

    def sums_up(cells: list[str]) -> bool:
        word = next(filter(None, map(_SUMMARY.match, cells)))
        return (
            len(cells) < width
            or any(_SUMMARY.match(cells[k]) for k in numeric)
            or not all(is_number(cells[k]) for k in positions)
            or any(word[kind] and _holds(kind, cells, sources, positions, mark) for kind in _KINDS)
        )

    if suspects:
        return [rows[k] for k in sorted(suspects) if sums_up(rows[k].cells)]
    # In another language or with no label, a total has only its arithmetic to show.
    *above, last = sources
    odd = any(
        not is_number(last[k]) and all(is_number(cells[k]) for cells in above[:_SAMPLE])
        for k in range(width)
    )
    return rows[-1:] if odd and _holds("sum", last, above, positions, mark) else []


def _holds(
    kind: str, cells: list[str], sources: list[list[str]], positions: Sequence[int], mark: str
) -> bool:
    """Whether a row's position is this kind of statistic of the sources' positions."""
    try:
        stated = [number(cells[k], mark) for k in positions]
        values = np.array([[number(row[k], mark) for k in positions] for row in sources])
    except (ValueError, IndexError):
        return False
    return len(sources) > 1 and any(
        np.allclose(stated, statistic(values, axis=0), rtol=_ROUNDING) for statistic in _KINDS[kind]
    )
