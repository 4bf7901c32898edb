"""Where the tiles lie."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, product

from ...base.arrays import FAR, Booleans, Bounds, Floats, Region, Shape
from ...instrument import geometry


@dataclass(frozen=True, eq=False)
class Pane:
    """What one view has of a tile."""

    pixels: Region
    matrix: Floats
    """From the first view's pixels to this one's."""

    def within(self, area: Bounds) -> Booleans:
        return geometry.pixels_in(self.matrix, area, self.pixels)


@dataclass(frozen=True, eq=False)
class Tile:
    """Its areas are in the first view's pixels. Outer tiles' take in all beyond the views."""

    window: Bounds
    """What it sees."""
    zone: Bounds
    """What it answers for. The zones cover everything once."""
    colour: int
    """Tiles of one colour are never neighbours, so they can be solved at the same time."""
    panes: Sequence[Pane]

    @property
    def corner(self) -> tuple[int, int]:
        """The x and y from which places count while the tile is solved."""
        return geometry.corner_of(self.panes[0].pixels)

    def round_zone(self, reach: int, limits: Bounds) -> Bounds:
        """The zone and all within reach of it and the limits, counted from the corner."""
        widened = _widened(self.zone, reach)
        top, left = map(max, widened[:2], limits[:2])
        bottom, right = map(min, widened[2:], limits[2:])
        x, y = self.corner
        return top - y, left - x, bottom - y, right - x


def within(area: Bounds, sources: Floats, reach: int = 0) -> Booleans:
    top, left, bottom, right = _widened(area, reach)
    x, y = sources[:, 0] + 0.5, sources[:, 1] + 0.5
    return (top <= y) & (y < bottom) & (left <= x) & (x < right)


def _widened(area: Bounds, reach: int) -> Bounds:
    top, left, bottom, right = area
    return top - reach, left - reach, bottom + reach, right + reach


def lay_out(
    shapes: Sequence[Shape], matrices: Sequence[Floats], largest: int, margin: int
) -> list[Tile]:
    """Windows of one shape, at most `largest` a side, that reach `margin` beyond their zones.

    They cover all views, each of which has a shape and a map from the first.
    """
    views = list(zip(matrices, shapes, strict=True))
    outlines = [geometry.outline(geometry.inverse(m), (0, 0, *shape)) for m, shape in views]
    top, left, bottom, right = geometry.enclosing(outlines)
    down = enumerate(_along(top, bottom, largest, margin))
    across = enumerate(_along(left, right, largest, margin))

    def opened(rows: range, columns: range) -> Bounds:
        return (
            rows.start if rows.start > top else -FAR,
            columns.start if columns.start > left else -FAR,
            rows.stop if rows.stop < bottom else FAR,
            columns.stop if columns.stop < right else FAR,
        )

    tiles = []
    for (i, (rows, zone_rows)), (j, (columns, zone_columns)) in product(down, across):
        window = rows.start, columns.start, rows.stop, columns.stop
        panes = [Pane(geometry.covering(m, window, shape), m) for m, shape in views]
        colour = i % 2 * 2 + j % 2
        tiles.append(Tile(opened(rows, columns), opened(zone_rows, zone_columns), colour, panes))
    return tiles


def _along(low: int, high: int, largest: int, margin: int) -> list[tuple[range, range]]:
    length = high - low
    count = max(math.ceil((length - 2 * margin) / (largest - 2 * margin)), 1)
    side = math.ceil((length - 2 * margin) / count) + 2 * margin
    starts = [low + round(k * (length - side) / max(count - 1, 1)) for k in range(count)]
    borders = [low, *((a + side + b) // 2 for a, b in pairwise(starts)), high]
    return [
        (range(start, start + side), range(*zone))
        for start, zone in zip(starts, pairwise(borders), strict=True)
    ]
