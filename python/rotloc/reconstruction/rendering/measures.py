"""A table's columns by the names that people use, in the units that a picture has."""

from typing import Any

import numpy as np
from astropy import units
from astropy.table import Table

from ...base import checks
from ...base.arrays import Booleans, Floats
from ...base.errors import InputError
from ...base.lengths import is_length, nanometres_per_unit, pixel_size_of
from ...base.tables import as_table, floats_of
from ...io.microscopy import SIZES
from ...io.names import column_names, known_unit, measure_and_unit

_LATERAL = ("x", "y", "x_err", "y_err", *SIZES)
_AXIAL = ("z", "z_err")
_SAMPLE = 1000  # Rows that show how a column such as x_nm stands to x. One would nearly do.


class Measures:
    """It reads the table's own arrays, and never copies them all."""

    def __init__(self, sources: Any, pixel_size: Any) -> None:
        self.table = sources if isinstance(sources, Table) else as_table("sources", sources)
        self.placed: Booleans = np.isfinite(self.numbers("x")) & np.isfinite(self.numbers("y"))
        """The rows that have a position."""
        self.pixel = (
            pixel_size_of(self._sample("x"))
            if pixel_size is None
            else checks.length("pixel_size", pixel_size, "nm")
        )
        """Of the camera, in nm."""
        self.unit = units.nm if self.pixel or is_length(self.table["x"].unit) else units.pix
        """Of the picture's x and y."""

    def name_of(self, word: str) -> str:
        """The column that is so named by us, by the file that it came from, or but for its unit."""
        names = self.table.colnames
        bare = [name for name in names if measure_and_unit(name)[0] == word.lower()]
        for name in (word, *bare, column_names([word])[0][0]):
            if name in names:
                return name
        raise InputError(f"the table has no column {word!r}, only {', '.join(names) or 'none'}")

    def numbers(self, name: str) -> Floats:
        """As they are stored, with NaN where one is missing."""
        column = self.table[self.name_of(name)]
        if column.ndim != 1 or np.asarray(column).dtype.kind not in "biuf":
            raise InputError(f"column {name!r} of the table does not hold a number in each row")
        return np.asarray(floats_of(column), float)

    def unit_of(self, name: str) -> Any:
        """As the column states it, or its label, or the columns that go with it. Else None."""
        if (own := self.table[name].unit) is not None:
            return own
        if labelled := measure_and_unit(name)[1]:
            return units.Unit(labelled, parse_strict="silent")
        if name in _LATERAL:
            return self.table["x"].unit or units.pix
        if name in _AXIAL and "z" in self.table.colnames:
            size = nanometres_per_unit(self._sample("z"), "z")
            return units.Unit(size * units.nm) if size else self.table["z"].unit
        return None

    def shown(self, name: str) -> tuple[Floats, Any]:
        """A column and its unit. Lengths and pixels are in the picture's unit if they can be."""
        own = self.unit_of(name)
        unit = self.unit if own == units.pix else units.nm if is_length(own) else own
        return self.converted(name, unit), unit

    def converted(self, name: str, unit: Any) -> Floats:
        return self.numbers(name) * self._factor(f"column {name!r}", self.unit_of(name), unit)

    def amount(self, label: str, value: Any, unit: Any) -> float:
        """A number of `unit`, from such a number, a Quantity, or text like "20 nm"."""
        if not isinstance(value, str | units.Quantity):
            return checks.number(label, value)
        try:
            text = str(value).strip()
            word = text.lstrip("+-.0123456789eE ")
            given = units.Quantity(text.removesuffix(word) + " " + (known_unit(word) or word))
        except (TypeError, ValueError):
            raise InputError(
                f"{label} needs a number, with a unit or none, not {value!r}"
            ) from None
        factor = 1 if given.unit == "" else self._factor(label, given.unit, unit)
        return checks.number(label, given.value * factor)

    def _factor(self, label: str, own: Any, wanted: Any) -> float:
        if own == wanted:
            return 1.0
        if wanted is None:
            raise InputError(f"{label} is in {own}, but the table does not tell that column's unit")
        scale = units.pixel_scale(self.pixel * units.nm / units.pix) if self.pixel else []
        try:
            return float(own.to(wanted, equivalencies=scale))
        except ValueError:
            lacking = units.pix in (own, wanted) and (is_length(own) or is_length(wanted))
            hint = " without a pixel size: give --pixel-size" * lacking
            raise InputError(f"{label} is in {own}, and cannot be put in {wanted}{hint}") from None

    def _sample(self, name: str) -> Table:
        """Some rows in which the column is finite."""
        rows = np.flatnonzero(np.isfinite(self.numbers(name)))
        return self.table[rows[:: len(rows) // _SAMPLE + 1]]
