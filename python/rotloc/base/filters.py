"""Small image filters. On frames of 100 pixels a side they are much quicker than SciPy's."""

from functools import reduce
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

    def ordered(a: Singles, b: Singles, c: Singles) -> tuple[Singles, Singles, Singles]:
        low, high = np.minimum(a, b), np.maximum(a, b)
        return np.minimum(low, c), np.maximum(low, np.minimum(high, c)), np.maximum(high, c)

    padded = np.pad(image, 1, mode="reflect")
    lows, middles, highs = (
        (part[:, :-2], part[:, 1:-1], part[:, 2:])
        for part in ordered(padded[:-2], padded[1:-1], padded[2:])
    )
    return ordered(reduce(np.maximum, lows), ordered(*middles)[1], reduce(np.minimum, highs))[1]


def quantiles_in_squares(image: Singles, side: int, share: float) -> Singles:
    """Squares that the far edges cut short are filled by mirroring."""
    rows, columns = (-(-length // side) for length in image.shape)
    if image.shape != (whole := (rows * side, columns * side)):
        image = np.pad(image, [(0, whole[k] - image.shape[k]) for k in (0, 1)], mode="symmetric")
    squares = image.reshape(rows, side, columns, side).swapaxes(1, 2).reshape(rows, columns, -1)
    return np.sort(squares)[..., int(share * side**2)]


def binned(image: Singles | Booleans, side: int) -> Singles:
    """Sums over squares of pixels. Those at the far edges may be cut short."""
    return core.binned(image, side)


def unbinned(image: Singles, side: int, shape: tuple[int, ...]) -> Singles:
    """Each value repeated over its square."""
    return image.repeat(side, axis=1)[:, : shape[1]].repeat(side, axis=0)[: shape[0]]


def nearby_peak(image: Singles, side: int = 8) -> Singles:
    """The highest value in each pixel's square and the eight squares round it."""
    peaks = image
    for _ in range(2):
        blocks = np.maximum.reduceat(peaks, np.arange(0, len(peaks), side))
        peaks = blocks.copy()
        np.maximum(peaks[1:], blocks[:-1], out=peaks[1:])
        np.maximum(peaks[:-1], blocks[1:], out=peaks[:-1])
        peaks = peaks.T
    return unbinned(peaks, side, image.shape)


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
