"""A table as plain arrays, which cost far less to make and to import than Astropy's."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from astropy.table import Table


@dataclass
class Columns:
    """The arrays are of one length. Like a table, it gives its columns by name."""

    arrays: dict[str, NDArray[Any]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    """Of the columns that have one, as Astropy spells them."""
    meta: dict[str, Any] = field(default_factory=dict)

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.arrays[name]

    def keys(self) -> list[str]:
        return list(self.arrays)

    def add(self, name: str, values: NDArray[Any], unit: str | None = None) -> None:
        self.arrays[name] = values
        if unit is not None:
            self.units[name] = unit

    def as_table(self) -> "Table":
        """It takes over the arrays. `Table(columns)` would check and rebuild each of them."""
        from astropy.table import Table

        table = Table()
        for name, values in self.arrays.items():
            column = _column_like(_prototype(name, self.units.get(name)), values)
            column.parent_table = table
            table.columns[name] = column
        table.meta.update(self.meta)
        return table


@lru_cache(1024)
def _prototype(name: str, unit: str | None) -> Any:
    from astropy.table import Column

    return Column(name=name, unit=unit)


def _column_like(prototype: Any, values: NDArray[Any]) -> Any:
    """Its attributes are copied, since Astropy's constructor takes five times as long to set them.

    tests/test_columns.py holds the result to what that constructor gives.
    """
    values = np.ascontiguousarray(values)
    column = np.ndarray.__new__(type(prototype), values.shape, values.dtype, values)
    attributes = vars(column)
    for name, value in vars(prototype).items():
        attributes[name] = value.copy() if isinstance(value, (list, dict)) else value
    return column
