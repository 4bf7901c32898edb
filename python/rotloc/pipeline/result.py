"""What a localization returns."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..base.arrays import Floats, Singles
from ..base.columns import Columns
from ..base.tables import COORDINATES, covariances_of
from ..methods.contract import Solution, Summary

if TYPE_CHECKING:
    from astropy.table import Table
    from matplotlib.figure import Figure


class Result:
    """The sources in one frame. Tables and images are made when first asked for."""

    def __init__(
        self,
        solution: Solution,
        frame: int,
        origin: tuple[int, int],
        annotators: Sequence[Callable[[Columns], None]],
    ) -> None:
        """Each of the `annotators` adds its columns or units to a table."""
        self._solution = solution
        self._frame = frame
        self._origin = origin
        self._annotators = annotators

    @property
    def summary(self) -> Summary:
        return self._solution.summary

    @cached_property
    def sources(self) -> "Table":
        """One row per source, brightest first."""
        return self._columns().as_table()

    @cached_property
    def covariance(self) -> Floats:
        """The covariance of x, y and z of each row of `sources`, as (source, 3, 3)."""
        return covariances_of(f"a result of {self.summary.method}", self.sources)

    @cached_property
    def lattice(self) -> "Table":
        """The raw lattice solution: one row per non-zero voxel."""
        return self._columns(lattice=True).as_table()

    def _columns(self, lattice: bool = False) -> Columns:
        """Of either table, in arrays of their own."""
        solution = self._solution
        rows, details = (solution.lattice, {}) if lattice else (solution.sources, solution.details)
        rows = rows[:, :4] + np.array([*self._origin, 0, 0])
        order = np.argsort(-rows[:, 3], kind="stable")
        columns = Columns({"frame": np.full(len(rows), self._frame)})
        for name, values in (*zip(COORDINATES, rows.T, strict=True), *details.items()):
            columns.arrays[name] = values[order]
        for annotate in self._annotators:
            annotate(columns)
        return columns

    @property
    def background(self) -> Singles:
        """In photons per pixel."""
        return self._solution.background

    @property
    def model(self) -> Singles:
        """The expected frame in photons: the sources on their background."""
        return self._solution.model

    @cached_property
    def residual(self) -> Singles:
        """The frame in photons less the model; NaN where a pixel was not used."""
        exposure = self._solution.exposure
        return np.where(exposure.observed, exposure.photons - self.model, np.nan)

    def plot(self, title: str = "The frame") -> "Figure":
        """The frame with its sources, the residual, and the sources in three dimensions."""
        from ..plots.overview import overview

        frame = self.model + self.residual
        return overview(self.sources, frame, self.residual, title, self._origin)

    def __repr__(self) -> str:
        return f"<Result: {len(self._solution.sources)} sources by {self.summary.method}>"
