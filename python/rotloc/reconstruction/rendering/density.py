"""Points as a density on a grid, in any number of dimensions."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...base.arrays import Floats, Integers, Singles

_SHARP = 0.25
"""In bins. A narrower Gaussian gives the next bin under a thousandth."""
_CLASSES_AN_OCTAVE = 3
"""So a point is drawn within 12% of its own width, and nearly always within 26%."""


@dataclass(frozen=True)
class Bins:
    """Equal ones along an axis."""

    start: float
    size: float
    count: int

    @classmethod
    def over(cls, low: float, high: float, size: float) -> "Bins":
        """From `low` on. A rounding error adds no bin."""
        return cls(low, size, max(math.ceil((high - low) / size - 1e-6), 1))

    @classmethod
    def around(cls, low: float, high: float, size: float) -> "Bins":
        """With edges at multiples of their size, so that the grids of all pictures line up."""
        first = math.floor(low / size)
        return cls(first * size, size, math.floor(high / size) - first + 1)

    @property
    def end(self) -> float:
        return self.start + self.size * self.count

    def index(self, places: Floats) -> Integers:
        """-1 for a place outside, or a missing one."""
        bins = np.floor((places - self.start) / self.size)
        return np.where((bins >= 0) & (bins < self.count), bins, -1).astype(np.int64)


@dataclass(frozen=True)
class Axis:
    """Points along one axis: their places, and the standard deviations to draw them with."""

    bins: Bins
    places: Floats
    widths: Singles


def cells_of(axes: Sequence[Axis]) -> Integers:
    """Each point's place in the flattened grid; -1 if it is outside."""
    cells = np.zeros(len(axes[0].places), np.int64)
    for axis in axes:
        index = axis.bins.index(axis.places)
        cells = np.where((cells >= 0) & (index >= 0), cells * axis.bins.count + index, -1)
    return cells


def density(axes: Sequence[Axis], weights: Singles) -> Singles:
    """Each point's weight, spread as a Gaussian round the bin that holds it.

    Points of like widths are counted and blurred together, so the time hardly depends on their
    number. Light that would leave the grid is mirrored back, so the sum is that of the weights.
    """
    return np.asarray(densities(axes, [weights])[0])


def densities(axes: Sequence[Axis], layers: Sequence[Singles]) -> Singles:
    """One for each set of weights."""
    shape = tuple(axis.bins.count for axis in axes)
    cells = cells_of(axes)
    images, counts = np.zeros((len(layers), *shape), np.float32), np.empty(shape, np.float32)
    for rows, widths in _classes(axes, np.flatnonzero(cells >= 0)):
        held = cells[rows]
        for image, weights in zip(images, layers, strict=True):
            counts.fill(0)
            np.add.at(counts.reshape(-1), held, weights[rows])
            image += ndimage.gaussian_filter(counts, widths, output=counts)
    return images


def _classes(axes: Sequence[Axis], rows: Integers) -> Iterator[tuple[Integers, list[float]]]:
    """Rows of like mean width, and their r.m.s. width along each axis in bins."""
    octaves = sum(np.log2(np.maximum(a.widths[rows] / a.bins.size, _SHARP)) for a in axes)
    labels = np.rint(octaves * _CLASSES_AN_OCTAVE / len(axes)).astype(np.int16)
    for label in np.unique(labels):
        some = rows[labels == label]
        widths = (math.sqrt(np.mean(a.widths[some] ** 2, dtype=float)) / a.bins.size for a in axes)
        # Beyond the grid's own length, more blur changes nothing but the time.
        yield (
            some,
            [min(w, a.bins.count) * (w >= _SHARP) for w, a in zip(widths, axes, strict=True)],
        )
