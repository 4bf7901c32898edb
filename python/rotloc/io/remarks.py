"""Rows of a table that are no sources: comments, and a spreadsheet's totals."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .cells import is_missing, is_number, number
from .records import Quoted, Row
from .text import FENCE

_SUMMARY = re.compile(
    r"(?i)\W*(grand |sub-?)?(totals?|totale?|sum|summe|somme|suma|gesamt|mean|average|avg"
    r"|mittelwert|moyenne|median|std|stdev|sd|standard deviation|count|min(imum)?|max(imum)?)\b"
)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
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
    numeric = [k for k in range(width) if all(is_number(cells[k]) for cells in sources[:100])]

    def sums_up(cells: list[str]) -> bool:
        return (
            len(cells) < width
            or any(_SUMMARY.match(cells[k]) for k in numeric)
            or not all(is_number(cells[k]) for k in positions)
            or _adds_up(cells, sources, positions, mark)
        )

    found = [rows[k] for k in sorted(suspects) if sums_up(rows[k].cells)]
    # In another language or with no label, a total has only its arithmetic to show.
    *above, last = sources
    odd = any(
        not is_number(last[k]) and all(is_number(cells[k]) for cells in above[:100])
        for k in range(width)
    )
    if not suspects and odd and _adds_up(last, above, positions, mark, (np.sum,)):
        return rows[-1:]
    return found


def _adds_up(
    cells: list[str],
    sources: list[list[str]],
    positions: Sequence[int],
    mark: str,
    statistics: Sequence[Callable[..., Any]] = (np.sum, np.mean, np.median),
) -> bool:
    try:
        stated = [number(cells[k], mark) for k in positions]
        values = np.array([[number(row[k], mark) for k in positions] for row in sources])
    except (ValueError, IndexError):
        return False
    return len(sources) > 1 and any(
        np.allclose(stated, statistic(values, axis=0), rtol=_ROUNDING) for statistic in statistics
    )
