"""How each row is pulled towards the sample's structure, as the rows of other times show it."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...base.arrays import Floats
from .cells import cell_keys

_CELL = 1.5  # Kernel widths. Rows are pooled in such cells, so that a few neighbours hold them all.
_NEIGHBOURS = 10
_REACH = 3.5  # Kernel widths.
_NUDGE = 0.5  # Likewise.
_CHUNK = 20_000


@dataclass(frozen=True)
class Pulls:
    """Lengths are in kernel widths."""

    offsets: Floats
    """From the mean of the structure near each row to the row, times its share."""
    shares: Floats
    """From 0 for a stray row to 1 for one that lies in dense structure."""


class Density:
    """A Gaussian kernel's estimate, from weighted points in units of its widths."""

    def __init__(self, points: Floats, weights: Floats, samples: Floats) -> None:
        """`samples` are other points, which tell what density is usual."""
        cells = np.unique(cell_keys(points / _CELL), return_inverse=True)[1]
        masses = np.bincount(cells, weights)
        centres = np.column_stack([np.bincount(cells, weights * x) / masses for x in points.T])
        self._tree = KDTree(centres, balanced_tree=False, compact_nodes=False)
        # The tree names a missing neighbour by the index after the last.
        self._masses, self._centres = np.append(masses, 0), np.vstack([centres, centres[:1]])
        # A row counts for half where the density is a fifth of the usual, or that of one row at
        # 2.5 widths. Any such choice is unbiased, since the pulls' effect is measured.
        usual = np.median(self._sums(samples)[1]) if len(samples) else 0
        self._floor = 0.2 * usual + np.exp(-(2.5**2) / 2) * weights.mean()

    def pulls(self, points: Floats) -> Pulls:
        parts = [self._sums(points[k : k + _CHUNK]) for k in range(0, len(points) or 1, _CHUNK)]
        moments, densities = map(np.concatenate, zip(*parts, strict=True))
        total = densities + self._floor
        return Pulls(moments / total[:, None], densities / total)

    def slopes(self, points: Floats) -> Floats:
        """Of the pulls by a shift of the rows, as (row, pull, shift)."""
        nudges = _NUDGE * np.eye(points.shape[1])
        changes = [self.pulls(points + n).offsets - self.pulls(points - n).offsets for n in nudges]
        return np.stack(changes, axis=-1) / (2 * _NUDGE)

    def _sums(self, points: Floats) -> tuple[Floats, Floats]:
        distances, near = self._tree.query(points, _NEIGHBOURS, distance_upper_bound=_REACH)
        kernel = self._masses[near] * np.exp(-np.square(distances) / 2)
        densities = kernel.sum(1)
        means = np.einsum("nk,nka->na", kernel, self._centres[near])
        return densities[:, None] * points - means, densities
