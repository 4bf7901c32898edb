"""The path that makes the sample's structure sharpest."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Booleans, Floats
from ..molecules import molecule_numbers
from ..rows import Rows
from .cells import CLEAR, blocks_of, bounds_of, cell_keys, coincidence, extent_of
from .coarse import coarse_path
from .readings import Comparison, Readings
from .smoothing import Motion, smooth

_MOST_ROWS = 500_000  # They fix a smooth path to about a fiftieth of a row's error.
_ROUNDS = 10
_MARGIN = 2.5  # Kernel widths within which a row feels an edge.


@dataclass(frozen=True)
class Estimate:
    path: Floats
    """As (frame, axis)."""
    errors: Floats
    readings: Readings
    """The last."""
    widths: Floats
    """Of the kernel that served best, which is about the size of the finest features."""
    merit: float
    """The log of the information in a corrected row, which grows with the sharpness."""
    settled: bool
    thickness: float
    """The spread in z of the rows at one place."""
    parting: int | None
    """A frame such that the structure before it is not found after it."""


def structure_path(rows: Rows, times: Floats) -> Estimate:
    """The rows' frames count along `times`."""
    coarse, axes = coarse_path(rows, len(times)), len(rows.axes)
    path = np.pad(coarse.path, ((0, 0), (0, axes - 2)))
    sample = _Sample(rows, path)
    # A kernel as deep as the sample draws in any drift in depth, which the coarse path lacks.
    widths = np.array([coarse.feature / 1.5] * 2 + [*sample.rows.points[:, 2:].std(0) * 1.5])
    motions: list[Motion | None] = [None] * axes
    for round_ in range(_ROUNDS):
        last_widths = widths
        if round_ == 1 and axes == 3:  # Layers make a second optimum, which steps would not find.
            widths = sample.best_of(path, [widths / (1, 1, factor) for factor in (1, 3, 9)])
        if round_:
            widths = sample.better_widths(path, widths)
        readings = sample.compared(path, widths).readings(len(times))
        along = path @ np.linalg.inv(readings.directions)
        fits = [
            smooth(times, *each)
            for each in zip(
                (along + readings.shifts).T, readings.precisions.T, motions, strict=True
            )
        ]
        motions = [fit.motion if round_ % 2 else None for fit in fits]
        path = np.column_stack([fit.path for fit in fits]) @ readings.directions
        changes = [
            (np.std(fit.path - old), np.sqrt(np.mean(fit.errors(roughly=True) ** 2)))
            for fit, old in zip(fits, along.T, strict=True)
        ]
        settled = all(change < max(error / 2, 0.005) for change, error in changes)
        if settled and round_ and (widths == last_widths).all():
            break
    # A free direction within 3° of an axis is that axis, and the others' noise stays out of it.
    path[:, (abs(readings.directions / widths)[readings.stiffness == 0] > 0.999).any(0)] = 0
    errors = _errors(np.column_stack([fit.errors() for fit in fits]), readings.directions, widths)
    merit, settled = sample.compared(path, widths).merit(), max(changes)[0] < 0.2
    corrected, size = sample.rows.moved(path).at_most(100_000), 3 * widths[0]
    faults = _thickness(corrected, size), _parting(corrected, size)
    return Estimate(path, errors, readings, widths, merit, settled, *faults)


def _thickness(rows: Rows, size: float) -> float:
    """From rows of one cell that lie far apart in time; 0 if there are none."""
    keys = cell_keys(rows.points[:, :2] / size)
    order = np.lexsort((np.random.default_rng(0).random(len(keys)), keys))
    apart = abs(np.diff(rows.frames[order])) > np.ptp(rows.frames) / 10
    steps = np.diff(rows.points[order, 2:], axis=0)[(np.diff(keys[order]) == 0) & apart]
    return float(np.median(abs(steps)) / 0.954) if steps.size else 0.0  # As for a Gaussian.


