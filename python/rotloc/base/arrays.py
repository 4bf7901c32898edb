"""Names for the array types that recur."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[
    np.floating[Any]
]  # float32; the type checker cannot follow that through arithmetic.
Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]
Shape = tuple[int, int]
Place = tuple[float, float]
"""x and y, in pixels."""

Region = tuple[slice, slice]
"""Rows and columns."""
Bounds = tuple[int, int, int, int]
"""Top, left, bottom and right, in pixels."""
FAR = 1 << 24
"""Beyond any frame."""
