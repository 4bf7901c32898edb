"""What a run keeps of its frames, as entries of its journal.

An entry holds one frame's error, or the rows, images and warnings of consecutive frames.
"""

import time
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.columns import Columns
from ..base.errors import InputError
from ..base.probability import PROBABILITY
from ..io.journal import Entry, Journal
from ..pipeline.batch import Outcome
from ..pipeline.result import Result

# An interruption loses the frames of so long a time, and the progress bar moves so often.
_SECONDS_AN_ENTRY = 0.25
_BYTES_AN_ENTRY = 2**22  # Writing so many costs far more than beginning an entry.

Kept = tuple[Columns, dict[str, NDArray[Any]]]
"""A frame's rows, and its images by name."""


def keep(lattice: bool, names: list[str], result: Result) -> Kept:
    images = {name: result._layout.whole(getattr(result, name)) for name in names}
    return result._columns(lattice), images


def entries_of(outcomes: Iterable[Outcome]) -> Iterator[Entry]:
    """Of frames that `keep` has reduced."""
    held: list[Outcome] = []
    size, due = 0, time.monotonic() + _SECONDS_AN_ENTRY
    for outcome in outcomes:
        if held and _layout(outcome) != _layout(held[0]):
            yield _joined(held)
            held, size = [], 0
        if isinstance(outcome.value, InputError):
            yield Entry({"error": str(outcome.value)})
            continue
        held.append(outcome)
        columns, images = outcome.value
        size += sum(array.nbytes for array in (*columns.arrays.values(), *images.values()))
        if size >= _BYTES_AN_ENTRY or time.monotonic() >= due:
            yield _joined(held)
            held, size, due = [], 0, time.monotonic() + _SECONDS_AN_ENTRY
    if held:
        yield _joined(held)


def _layout(outcome: Outcome) -> object:
    """What the frames of one entry share."""
    if isinstance(outcome.value, InputError):
        return None
    columns, _ = outcome.value
    return columns.keys(), columns.units, columns.meta


def _joined(outcomes: list[Outcome]) -> Entry:
    tables, images = zip(*(outcome.value for outcome in outcomes), strict=True)
    first = tables[0]
    fields = [(name, values.dtype) for name, values in first.arrays.items()]
    rows = np.empty(sum(len(table["frame"]) for table in tables), fields)
    for name in first.arrays:
        rows[name] = np.concatenate([table[name] for table in tables])
    stacks = {name: np.stack([each[name] for each in images]) for name in images[0]}
    notes = {
        "frames": len(outcomes),
        "units": first.units,
        "meta": first.meta,
        "warnings": [message for outcome in outcomes for message in outcome.warnings],
    }
    return Entry(notes, {"rows": rows, **stacks})


class Findings:
    """All that a journal holds. It stays on disk, and is read again for each use."""

    def __init__(self, journal: Journal | list[Entry], min_probability: float) -> None:
        self._journal = journal
        self._min_probability = min_probability
        self.head = Columns()
        """The table, without its rows."""
        self.rows = 0
        self.left_out = 0
        self.image_shape: tuple[int, ...] = ()
        """Of a frame's model or residual."""
        self.failures: list[str] = []
        for entry in journal:
            if "error" in entry.notes:
                self.failures.append(entry.notes["error"])
                continue
            rows = self._rows_of(entry)
            self.rows += len(rows)
            self.left_out += len(entry.arrays["rows"]) - len(rows)
            for name in entry.arrays.keys() - {"rows"}:
                self.image_shape = entry.arrays[name].shape[1:]
            for name in rows.dtype.names or ():
                self.head.add(name, np.empty(0, rows.dtype[name]), entry.notes["units"].get(name))
            self.head.meta = self.head.meta or entry.notes["meta"]

    def _rows_of(self, entry: Entry) -> NDArray[Any]:
        rows = entry.arrays["rows"]
        return rows[rows[PROBABILITY] >= self._min_probability] if self._min_probability else rows

    def blocks(self) -> Iterator[dict[str, NDArray[Any]]]:
        """The rows of each entry. A column that only some headers give is NaN in the others."""
        for rows in (self._rows_of(entry) for entry in self._journal if entry.arrays):
            yield {
                name: rows[name]
                if name in (rows.dtype.names or ())
                else np.full(len(rows), np.nan if like.dtype.kind == "f" else 0, like.dtype)
                for name, like in self.head.arrays.items()
            }

    def whole(self) -> Columns:
        arrays = {name: np.empty(self.rows, like.dtype) for name, like in self.head.arrays.items()}
        start = 0
        for block in self.blocks():
            stop = start + len(block["frame"])
            for name, values in block.items():
                arrays[name][start:stop] = values
            start = stop
        return Columns(arrays, self.head.units, self.head.meta)

    def images(self, name: str) -> Iterator[NDArray[Any]]:
        """One for each frame: NaN for those that could not be used."""
        blank = np.full(self.image_shape, np.nan, np.float32)
        for entry in self._journal:
            yield from entry.arrays.get(name, blank).reshape(-1, *blank.shape)
