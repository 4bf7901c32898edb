"""A first lateral path, good to about the size of the sample's finest features.

The movie is cut into blocks, and each block's picture is correlated with that of the others.
Pictures are folded onto a small periodic grid, so the cost does not grow with the field.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft

from ...base.arrays import Floats, Integers, Singles
from ..rows import Rows

_SIDE = 512
_BLOCKS = (128, 64, 32, 16, 8)
_CLEAR = 6.0  # Standard deviations by which two blocks must match, for a peak among _SIDE² shifts.
_SURVEYED = 200_000  # Rows.


@dataclass(frozen=True)
class Coarse:
    path: Floats
    """In x and y, at each frame."""
    feature: float
    """The side of the cells in which blocks coincide best."""


def coarse_path(rows: Rows, frames: int) -> Coarse:
    """With as many blocks as can each be matched. If none can, the path is 0."""
    for count in _BLOCKS:
        blocks = blocks_of(rows, count)
        feature, match = _feature_size(blocks, extent_of(rows))
        if match > _CLEAR:
            grid = _Grid(feature / 2)
            return Coarse(_by_frame(grid, blocks, _shifts(grid, blocks), frames), feature)
    return Coarse(np.zeros((frames, 2)), feature)


def blocks_of(rows: Rows, count: int) -> list[Rows]:
    """Of whole frames, and about equally many rows."""
    firsts = rows.frames[np.linspace(0, len(rows), count, endpoint=False, dtype=int)]
    starts = np.unique(np.searchsorted(rows.frames, firsts))
    return [rows[start:stop] for start, stop in pairwise([*starts, len(rows)])]


def bounds_of(rows: Rows) -> Floats:
    """Low and high along each axis, but for strays."""
    return np.quantile(rows.points[:: len(rows) // 100_000 + 1], (0.001, 0.999), axis=0)


def extent_of(rows: Rows) -> float:
    return float(np.ptp(bounds_of(rows)[:, :2], axis=0).max()) or 1.0


def cell_keys(points: Floats) -> Integers:
    """A number for each cell of side 1. Cells that lie 2²¹ apart share theirs."""
    cells = np.floor(points).clip(-(2.0**62), 2.0**62).astype(np.int64) & (2**21 - 1)
    return np.asarray(cells @ (1 << 21 * np.arange(points.shape[1])))


def _feature_size(blocks: list[Rows], extent: float) -> tuple[float, float]:
    """And by how many standard deviations two blocks coincide more than when one is displaced.

    A block's neighbour shares its molecules, so it is compared with the next but one.
    """
    pairs = list(zip(blocks, blocks[2:], strict=False))
    pairs = pairs[:: sum(map(len, blocks)) // _SURVEYED + 1]
    if not pairs:
        return extent / _SIDE, 0.0
    first, second = (
        np.vstack([np.insert(pair[k].points[:, :2], 2, n, axis=1) for n, pair in enumerate(pairs)])
        for k in (0, 1)
    )
    sizes, matches = extent * 2.0 ** -np.arange(4, 16), []
    for size in sizes:
        own, other = (np.unique(cell_keys(each / (size, size, 1))) for each in (first, second))
        near, *far = (
            np.isin(own, other + step, assume_unique=True, kind="sort").sum()
            for step in (0, 2, 2 << 21)
        )
        matches.append(max(near - np.mean(far), 0) / np.sqrt(near + np.mean(far) / 2 + 1))
    # The match squared grows as the size squared within a feature, and at most as the size beyond
    # it, along a filament. Only sizes whose match is no accident compete.
    merits = np.square(matches) * sizes**-1.5 * (np.array(matches) >= min(max(matches), _CLEAR))
    best = int(np.argmax(merits))
    return float(sizes[best]), float(matches[best] / np.sqrt(len(pairs)))


class _Grid:
    def __init__(self, cell: float) -> None:
        self.cell = cell
        self._lags = fft.fftfreq(_SIDE, 1 / _SIDE)
        squares = (2 * np.pi) ** 2 * np.add.outer(fft.fftfreq(_SIDE) ** 2, fft.rfftfreq(_SIDE) ** 2)
        # Features pass. The illumination and the field's edges, which do not drift, do not.
        self._band = (np.exp(-squares / 2) - np.exp(-squares * 8**2 / 2)).astype(np.float32)
        distances = np.add.outer(self._lags**2, self._lags**2)
        self._doubt = (np.log1p(distances / 4) / np.log1p(_SIDE**2 / 16)).astype(np.float32)

    def cells(self, points: Floats) -> Integers:
        x, y = (np.rint(points[:, :2] / self.cell) % _SIDE).astype(np.int64).T
        return np.asarray(x * _SIDE + y)

    def picture(self, block: Rows, shift: Floats) -> Singles:
        """The root keeps a bright spot, or a molecule that lasts, from outvoting the rest."""
        counts = np.bincount(self.cells(block.points[:, :2] - shift), block.chances, _SIDE**2)
        return np.sqrt(counts, dtype=np.float32).reshape(_SIDE, _SIDE)

    def blurred(self, picture: Singles) -> Floats:
        return np.asarray(fft.irfft2(fft.rfft2(picture) * self._band))

    def offset(self, picture: Singles, reference: Singles) -> Floats:
        """To the highest peak. A far one must beat noise, and near ones, as in a lattice."""
        match = fft.irfft2(fft.rfft2(picture) * fft.rfft2(reference).conj() * self._band)
        handicap = max(_CLEAR * match.std(), 0.5 * match.max()) * self._doubt
        peak = np.unravel_index(np.argmax(match - handicap), match.shape)
        for _ in range(4):  # The handicap chooses among peaks, and must not move one.
            around = np.add.outer(peak, (0, -1, 1)) % _SIDE
            near = match[np.ix_(*around)]
            i, j = np.unravel_index(np.argmax(near), near.shape)
            peak = around[0, i], around[1, j]
        return np.asarray(self._lags[list(peak)] * self.cell)


def _shifts(grid: _Grid, blocks: list[Rows]) -> Floats:
    """Each block against those before it, and then against all; never against its neighbours."""
    shifts, total = np.zeros((len(blocks), 2)), np.zeros((_SIDE, _SIDE), np.float32)
    pictures: list[Singles] = [total.copy()] * len(blocks)
    for again in (False, True):
        for k, block in enumerate(blocks):
            around = slice(max(k - 1, 0) if k > 1 or again else k, k + 2)
            if k:
                shifts[k] = shifts[k - 1]
            if k or again:
                reference = total - sum(pictures[around])
                shifts[k] += grid.offset(grid.picture(block, shifts[k]), reference)
            picture = grid.picture(block, shifts[k])
            total += picture - pictures[k]
            pictures[k] = picture
    return shifts


def _by_frame(grid: _Grid, blocks: list[Rows], shifts: Floats, frames: int) -> Floats:
    """Each shift gives way to the next at the frame where that fits better, as at a jump."""
    total = sum(grid.picture(block, shift) for block, shift in zip(blocks, shifts, strict=True))
    path, start = np.tile(shifts[0], (frames, 1)), 0
    for k in np.flatnonzero(np.diff(shifts, axis=0).any(1)):
        pair, turn = blocks[k : k + 2], blocks[k + 1].frames[0]
        if abs(shifts[k + 1] - shifts[k]).max() > 2.5 * grid.cell:
            others = total - sum(map(grid.picture, pair, shifts[k : k + 2]))
            fit = grid.blurred(np.asarray(others)).ravel()
            points = np.vstack([block.points[:, :2] for block in pair])
            at = np.concatenate([block.frames for block in pair])
            lead = fit[grid.cells(points - shifts[k])] - fit[grid.cells(points - shifts[k + 1])]
            turn = at[0] + np.argmax(np.cumsum(np.bincount(at - at[0] + 1, lead)))
        start = max(start, turn)
        path[start:] = shifts[k + 1]
    return path
