"""A first lateral path, good to about the size of the sample's finest features.

The movie is cut into blocks, and each block's picture is correlated with that of the others.
Pictures are folded onto a small periodic grid, so the cost does not grow with the field.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import median_filter

from ...base.arrays import Floats, Integers, Singles
from ..rows import Rows
from .cells import CLEAR, block_numbers, blocks_of, cell_keys, extent_of, feature_size

Spectrum = NDArray[np.complexfloating[Any, Any]]

_SIDE = 256
_BLOCKS = (128, 48, 20, 8)
_FEWEST = 10  # Rows of a block.
_FAR = 2.5  # Cells. From nearer than this, the rows' own pulls bring a frame in.
_SURVEYED = 200_000  # Rows.


@dataclass(frozen=True)
class Coarse:
    path: Floats
    """In x and y, at each frame."""
    feature: float
    """The side of the cells in which rows of different times coincide best."""


def coarse_path(rows: Rows, frames: int) -> Coarse:
    """Short blocks follow a fast drift, and long ones a faint structure.

    Unless the shortest match clearly, rows that were held out choose among them, and no drift.
    """
    extent = extent_of(rows)
    feature, match = _survey(blocks := blocks_of(rows, _BLOCKS[0]), extent)
    if match > CLEAR:
        return Coarse(_aligned(blocks, feature, frames), feature)

    # A molecule's rows stay on one side, and no pattern that is fixed to the camera arises.
    places = np.column_stack([rows.points[:, :2] * 32 / extent, block_numbers(rows, 64)])
    spared = (cell_keys(places).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)) >> 62 == 0
    kept, early = rows[~spared], rows.frames < rows.frames[len(rows) // 2]
    halves = [
        [rows[side].at_most(_SURVEYED) for side in (spared & half, ~spared & ~half)]
        for half in (early, ~early)
    ]
    paths = [np.zeros((frames, 2))]
    for count in (count for count in _BLOCKS if len(kept) >= _FEWEST * count):
        blocks = blocks_of(kept, count)
        paths.append(_aligned(blocks, _survey(blocks, extent)[0], frames))
    trials = [feature_size([(a.moved(p), b.moved(p)) for a, b in halves], extent) for p in paths]
    best = int(np.argmax([match - bool(k) for k, (_, match) in enumerate(trials)]))
    return Coarse(paths[best], trials[best][0])


def _survey(blocks: list[Rows], extent: float) -> tuple[float, float]:
    """The features' size, and how well a block matches the next that lacks its molecules."""
    pairs = list(zip(blocks, blocks[2:], strict=False))[:: sum(map(len, blocks)) // _SURVEYED + 1]
    if not pairs:
        return extent / _SIDE, 0.0
    feature, match = feature_size(pairs, extent)
    return feature, match / len(pairs) ** 0.5


def _aligned(blocks: list[Rows], feature: float, frames: int) -> Floats:
    grid = _Grid(feature / 2)
    shifts, spectra = _shifts(grid, blocks)
    return _by_frame(grid, blocks, _without_strays(grid, blocks, shifts, spectra), spectra, frames)


class _Grid:
    def __init__(self, cell: float) -> None:
        self.cell = cell
        self._lags = fft.fftfreq(_SIDE, 1 / _SIDE)
        squares = (2 * np.pi) ** 2 * np.add.outer(fft.fftfreq(_SIDE) ** 2, fft.rfftfreq(_SIDE) ** 2)
        # Features pass. The illumination and the field's edges, which do not drift, do not.
        self._band = (np.exp(-squares / 2) - np.exp(-squares * 8**2 / 2)).astype(np.float32)
        distances = np.add.outer(self._lags**2, self._lags**2)
        self._doubt = (np.log1p(distances / 4) / np.log1p(distances.max() / 4)).astype(np.float32)

    def cells(self, points: Floats) -> Integers:
        x, y = (np.rint(points / self.cell) % _SIDE).astype(np.int64).T
        return np.asarray(x * _SIDE + y)

    def spectrum(self, block: Rows, shift: Floats) -> Spectrum:
        """Of the counts' root, so that a bright spot or a lasting molecule outvotes no others."""
        counts = np.bincount(self.cells(block.points[:, :2] - shift), block.chances, _SIDE**2)
        return fft.rfft2(np.sqrt(counts.astype(np.float32)).reshape(_SIDE, _SIDE))

    def shifted(self, spectrum: Spectrum, offset: Floats) -> Spectrum:
        turns = 2j * np.pi * offset / self.cell
        x, y = np.exp(turns[0] * fft.fftfreq(_SIDE)), np.exp(turns[1] * fft.rfftfreq(_SIDE))
        return np.asarray(spectrum * np.outer(x.astype(np.complex64), y.astype(np.complex64)))

    def picture(self, spectrum: Spectrum) -> Singles:
        return np.asarray(fft.irfft2(spectrum * self._band))

    def offset(self, spectrum: Spectrum, reference: Spectrum) -> Floats:
        """To the highest peak. A far one must beat noise, and near ones, as in a lattice."""
        match = self.picture(spectrum * reference.conj())
        handicap = max(CLEAR * match.std(), 0.5 * match.max()) * self._doubt
        peak = np.unravel_index(np.argmax(match - handicap), match.shape)
        for _ in range(4):  # The handicap chooses among peaks, and must not move one.
            around = np.add.outer(peak, (0, -1, 1)) % _SIDE
            near = match[np.ix_(*around)]
            i, j = np.unravel_index(np.argmax(near), near.shape)
            peak = around[0, i], around[1, j]
        return np.asarray(self._lags[list(peak)] * self.cell)


def _shifts(grid: _Grid, blocks: list[Rows]) -> tuple[Floats, list[Spectrum]]:
    """Each block against those before it, and then against all; never against its neighbours."""
    shifts = np.zeros((len(blocks), 2))
    total = grid.spectrum(blocks[0], shifts[0])
    spectra = [total.copy()] + [total * 0] * (len(blocks) - 1)
    for again in (False, True):
        for k in range(not again, len(blocks)):
            around = slice(max(k - 1, 0) if k > 1 or again else k, k + 2)
            start = shifts[max(k - 1, 0)]
            spectrum = grid.spectrum(blocks[k], start)
            offset = grid.offset(spectrum, total - sum(spectra[around]))
            total -= spectra[k]
            shifts[k], spectra[k] = start + offset, grid.shifted(spectrum, offset)
            total += spectra[k]
    return shifts, spectra


def _without_strays(
    grid: _Grid, blocks: list[Rows], shifts: Floats, spectra: list[Spectrum]
) -> Floats:
    """A block leaves its neighbours' course only if it fits three times as well elsewhere."""
    total, course = np.sum(spectra, axis=0), median_filter(shifts, (5, 1), mode="nearest")
    kept = shifts.copy()
    for k in np.flatnonzero(abs(shifts - course).max(1) > _FAR * grid.cell).tolist():
        fit = grid.picture(total - sum(spectra[max(k - 2, 0) : k + 3])).ravel()
        away, along = (
            fit[grid.cells(blocks[k].points[:, :2] - s[k])].sum() for s in (shifts, course)
        )
        if away < 3 * along:
            kept[k] = course[k]
    return kept


def _by_frame(
    grid: _Grid, blocks: list[Rows], shifts: Floats, spectra: list[Spectrum], frames: int
) -> Floats:
    """Each shift gives way to the next at the frame where that fits better, as at a jump."""
    total = np.sum(spectra, axis=0)
    path, start = np.tile(shifts[0], (frames, 1)), 0
    for k in np.flatnonzero(np.diff(shifts, axis=0).any(1)):
        pair, turn = blocks[k : k + 2], blocks[k + 1].frames[0]
        if abs(shifts[k + 1] - shifts[k]).max() > _FAR * grid.cell:
            fit = grid.picture(total - spectra[k] - spectra[k + 1]).ravel()
            points = np.vstack([block.points[:, :2] for block in pair])
            at = np.concatenate([block.frames for block in pair])
            lead = fit[grid.cells(points - shifts[k])] - fit[grid.cells(points - shifts[k + 1])]
            turn = at[0] + np.argmax(np.cumsum(np.bincount(at - at[0] + 1, lead)))
        start = max(start, turn)
        path[start:] = shifts[k + 1]
    return path
