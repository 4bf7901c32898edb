"""What a localization returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from astropy.table import Table
from numpy.typing import NDArray

from .arrays import Floats, Singles
from .exposure import Exposure
from .lattice.models import Weights
from .physical import SampleScale
from .tables import COORDINATES, covariances_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class Summary:
    """How a localization ended."""

    method: str
    stop: str
    """Why: "converged", "iteration_limit", or "precision_limit" if rounding hid further descent."""
    iterations: int
    objective: float
    """The data term plus the penalty."""
    chi_square: float
    """The goodness of fit: the mean squared residual over its variance, ideally near 1."""
    psf_error: float | None = None
    """How wrong the frame shows the PSF to be, after a fitted blur, as a share of its norm."""
    weights: Weights | None = None
    """Those that one of the paper's methods used."""


@dataclass(frozen=True, kw_only=True)
class Solution:
    """What a method found."""

    sources: Floats
    """Rows of x, y, z and flux."""
    details: Mapping[str, NDArray[Any]]
    """Further columns of the table."""
    exposure: Exposure
    """Less the pixels that the method found it could not use."""
    model: Singles
    background: Singles
    lattice: Floats
    summary: Summary


class Result:
    """The sources in one frame. Tables and images are made when first asked for."""

    def __init__(
        self, solution: Solution, frame: int, origin: tuple[int, int], scale: SampleScale | None
    ) -> None:
        self._solution = solution
        self._frame = frame
        self._origin = origin
        self._scale = scale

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
        rows = rows + np.array([*self._origin, 0, 0])
        columns = {
            "frame": np.full(len(rows), self._frame),
            **dict(zip(COORDINATES, rows.T, strict=True)),
            **details,
        }
        order = np.argsort(-rows[:, 3], kind="stable")
        table = Table({name: column[order] for name, column in columns.items()}, copy=False)
        if self._scale is not None:
            self._scale(table)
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
        from .plots.overview import overview

        frame = self.model + self.residual
        return overview(self.sources, frame, self.residual, title, self._origin)

    def __repr__(self) -> str:
        return f"<Result: {len(self._solution.sources)} sources by {self.summary.method}>"
