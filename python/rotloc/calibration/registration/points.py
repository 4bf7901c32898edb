"""One channel's localizations, pooled over frames."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ...base.arrays import Booleans, Floats, Integers, Shape
from ...base.columns import Columns
from ...base.flags import Flag
from ...base.tables import columns_of, covariances_of
from ...optics.psf import PSF
from .depths import aliases

Complex = NDArray[np.complexfloating[Any, Any]]

SLACK = 0.35
"""The pixels along each axis by which a PSF that is a tenth off may move a localization."""
GATE = 3.0
"""An error exceeds so many times its root mean square length once in e⁹ times."""
_COLUMNS = (*"xyz", "x_err", "y_err", "z_err", "xy_corr", "xz_corr", "yz_corr", "flags")
_BETWEEN_FRAMES = 1e6  # Pixels: so that any row of the same frame is nearer than those of another.
_DENSITY_NEIGHBOURS = 6  # They give a density to 40%.


@dataclass(frozen=True, eq=False)
class Points:
    frame: Integers
    position: Floats
    """x, y and z, in the channel's own pixels and its PSF's depths."""
    covariance: Floats
    alias: Floats
    """The other depth that each may have; or its own."""
    shape: Shape
    z_span: float

    @classmethod
    def of(cls, tables: Mapping[int, Columns], shape: Shape, psf: PSF) -> "Points":
        """From each frame's table. Parts of streaks and rows without errors are of no use."""
        numbers = sorted(tables)
        rows = {name: np.concatenate([tables[n][name] for n in numbers]) for name in _COLUMNS}
        rows["frame"] = np.repeat(numbers, [len(tables[n]["x"]) for n in numbers])
        usable = np.isfinite(list(rows.values())).all(axis=0) & (rows["flags"] & Flag.STREAK == 0)
        rows = {name: values[usable] for name, values in rows.items()}
        position = columns_of("the sources", rows, "xyz")
        covariance = covariances_of("the sources", rows)
        # Beads beyond the range gather at its end in every channel, whatever the offset.
        z_span, stuck = float(np.ptp(psf.z_range)), rows["flags"] & Flag.DEPTH_LIMIT > 0
        covariance[stuck, 2, 2] += z_span**2
        alias = aliases(psf, position[:, 2], rows["flags"] & Flag.AMBIGUOUS_DEPTH > 0)
        return cls(rows["frame"], position, covariance, alias, shape, z_span)

    def __len__(self) -> int:
        return len(self.frame)

    def precise(self) -> "Points":
        """Without the rows that weigh less than a tenth of what the best twentieth do."""
        if not len(self):
            return self
        variance = self.covariance[:, 0, 0] + self.covariance[:, 1, 1]
        kept = variance <= 10 * np.quantile(variance, 0.05)
        columns = self.frame[kept], self.position[kept], self.covariance[kept], self.alias[kept]
        return Points(*columns, self.shape, self.z_span)

    def depths(self, rows: Integers) -> Floats:
        """Both readings, as (row, 2)."""
        return np.column_stack([self.position[rows, 2], self.alias[rows]])

    def with_aliases(self, rows: Integers) -> "Points":
        """These rows take their other depth."""
        position = self.position.copy()
        position[rows, 2] = self.alias[rows]
        return replace(self, position=position)

    @cached_property
    def place(self) -> Complex:
        """x + iy, so that a turn with a scale is a product, and a flip is a conjugate."""
        return self.position[:, 0] + 1j * self.position[:, 1]

    @cached_property
    def variance(self) -> Floats:
        """Of `place`, with slack for errors that the localizer cannot know."""
        return np.asarray(self.covariance[:, 0, 0] + self.covariance[:, 1, 1] + 2 * SLACK**2)

    def in_view(self, place: Complex) -> Booleans:
        rows, columns = self.shape
        across, down = abs(place.real - (columns - 1) / 2), abs(place.imag - (rows - 1) / 2)
        return np.asarray((across <= columns / 2) & (down <= rows / 2))

    def rows_in(self, frames: Integers) -> Integers:
        """How many each of these frames has."""
        return np.searchsorted(self.frame, frames, "right") - np.searchsorted(self.frame, frames)

    def nearest(self, place: Complex, frame: Integers) -> tuple[Floats, Integers]:
        """The distance to the nearest row, and its index. It is vast if the frame has none."""
        distance, index = self._tree.query(_spaced(place, frame))
        return np.asarray(distance), np.asarray(index)

    def neighbours(self, count: int) -> Integers:
        """Each row's nearest: those of its frame, and then those of the frames next to it."""
        ranks = range(2, min(count + 1, len(self)) + 1)
        return np.asarray(self._tree.query(self._tree.data, list(ranks))[1])

    @cached_property
    def _tree(self) -> "KDTree[None, None]":
        return KDTree(_spaced(self.place, self.frame))

    @cached_property
    def site(self) -> Integers:
        """For each row, the most precise one at its place. A bead has one site in all frames."""
        tree, site = KDTree(self.position[:, :2]), np.full(len(self), -1)
        # A poor row is a repeat if it lies within its own error of a better one.
        reach = GATE * np.sqrt(self.variance + self.variance.min(initial=np.inf))
        for row in np.argsort(self.variance):
            if site[row] < 0:
                near = np.array(tree.query_ball_point(self.position[row, :2], reach.max()))
                same = (site[near] < 0) & (abs(self.place[near] - self.place[row]) <= reach[near])
                site[near[same]] = row
        return site

    @cached_property
    def distinct(self) -> Integers:
        """One row for each site."""
        return np.unique(self.site)

    @cached_property
    def density(self) -> Floats:
        """Rows per pixel round each row in its frame, given where the rows of all frames gather."""
        sites, rank, visits = np.unique(self.site, return_inverse=True, return_counts=True)
        places = self.position[sites, :2]
        ranks = range(1, min(_DENSITY_NEIGHBOURS + 1, len(sites)) + 1)
        distance, index = map(np.asarray, KDTree(places).query(places, list(ranks)))
        local = visits[index[:, 1:]].sum(axis=1) / (np.pi * np.maximum(distance[:, -1], 1) ** 2)
        share = np.maximum(local / len(self), 1 / np.prod(self.shape))
        return np.asarray(share[rank] * self.rows_in(self.frame))


def _spaced(place: Complex, frame: Integers) -> Floats:
    return np.column_stack([place.real, place.imag, frame * _BETWEEN_FRAMES])
