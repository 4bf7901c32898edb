"""Where the tiles lie."""

import math
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from ..arrays import Booleans, Floats, Shape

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
    def corner(self) -> Floats:
        """What turns a source's coordinates in the window into those in the frame."""
        return np.array([self.window[1].start, self.window[0].start, 0, 0], float)

    @property
    def zone_in_window(self) -> Region:
        rows, columns = (
            slice(zone.start - window.start, zone.stop - window.start)
            for zone, window in zip(self.zone, self.window, strict=True)
        )
        return rows, columns


def near(region: Region, sources: Floats, reach: float, shape: Shape) -> Booleans:
    """Which lie within reach of the region. At the frame's edges, it takes in all beyond them."""
    inside = np.ones(len(sources), bool)
    for span, length, at in zip(region, shape, (sources[:, 1], sources[:, 0]), strict=True):
        if span.start > 0:
            inside &= at >= span.start - 0.5 - reach
        if span.stop < length:
            inside &= at < span.stop - 0.5 + reach
    return inside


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
