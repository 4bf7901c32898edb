"""Rows in cells of space and blocks of time, and how often two sets of them share a cell."""

from itertools import pairwise

import numpy as np

from ...base.arrays import Floats, Integers
from ..rows import Rows

CLEAR = 6.0
"""Standard deviations of a match that is no accident, though it is the best of many."""


def blocks_of(rows: Rows, count: int) -> list[Rows]:
    """Of whole frames, and about equally many rows."""
    firsts = rows.frames[np.linspace(0, len(rows), count, endpoint=False, dtype=int)]
    starts = np.unique(np.searchsorted(rows.frames, firsts))
    return [rows[start:stop] for start, stop in pairwise([*starts, len(rows)])]


def block_numbers(rows: Rows, count: int) -> Integers:
    """Likewise, for each row."""
    return np.searchsorted(rows.frames, rows.frames) * count // len(rows)


def bounds_of(rows: Rows) -> Floats:
    """Low and high along each axis, but for strays."""
    points = np.sort(rows.at_most(100_000).points, axis=0)
    strays = min(len(points) // 1000 + 2, len(points) // 10)
    return points[[strays, -1 - strays]]


def extent_of(rows: Rows) -> float:
    return float(np.ptp(bounds_of(rows)[:, :2], axis=0).max()) or 1.0


def cell_keys(points: Floats) -> Integers:
    """A number for each cell of side 1. Cells that lie 2²¹ apart share theirs."""
    cells = np.floor(points).clip(-(2.0**62), 2.0**62).astype(np.int64) & (2**21 - 1)
    return np.asarray(cells @ (1 << 21 * np.arange(points.shape[1])))


def coincidence(pairs: list[tuple[Rows, Rows]], size: float) -> float:
    """By how many standard deviations more cells are shared than with one side displaced."""
    own, other = (
        np.concatenate([cell_keys(r.points[:, :2] / size) + (n << 42) for n, r in enumerate(side)])
        for side in zip(*pairs, strict=True)
    )
    own, other = _distinct(own), np.append(_distinct(other), np.iinfo(np.int64).max)
    near, *far = (
        np.count_nonzero(other[np.searchsorted(other, own + step)] == own + step)
        for step in (0, 2, 2 << 21)
    )
    return float((near - np.mean(far)) / np.sqrt(near + np.mean(far) / 2 + 1))


def feature_size(pairs: list[tuple[Rows, Rows]], extent: float) -> tuple[float, float]:
    """The side of the cells that tell most of the pairs' offsets, and the best coincidence."""
    sizes = extent * 2.0 ** -np.arange(4, 16)
    matches = np.array([coincidence(pairs, size) for size in sizes]).clip(0)
    # A match's square grows as the size squared within a feature, and at most as the size beyond
    # it, along a filament. Only sizes whose match is no accident compete.
    merits = matches**2 * sizes**-1.5 * (matches >= min(matches.max(), CLEAR))
    return float(sizes[np.argmax(merits)]), float(matches.max())


def _distinct(keys: Integers) -> Integers:
    """Many times quicker than `np.unique`, which hashes."""
    keys = np.sort(keys)
    return keys[np.diff(keys, prepend=-1) > 0]
