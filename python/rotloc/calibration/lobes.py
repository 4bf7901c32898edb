"""Which bright patches of a stack's mean image are lobes of one bead.

Beads are copies of one another, so they move and fade alike with depth. Two patches that move
against each other, as in a double helix, or shine in turn, as in a tetrapod, are parts of one.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ..base.arrays import Booleans, Floats, Singles
from .medians import median_in_depth, median_in_plane

_LEAST_MOTION = 0.5  # Pixels, r.m.s. A whole bead's centre may wobble by less.
_FLUX_RATIO = 4  # Lobes share a bead's light more evenly than this.
_MARGIN = 2  # Pixels.


@dataclass(frozen=True)
class Island:
    pixels: NDArray[np.intp]
    """Rows of x and y."""
    heights: Singles

    @property
    def centre(self) -> Floats:
        return np.asarray(np.average(self.pixels, axis=0, weights=self.heights.astype(float)))

    @property
    def radius(self) -> float:
        return float(np.ptp(self.pixels, axis=0).max() + 1) / 2


def join_lobes(
    islands: list[Island], stack: Singles, bad: Booleans, farthest: float
) -> list[Island]:
    """An island for each bead, in the same order. Nearest lobes pair up until none are left."""
    islands = list(islands)
    moments = np.array([_moments(island, stack, bad) for island in islands])
    while True:
        centres = np.array([island.centre for island in islands])
        distances = np.linalg.norm(centres[:, None] - centres, axis=2)
        radii = np.array([island.radius for island in islands])
        concentric = distances < np.maximum.outer(radii, radii) / 4
        related = (_complementary(moments) & (distances < farthest)) | concentric
        np.fill_diagonal(related, False)
        if not related.any():
            return islands
        # A neighbour's lobe may be nearer than a bead's own, but only the own recurs in every bead.
        offsets = (centres[:, None] - centres)[related]
        costs = np.full(distances.shape, np.inf)
        recurrences = KDTree(offsets).query_ball_point(offsets, _MARGIN, return_length=True)
        costs[related] = distances[related] / recurrences
        nearest = costs.argmin(axis=1)
        pairs = [(i, j) for i, j in enumerate(nearest) if related[i, j] and i == nearest[j] < j]
        for i, j in pairs:
            a, b = islands[i], islands[j]
            islands[i] = Island(np.r_[a.pixels, b.pixels], np.r_[a.heights, b.heights])
            moments[i] += moments[j]
        kept = np.setdiff1d(range(len(islands)), [j for _, j in pairs])
        islands, moments = [islands[k] for k in kept], moments[kept]


def _moments(island: Island, stack: Singles, bad: Booleans) -> NDArray[np.complex128]:
    """In each slice, the sum of the island's bright part, and that sum weighted by x + iy."""
    left, top = (island.pixels.min(axis=0) - _MARGIN).clip(0)
    right, bottom = island.pixels.max(axis=0) + _MARGIN + 1
    cube = median_in_plane(stack[:, top:bottom, left:right])
    cube -= np.quantile(cube, 0.1, axis=(1, 2), keepdims=True)
    x, y = island.pixels.T
    light = cube[:, y - top, x - left] * ~bad[y, x]
    # A neighbour's defocused light would pull the centre towards it, but is faint.
    light = (light - 0.3 * light.max(axis=1, keepdims=True)).clip(0)
    # Nor may one slice's cosmic ray outweigh the rest.
    totals = light.sum(axis=1)
    light *= (median_in_depth(totals) / (totals + 1e-30))[:, None]
    return np.array([light.sum(axis=1), light @ (x + 1j * y)])


def _complementary(moments: NDArray[np.complex128]) -> Booleans:
    """For each two islands, whether they could not both be whole beads."""
    flux = moments[:, 0].real + 1e-30
    totals = flux.sum(axis=1)
    places = moments[:, 1] / flux - (moments[:, 1].sum(axis=1) / totals)[:, None]
    paths = places * np.sqrt(flux / totals[:, None])
    # Noise is new in each slice, so the product of neighbours holds only true motion.
    moving = (paths[:, 1:] * paths[:, :-1].conj()).real.sum(axis=1) > _LEAST_MOTION**2
    # The lobes of a triple helix head 120° apart, and so have a cosine of -0.5.
    opposed = (_cosines(paths) < -0.3) & moving & moving[:, None]
    in_turn = _cosines(flux) < 0.3
    ratios = totals / totals[:, None]
    return np.asarray((opposed | in_turn) & (np.maximum(ratios, ratios.T) < _FLUX_RATIO))


def _cosines(rows: NDArray[np.inexact]) -> Floats:
    units = rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-30)
    return np.asarray((units @ units.conj().T).real)
