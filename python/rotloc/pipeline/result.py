"""What a localization returns."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from astropy.table import Table
from numpy.typing import NDArray

from ..base.arrays import Floats, Singles
from ..base.tables import COORDINATES, covariances_of
from ..methods.contract import Solution, Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result:
    """The sources in one frame. Tables and images are made when first asked for."""

    def __init__(
        self,
        solution: Solution,
        frame: int,
        origin: tuple[int, int],
        annotators: Sequence[Callable[[Table], None]],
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
    def sources(self) -> Table:
        """One row per source, brightest first."""
        return self._table(self._solution.sources, self._solution.details)

    @cached_property
    def covariance(self) -> Floats:
        """The covariance of x, y and z of each row of `sources`, as (source, 3, 3)."""
        return covariances_of(f"a result of {self.summary.method}", self.sources)

    @cached_property
    def lattice(self) -> Table:
        """The raw lattice solution: one row per non-zero voxel."""
        return self._table(self._solution.lattice, {})

    def _table(self, rows: Floats, details: Mapping[str, NDArray[Any]]) -> Table:
        rows = rows[:, :4] + np.array([*self._origin, 0, 0])
        columns = {
            "frame": np.full(len(rows), self._frame),
            **dict(zip(COORDINATES, rows.T, strict=True)),
            **details,
        }
        order = np.argsort(-rows[:, 3], kind="stable")
        table = Table([column[order] for column in columns.values()], names=[*columns], copy=False)
        for annotate in self._annotators:
            annotate(table)
        return table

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
