"""The lateral resolution of a table's picture, by Fourier ring correlation."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from astropy import units
from astropy.table import Table
from scipy import fft
from scipy.stats import median_abs_deviation

from ..base.arrays import Booleans, Floats
from ..base.errors import InputError, warn
from .drift.cells import block_numbers, bounds_of
from .drift.lasting import split_lasting
from .molecules import molecule_numbers
from .rows import Rows, nanometres, rows_of, sources_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

THRESHOLD = 1 / 7
_SIDE = 1024
_BLOCKS = 20  # Of time. A molecule's later blinks mostly stay in one, and a half has ten.
_SPLITS = 8
_FEWEST = 100  # Molecules.
_ZOOMS = 5


@dataclass(frozen=True)
class Resolution:
    """What `resolution` found."""

    value: float
    """The period at which the correlation first falls to 1/7."""
    error: float
    """Its spread from one split of the molecules to another."""
    unit: str
    """nm if the table tells how, and otherwise that of its x."""
    curve: Table
    """The `correlation` at each spatial `frequency`."""

    def plot(self) -> "Figure":
        """The curve, and where it meets the threshold."""
        from ..plots.resolution import draw_correlation

        return draw_correlation(self.curve, THRESHOLD, self.value, str(self))

    def __str__(self) -> str:
        digits = max(2 - int(np.floor(np.log10(self.value))), 0)
        return f"{self.value:.{digits}f} ± {self.error:.{digits}f} {self.unit.replace('pix', 'px')}"


def resolution(sources: Any) -> Resolution:
    """Correlate the pictures that two halves of the movie give.

    A molecule's consecutive frames count once and fiducials not at all: both would flatter it.
    """
    table = sources_table(sources)
    molecules = _molecules(rows_of(table))
    if len(molecules) < _FEWEST:
        raise InputError(f"a resolution takes {_FEWEST} molecules, but there are {len(molecules)}")
    low, high = bounds_of(molecules)[:, :2]
    if not (high > low).all():
        raise InputError("the table has no resolution, since its x or y does not vary")
    # The picture fades towards its edges, which are no detail of the sample.
    inside = np.minimum(molecules.points[:, :2] - low, high - molecules.points[:, :2]) / (
        high - low
    )
    weights = molecules.chances * np.prod(np.sin(np.pi / 2 * (8 * inside).clip(0, 1)) ** 2, axis=1)
    halves, cell = _halves(molecules), (high - low).max() / _SIDE
    for _ in range(_ZOOMS):
        curves = [_correlation(molecules.points[:, :2] / cell, weights, half) for half in halves]
        ring = _crossing(np.mean(curves, axis=0))
        if ring < _SIDE / 3:  # Beyond this the grid's cells begin to blur and to alias.
            break
        cell /= 3
    else:
        raise InputError("the two halves agree at every scale: do the table's positions repeat?")
    if ring < 8:  # The fading itself reaches this far.
        warn("the halves share no detail, so the resolution is only the size of the field")

    size = nanometres(table, "x")
    unit = units.nm if size else table["x"].unit or units.pix
    period = _SIDE * cell * (size or 1)
    curve = Table(
        {"frequency": np.arange(_SIDE // 2) / period / unit, "correlation": np.mean(curves, axis=0)}
    )
    error = median_abs_deviation([period / _crossing(each) for each in curves], scale="normal")
    return Resolution(float(period / ring), float(error), str(unit), curve)


def _molecules(rows: Rows) -> Rows:
    """Each one's first row, at the mean position of all."""
    rows = split_lasting(rows)[1]
    if not len(rows):
        return rows
    numbers = molecule_numbers(rows, 1, None)
    weights = np.nan_to_num(1 / np.square(rows.errors[:, :2], dtype=float).sum(1), nan=1)
    points = np.column_stack([np.bincount(numbers, weights * x) for x in rows.points.T])
    firsts = np.sort(np.unique(numbers, return_index=True)[1])
    means = (points / np.bincount(numbers, weights)[:, None])[numbers[firsts]]
    return replace(rows[firsts], points=means)


def _halves(molecules: Rows) -> list[Booleans]:
    """Of each two blocks of time, one goes to each half."""
    rng, blocks = np.random.default_rng(0), block_numbers(molecules, _BLOCKS)
    if len(np.unique(blocks)) < _BLOCKS:
        warn(
            "the frames are too few to split by time, so repeated molecules flatter the resolution"
        )
        return [rng.random(len(blocks)) < 0.5 for _ in range(_SPLITS)]
    return [rng.integers(0, 2, _BLOCKS // 2)[blocks // 2] == blocks % 2 for _ in range(_SPLITS)]


def _correlation(points: Floats, weights: Floats, half: Booleans) -> Floats:
    """In each ring. Folding the field onto the grid only samples its spectrum more sparsely."""
    cells = (np.floor(points) % _SIDE).astype(np.int64) @ (_SIDE, 1)
    first, second = (
        fft.rfft2(np.bincount(cells[side], weights[side], _SIDE**2).reshape(_SIDE, -1).astype("f4"))
        for side in (half, ~half)
    )
    radii = np.hypot(fft.fftfreq(_SIDE)[:, None], fft.rfftfreq(_SIDE)) * _SIDE
    rings = np.rint(radii).astype(int).ravel()
    cross, *powers = (
        np.bincount(rings, (a * b.conj()).real.ravel())[: _SIDE // 2]
        for a, b in ((first, second), (first, first), (second, second))
    )
    correlation = cross / (np.sqrt(powers[0] * powers[1]) + 1e-30)
    # A mean over ±5% of the frequency keeps noise from making an early crossing.
    ring, sums = np.arange(len(correlation)), np.append(0, np.cumsum(correlation))
    reach = np.minimum(np.ceil(ring / 20).astype(int), ring[::-1])
    return np.asarray((sums[ring + reach + 1] - sums[ring - reach]) / (2 * reach + 1))


def _crossing(curve: Floats) -> float:
    if not len(below := np.flatnonzero(curve[1:] < THRESHOLD) + 1):
        return float(len(curve))
    after = below[0]
    return max(float(np.interp(THRESHOLD, curve[[after, after - 1]], [after, after - 1])), 1)
