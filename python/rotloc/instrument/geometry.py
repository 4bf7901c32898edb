"""Places and areas of one channel in the pixels of another. Maps are 2 × 3 matrices."""

import math

import numpy as np

from ..base.arrays import Booleans, Bounds, Floats, Place, Region, Shape

_ROUNDING = 1e-9  # So that an area of whole pixels gains none.


def inverse(matrix: Floats) -> Floats:
    return np.linalg.inv(np.vstack([matrix, (0, 0, 1)]))[:2]


def between(matrix: Floats, source: Place, target: Place) -> Floats:
    """The same map, for pixels that count from these corners of the two frames."""
    return np.column_stack([matrix[:, :2], matrix @ (*source, 1) - target])


def outline(matrix: Floats, area: Bounds) -> Floats:
    """The top and left, and the bottom and right, of the box round the area's image."""
    top, left, bottom, right = np.subtract(area, 0.5)
    corners = matrix[::-1] @ np.array([(x, y, 1) for x in (left, right) for y in (top, bottom)]).T
    return np.array([corners.min(axis=1) + 0.5, corners.max(axis=1) + 0.5])


def enclosing(outlines: list[Floats]) -> Bounds:
    top, left = map(math.floor, np.min(outlines, axis=(0, 1)) + _ROUNDING)
    bottom, right = map(math.ceil, np.max(outlines, axis=(0, 1)) - _ROUNDING)
    return top, left, bottom, right


def covering(matrix: Floats, area: Bounds, frame: Shape) -> Region:
    """Pixels of a frame that hold its part of the area's image. Equal areas get equally many."""
    spans = []
    for (low, high), side in zip(outline(matrix, area).T, frame, strict=True):
        length = min(math.ceil(high - low - _ROUNDING), side)
        start = min(max(round((low + high - length) / 2), 0), side - length)
        spans.append(slice(start, start + length))
    return spans[0], spans[1]


def pixels_in(matrix: Floats, area: Bounds, pixels: Region) -> Booleans:
    """Which of these pixels have their centres in the area's image."""
    rows, columns = np.ogrid[pixels]
    # Without its zero terms, a map that does not turn needs no arithmetic for each pixel.
    x, y = (
        sum((factor * axis for factor, axis in ((a, columns), (b, rows)) if factor), c + 0.5)
        for a, b, c in inverse(matrix)
    )
    top, left, bottom, right = area
    return np.asarray(((top <= y) & (y < bottom)) & ((left <= x) & (x < right)))


def corner_of(pixels: Region) -> tuple[int, int]:
    """The x and y of the first."""
    return pixels[1].start, pixels[0].start


def shape_of(pixels: Region) -> Shape:
    return pixels[0].stop - pixels[0].start, pixels[1].stop - pixels[1].start
