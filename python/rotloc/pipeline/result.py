"""What a localization returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..base.arrays import Floats, Shape, Singles
from ..base.columns import Columns
from ..base.tables import COORDINATES, covariances_of
from ..methods.contract import Solution, Summary

if TYPE_CHECKING:
    from astropy.table import Table
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Layout:
    """Where a solution's views lie."""

    origins: Sequence[tuple[int, int]]
    shape: Shape
    """Of each channel's whole frame."""
    matrices: Sequence[Floats]
    names: Sequence[str] | None
    """None for a plain PSF."""

    def assembled(self, images: Sequence[Singles]) -> Singles:
        return images[0] if self.names is None else self._in_frames(images)

    def whole(self, assembled: Singles) -> Singles:
        """With NaN where the frame was not searched."""
        return self._in_frames([assembled])[0] if self.names is None else assembled

    def _in_frames(self, images: Sequence[Singles]) -> Singles:
        frames = np.full((len(images), *self.shape), np.nan, np.float32)
        for frame, image, (x, y) in zip(frames, images, self.origins, strict=True):
            frame[y : y + len(image), x : x + image.shape[1]] = image
        return frames


class Result:
    """The sources in one frame. Tables and images are made when first asked for.

    With channels, an image is (channel, row, column). It covers each channel's whole frame, and is
    NaN beyond a `region` that was searched.
    """

    def __init__(
        self,
        solution: Solution,
        frame: int,
        layout: Layout,
        annotators: Sequence[Callable[[Columns], None]],
    ) -> None:
        """Each of the `annotators` adds its columns or units to a table."""
        self._solution = solution
        self._frame = frame
        self._layout = layout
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
        rows = rows[:, :4] + np.array([*self._layout.origins[0], 0, 0])
        order = np.argsort(-rows[:, 3], kind="stable")
        columns = Columns({"frame": np.full(len(rows), self._frame)})
        for name, values in (*zip(COORDINATES, rows.T, strict=True), *details.items()):
            columns.arrays[name] = values[order]
        for annotate in self._annotators:
            annotate(columns)
        return columns

    @cached_property
    def background(self) -> Singles:
        """In photons per pixel."""
        return self._layout.assembled([view.background for view in self._solution.views])

    @cached_property
    def model(self) -> Singles:
        """The expected frame in photons: the sources on their background."""
        return self._layout.assembled([view.model for view in self._solution.views])

    @cached_property
    def residual(self) -> Singles:
        """The frame in photons less the model; NaN where a pixel was not used."""
        return self._layout.assembled(
            [
                np.where(view.exposure.observed, view.exposure.photons - view.model, np.nan)
                for view in self._solution.views
            ]
        )

    def plot(self, title: str = "The frame") -> "Figure":
        """The frame with its sources, the residual, and the sources in three dimensions."""
        from ..plots.overview import overview

        layout, images = self._layout, (self.model + self.residual, self.residual)
        if layout.names is None:
            return overview(self.sources, *images, title, layout.origins[0])
        points = np.column_stack([self.sources["x"], self.sources["y"], np.ones(len(self.sources))])
        places = np.array([points @ matrix.T for matrix in layout.matrices])
        return overview(self.sources, *images, title, places=places, names=layout.names)

    def __repr__(self) -> str:
        return f"<Result: {len(self._solution.sources)} sources by {self.summary.method}>"
