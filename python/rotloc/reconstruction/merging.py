"""A molecule's consecutive frames as one row."""

import re
from typing import Any

import numpy as np
from astropy import units
from astropy.table import Column, Table

from ..base import checks
from ..base.arrays import Floats, Integers
from ..base.errors import InputError
from ..base.probability import PROBABILITY
from ..base.tables import frames_of
from ..io.microscopy import floats
from ..io.names import measure_and_unit
from .molecules import molecule_numbers
from .rows import nanometres, rows_of, sources_table

COUNT = "detections"
_LONGEST_GAP = 1000
_FLUX = re.compile(r"flux(_\d+)?|intensity|photons")
_NOISE = re.compile(r"flux(_\d+)?_err|significance")
_ERROR = re.compile(r".+_err(_\w+)?|uncertainty(_xy|_z)?|lp[xyz]")


def merge(sources: Any, *, max_gap: int = 1, distance: Any = None) -> Table:
    """One row for each molecule that shines in consecutive frames, with their number.

    It may be dark for `max_gap` frames. Its rows must agree within their errors; or lie within a
    lateral `distance` of each other, which is in the unit of x, or a length such as "40 nm".
    """
    table, max_gap = sources_table(sources), checks.count("max_gap", max_gap, 0, _LONGEST_GAP)
    reach = None if distance is None else _in_unit_of_x(table, distance)
    rows = rows_of(table, least=0)
    numbers = len(rows) + np.arange(len(table))  # A row without a position stays by itself.
    if len(rows):
        numbers[rows.index] = molecule_numbers(rows, max_gap, reach)
    del rows
    molecules = _Molecules(numbers, frames_of("the table", table))
    merged = table[molecules.firsts]
    for name in table.colnames:
        column = table[name]
        plain = isinstance(column, Column) and column.ndim == 1 and column.dtype.kind in "iuf"
        if plain and (values := molecules.combined(table, name)) is not None:
            kind = column.dtype if column.dtype.kind == values.dtype.kind else values.dtype
            merged.replace_column(name, merged[name].astype(kind))
            merged[name][:] = values
    if COUNT not in table.colnames:
        merged[COUNT] = molecules.counts
    return merged


def _in_unit_of_x(table: Table, distance: Any) -> float:
    if isinstance(distance, units.Quantity) and distance.unit == (table["x"].unit or units.pix):
        distance = distance.value
    if not isinstance(distance, str | units.Quantity):
        return checks.positive("distance", distance)
    length = checks.length("distance", distance, "nm")
    if (size := nanometres(table, "x")) is None:
        raise InputError(
            "the distance is a length, but the pixel size is unknown: give --pixel-size"
        )
    return length / size


class _Molecules:
    """In the order of their first rows in the table."""

    def __init__(self, numbers: Integers, frames: Integers) -> None:
        order = np.lexsort((frames, numbers))
        starts = np.flatnonzero(np.diff(numbers[order], prepend=-1))
        self._order, self._starts, self._rank = order, starts, np.argsort(order[starts])
        self.firsts = order[starts][self._rank]
        self.counts = self._over(np.ones(len(numbers), np.int64))

    def combined(self, table: Table, name: str) -> Any:
        """None if the first row's value stands for all, as for whole numbers that are labels."""
        measure, whole = measure_and_unit(name)[0], table[name].dtype.kind != "f"
        if name == COUNT:
            return self._over(np.asarray(table[name], np.int64 if whole else float))
        if name == "flags" and whole:
            return self._over(np.asarray(table[name]), np.bitwise_or)
        values = floats(table, name)
        if name == PROBABILITY:
            return self._over(values, np.fmax)
        if _FLUX.fullmatch(measure):
            return self._over(values)
        if _NOISE.fullmatch(measure):
            return np.sqrt(self._over(values**2))
        if _ERROR.fullmatch(measure):
            with np.errstate(divide="ignore"):
                return self._over(values**-2.0) ** -0.5
        if measure in ("x", "y", "z") and f"{measure}_err" in table.colnames:
            return self._mean(values, floats(table, f"{measure}_err"))
        if measure in ("frame", "id", "track", "ra") or (whole and measure not in ("x", "y", "z")):
            return None
        return self._over(values) / self.counts

    def _mean(self, values: Floats, errors: Floats) -> Floats:
        """A molecule that lacks an error in any row has its plain mean."""
        with np.errstate(divide="ignore", invalid="ignore"):
            weighted = self._over(values / errors**2) / self._over(errors**-2.0)
        plain = self._over(values) / self.counts
        return np.asarray(np.where(np.isfinite(weighted) & (self.counts > 1), weighted, plain))

    def _over(self, values: Any, operation: np.ufunc = np.add) -> Any:
        return operation.reduceat(values[self._order], self._starts)[self._rank]
