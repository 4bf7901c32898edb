"""A table's column of materials."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .tables import has_column

MATERIAL = "material"
NUMBER = "material_number"
"""Its place in the list `materials` of the table's metadata, or -1."""
UNKNOWN = "unknown"
"""The material of a source that nothing in the library fits."""


def materials_of(table: Any) -> NDArray[np.str_] | None:
    """Each row's, as text. An empty cell is unknown. None if the table has no such column."""
    if not has_column(table, MATERIAL):
        return None
    names = np.ma.filled(np.ma.asarray(table[MATERIAL]).astype(str), "")
    return np.where(names == "", UNKNOWN, names)


def numbered_materials(table: Any) -> NDArray[np.str_] | None:
    """Each row's, from its number. None unless the table's metadata name them all."""
    if NUMBER not in table.colnames or not isinstance(names := table.meta.get("materials"), list):
        return None
    known, numbers = dict(enumerate(names)) | {-1: UNKNOWN}, table[NUMBER].tolist()
    return np.array([known[k] for k in numbers], str) if known.keys() >= set(numbers) else None
