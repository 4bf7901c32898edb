"""Where the tiles lie."""

import math
from dataclasses import dataclass
from itertools import pairwise, product

from ...base.arrays import FAR, Booleans, Bounds, Floats, Place, Shape
from ..contract import offset

Region = tuple[slice, slice]


@dataclass(frozen=True)
class Tile:
    window: Region
    """The pixels that it sees."""
    zone: Region
    """Those that it answers for. The zones cover the frame once."""
    colour: int
    """Tiles of one colour are never neighbours, so they can be solved at the same time."""

    @property
    def key(self) -> tuple[int, int]:
        return self.zone[0].start, self.zone[1].start

    @property
    def corner(self) -> Floats:
        """What turns a source's coordinates in the window into those in the frame."""
        return offset(self.window[1].start, self.window[0].start)

    def origin(self, whole: Place) -> Place:
        """That of the window, if the frame has this one."""
        return whole[0] + self.window[1].start, whole[1] + self.window[0].start

    @property
    def zone_in_window(self) -> Region:
        rows, columns = (
            slice(zone.start - window.start, zone.stop - window.start)
            for zone, window in zip(self.zone, self.window, strict=True)
        )
        return rows, columns

    def round_zone(self, reach: int, shape: Shape, limits: Bounds) -> Bounds:
        """The zone and all within reach of it and the limits, in the window's coordinates."""
        widened = _widened(self.zone, reach, shape)
        top, left = map(max, widened[:2], limits[:2])
        bottom, right = map(min, widened[2:], limits[2:])
        row, column = (span.start for span in self.window)
        return top - row, left - column, bottom - row, right - column


def within(bounds: Bounds, sources: Floats) -> Booleans:
    top, left, bottom, right = bounds
    x, y = sources[:, 0] + 0.5, sources[:, 1] + 0.5
    return (top <= y) & (y < bottom) & (left <= x) & (x < right)


def near(region: Region, sources: Floats, reach: int, shape: Shape) -> Booleans:
    """Which lie within reach of the region."""
    return within(_widened(region, reach, shape), sources)


def _widened(region: Region, reach: int, shape: Shape) -> Bounds:
    """At the frame's edges, it takes in all beyond them."""
    (top, bottom), (left, right) = (
        (span.start - reach if span.start else -FAR, span.stop + reach if span.stop < side else FAR)
        for span, side in zip(region, shape, strict=True)
    )
    return top, left, bottom, right


def lay_out(shape: Shape, largest: int, margin: int) -> list[Tile]:
    """Windows of one shape, at most `largest` a side, that reach `margin` beyond their zones."""
    down, across = (enumerate(_along(length, largest, margin)) for length in shape)
    return [
        Tile((rows[0], columns[0]), (rows[1], columns[1]), i % 2 * 2 + j % 2)
        for (i, rows), (j, columns) in product(down, across)
    ]


def _along(length: int, largest: int, margin: int) -> list[tuple[slice, slice]]:
    count = max(math.ceil((length - 2 * margin) / (largest - 2 * margin)), 1)
    side = math.ceil((length - 2 * margin) / count) + 2 * margin
    starts = [round(k * (length - side) / max(count - 1, 1)) for k in range(count)]
    borders = [0, *((a + side + b) // 2 for a, b in pairwise(starts)), length]
    return [
        (slice(start, start + side), slice(*zone))
        for start, zone in zip(starts, pairwise(borders), strict=True)
    ]
