"""Guesses at which sources are the same in two channels, with no start.

Suppose that a source a in one channel is b in the other. Neighbours p of a and q of b then
vote for the turn and scale (q − b) / (p − a), or for that with a flip. If the supposition
is right, the votes of all true pairs agree, however many sources show in only one channel.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Integers
from ...instrument.channel import LARGEST_SCALE
from .points import Complex, Points

_NEIGHBOURS = 32  # If a fifth of the sources are shared, six votes agree; chance gives about four.
_CELLS = (0.015, 0.04, 0.1)
"""Votes agree within a cell of log scale and angle. Fine ones part a few true votes from many false
ones, and coarse ones allow for shear and noise."""
_ANCHORS_AT_ONCE = 1000
_GUESSES_A_CELL = 3


@dataclass(frozen=True)
class Pairs:
    """Rows of two channels, and whether the map between them has a flip."""

    first: Integers
    second: Integers
    mirrored: bool


def guesses(first: Points, second: Points, most_anchors: int) -> Iterator[list[Pairs]]:
    """The best few of each lot of suppositions, or anchors. Precise sources are tried first."""
    random = np.random.default_rng(0)
    near_first, near_second = first.neighbours(_NEIGHBOURS), second.neighbours(_NEIGHBOURS)
    rays_first, rays_second = _log_rays(first, near_first), _log_rays(second, near_second)
    for a, b in _anchors(first, second, most_anchors):
        apart = first.frame[near_first[a]][:, :, None] != second.frame[near_second[b]][:, None]
        rays, others = rays_first[a][:, :, None], rays_second[b][:, None]
        log_scale = others.real - rays.real
        void = apart | ~(abs(log_scale) < np.log(LARGEST_SCALE) + max(_CELLS))
        lot = []
        for mirrored in (False, True):
            angle = others.imag + (rays.imag if mirrored else -rays.imag)
            for cell in _CELLS:
                # A cell's edge may split one anchor's votes, so each has its own edges.
                shifts = random.random((2, len(a), 1, 1), np.float32)
                keys = _keys(log_scale / cell + shifts[0], angle / cell + shifts[1], cell)
                spare = -1 - np.arange(keys[0].size, dtype=np.int32).reshape(keys[0].shape)
                np.copyto(keys, spare, where=void)
                for k, key in _commonest(keys.reshape(len(a), -1)):
                    i, j = np.nonzero(keys[k] == key)
                    rows = np.r_[a[k], near_first[a[k], i]], np.r_[b[k], near_second[b[k], j]]
                    lot.append(Pairs(*rows, mirrored))
        yield lot


def _log_rays(points: Points, neighbours: Integers) -> Complex:
    """The log length and the angle of the way to each; NaN if it is the same source again."""
    rays = points.place[neighbours] - points.place[:, None]
    again = (points.site[neighbours] == points.site[:, None]) | (rays == 0)
    with np.errstate(invalid="ignore"):  # On Windows, the logarithm of NaN is flagged.
        return np.asarray(np.log(np.where(again, np.nan, rays)), np.complex64)


def _anchors(first: Points, second: Points, most: int) -> Iterator[tuple[Integers, Integers]]:
    """Each distinct source of the first channel, with every row of the second in its frame."""
    rows = first.distinct[np.argsort(first.variance[first.distinct])]
    counts = second.rows_in(first.frame[rows])
    ends = np.cumsum(counts)
    starts = np.searchsorted(second.frame, first.frame[rows])
    for start in range(0, total := min(ends[-1], most), _ANCHORS_AT_ONCE):
        numbers = np.arange(start, min(start + _ANCHORS_AT_ONCE, total))
        k = np.searchsorted(ends, numbers, "right")
        yield rows[k], starts[k] + numbers - (ends - counts)[k]


def _keys(radial: Floats, around: Floats, cell: float) -> Integers:
    """A number for each cell, from coordinates in cells."""
    turn = np.float32(2 * np.pi / cell)
    around = around - turn * np.floor(around / turn)
    with np.errstate(invalid="ignore"):
        ring = (radial + turn).astype(np.int32)
        return np.asarray(ring * np.int32(turn + 1) + around.astype(np.int32))


def _commonest(keys: Integers) -> list[tuple[int, int]]:
    """The few rows that repeat a key most often, each with that key."""
    ordered = np.sort(keys, axis=1)
    rows, best = np.arange(len(keys)), {}
    for run in range(1, keys.shape[1]):
        repeats = ordered[:, run:] == ordered[:, :-run]
        if not (kept := repeats.any(axis=1)).any():
            break
        rows, ordered, repeats = rows[kept], ordered[kept], repeats[kept]
        for k in range(min(len(rows), _GUESSES_A_CELL)):
            best[int(rows[k])] = run, int(ordered[k, repeats[k].argmax()])
    ranked = sorted(best, key=lambda row: -best[row][0])
    return [(row, best[row][1]) for row in ranked[:_GUESSES_A_CELL]]
