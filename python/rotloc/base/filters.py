"""Small image filters. On frames of 100 pixels a side they are much quicker than SciPy's."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Booleans, Singles
from .runtime import core


def smooth(image: Singles) -> Singles:
    """The mean over 3 × 3 pixels, taking the image as zero beyond its edges."""
    return core.smooth(image)


def median_filtered(image: Singles) -> Singles:
    """The median over 3 × 3 pixels, with mirrored edges."""
    return core.median_filtered(image)


def binned(image: Singles | Booleans, side: int) -> Singles:
    """Sums over squares of pixels. Those at the far edges may be cut short."""
    return core.binned(image, side)


class Cutter:
    """Cuts the same squares, whose corners are rows of x and y, out of many images."""

    def __init__(self, corners: NDArray[Any], radius: int, shape: tuple[int, int]) -> None:
        side = 2 * radius + 1
        rows = corners[:, 1, None, None] + np.arange(side)[:, None]
        columns = corners[:, 0, None, None] + np.arange(side)
        self.inside = (rows >= 0) & (rows < shape[0]) & (columns >= 0) & (columns < shape[1])
        self._index = rows % shape[0] * shape[1] + columns % shape[1]

    def __call__(self, image: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(image.take(self._index))
