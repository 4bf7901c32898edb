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
