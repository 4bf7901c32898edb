"""The array types that recur, and the bounds of a region."""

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

Bounds = tuple[int, int, int, int]
"""Top, left, bottom and right, in pixels."""
FAR = 1 << 24
"""Beyond any frame."""


def within(bounds: Bounds, sources: Floats) -> Booleans:
    """Which rows of x and y lie on the pixels of these bounds."""
    top, left, bottom, right = bounds
    x, y = sources[:, 0] + 0.5, sources[:, 1] + 0.5
    return (top <= y) & (y < bottom) & (left <= x) & (x < right)
