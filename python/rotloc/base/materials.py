"""A table's column of materials."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .tables import has_column

MATERIAL = "material"
UNKNOWN = "unknown"
"""The material of a source that nothing in the library fits."""


def materials_of(table: Any) -> NDArray[np.str_] | None:
    """Each row's, as text. An empty cell is unknown. None if the table has no such column."""
    if not has_column(table, MATERIAL):
        return None
    names = np.ma.filled(np.ma.asarray(table[MATERIAL]).astype(str), "")
    return np.where(names == "", UNKNOWN, names)