def _parting(rows: Rows, size: float) -> int | None:
    """Where the two sides coincide far less than each does with itself."""
    blocks = blocks_of(rows, 16)
    stops = np.cumsum([len(block) for block in blocks])
    for k in range(2, len(blocks) - 2):
        before, after = rows[: stops[k - 1]], rows[stops[k] :]
        if (across := coincidence([(before, after)], size)) < CLEAR:
            thirds = [(side[: len(side) // 3], side[-len(side) // 3 :]) for side in (before, after)]
            if coincidence(thirds, size) > max(CLEAR, 3 * across):
                return int(np.median(blocks[k].frames))
    return None


def _errors(along: Floats, directions: Floats, widths: Floats) -> Floats:
    """Infinite for an axis that has a real part in a free direction."""
    free = np.isinf(along[0])
    errors = np.sqrt(along[:, ~free] ** 2 @ directions[~free] ** 2)
    errors[:, (abs(directions[free] / widths) > 0.2).any(0)] = np.inf
    return np.asarray(errors)


class _Sample:
    """The rows that are compared, and their weights."""

    def __init__(self, rows: Rows, path: Floats) -> None:
        self._bounds, self._cut = _edges(rows)
        self.rows, self._inner = _patches(rows, path)
        numbers = molecule_numbers(self.rows, max_gap=2, distance=None)
        self._firsts = np.unique(numbers, return_index=True)[1][numbers]
        variances = np.nan_to_num(np.square(self.rows.errors[:, :2], dtype=float).sum(1), nan=1)
        # The structure has a width of its own, so no row counts for more than two usual ones.
        self._weights = self.rows.chances / (1 + variances / np.median(variances))

    def compared(self, path: Floats, widths: Floats) -> Comparison:
        """Rows near an edge of the view are not scored, since it stays put as the sample moves."""
        low, high = self._bounds
        margins = np.minimum(_MARGIN * widths, 0.15 * (high - low))
        low, high = np.where(self._cut, [low + margins, high - margins], [[-np.inf], [np.inf]])
        inside = ((self.rows.points > low) & (self.rows.points < high)).all(1)
        scored = inside & self._inner
        return Comparison(self.rows.moved(path), self._firsts, self._weights, scored, widths)

    def best_of(self, path: Floats, choices: list[Floats]) -> Floats:
        return max(choices, key=lambda widths: self.compared(path, widths).merit())

    def better_widths(self, path: Floats, widths: Floats) -> Floats:
        """A step towards those that give most information, across and in depth."""
        spans = np.maximum(np.ptp(self._bounds, axis=0), widths)
        most = np.where(self._cut.any(0), 0.15 / _MARGIN, 2) * spans
        most[:2] = min(most[:2].max(), spans[:2].max() / 16)
        widths = np.minimum(widths, most)
        merit = self.compared(path, widths).merit()
        for part, step in ((slice(2, 3), 2.0), (slice(0, 2), 1.5))[3 - len(widths) :]:
            for factor in (1 / step, step):
                moves = 0
                while moves < 2:
                    trial = widths.copy()
                    trial[part] *= factor
                    # The probes measure a merit to about a tenth.
                    if (trial > most).any() or (
                        new := self.compared(path, trial).merit()
                    ) < merit + 0.1:
                        break
                    widths, merit, moves = trial, new, moves + 1
                if moves:
                    break
        return np.asarray(widths)


def _edges(rows: Rows) -> tuple[Floats, Booleans]:
    """The rows' bounds, and whether they end abruptly there, as the camera or the PSF cuts them."""
    bounds, strip = bounds_of(rows), 0.02
    points = rows.at_most(100_000).points
    near = abs(points[:, None] - bounds) < strip * np.ptp(bounds, axis=0)
    return bounds, near.mean(0) > strip / 3


def _patches(rows: Rows, path: Floats) -> tuple[Rows, Booleans]:
    """Of too many rows, all those of some patches; and which lie well inside theirs.

    Rows drawn at random would lose the repeats that the path rests on.
    """
    if len(rows) <= _MOST_ROWS:
        return rows, np.ones(len(rows), bool)
    side = extent_of(rows) / 24

    def places(some: Rows) -> Floats:
        return np.asarray((some.points[:, :2] - path[some.frames, :2]) / side)

    stride = len(rows) // 100_000 + 1
    keys, counts = np.unique(cell_keys(places(rows[::stride])), return_counts=True)
    order = np.random.default_rng(0).permutation(len(keys))
    before = np.cumsum(counts[order]) - counts[order]
    chosen = keys[order[before * stride < _MOST_ROWS]]
    parts = (rows[k : k + _MOST_ROWS] for k in range(0, len(rows), _MOST_ROWS))
    kept = np.flatnonzero(np.concatenate([np.isin(cell_keys(places(p)), chosen) for p in parts]))
    some = rows[kept[:: len(kept) // (2 * _MOST_ROWS) + 1]]
    return some, abs(places(some) % 1 - 0.5).max(1) < 0.45
