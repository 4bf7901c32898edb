"""A frame as the solvers see it: photons, a mask and the noise of each pixel."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Booleans, Shape, Singles
from ..base.runtime import core

# Added to data and model alike under Poisson noise. It keeps the likelihood finite where the
# background is zero, and leaves the estimates unbiased.
LEAST_VARIANCE = 0.002


@dataclass(frozen=True)
class Exposure:
    """A pixel's variance is `variance + excess * mean`."""

    photons: Singles
    """Zero where not observed."""
    observed: Booleans
    saturated: Booleans
    variance: Singles
    excess: float
    """0 for Gaussian noise, 1 for Poisson noise, and nearly 2 for an EMCCD."""
    static: Singles | None = None
    """Light that is known to be there, under any smooth background."""

    @property
    def poisson(self) -> bool:
        return self.excess > 0

    @property
    def shape(self) -> Shape:
        return self.photons.shape[0], self.photons.shape[1]

    @cached_property
    def pixels(self) -> int:
        """How many are observed."""
        return int(np.count_nonzero(self.observed))

    @cached_property
    def typical_noise(self) -> float:
        """The standard deviation of a pixel of mean brightness."""
        shot = self.excess * max(float(self.photons.sum()), 0)
        steady = float((self.variance * self.observed).sum())
        return float(np.sqrt((shot + steady) / max(self.pixels, 1))) or 1.0

    def mapped(self, change: Callable[[NDArray[Any]], NDArray[Any]]) -> "Exposure":
        """With each image cropped or padded alike."""
        images = {name: v for name, v in vars(self).items() if isinstance(v, np.ndarray)}
        changed: dict[str, Any] = {name: change(image) for name, image in images.items()}
        return replace(self, **changed)

    def without(self, pixels: Booleans) -> "Exposure":
        observed = self.observed & ~pixels
        return replace(self, photons=self.photons * observed, observed=observed)

    def variance_at(self, mean: Singles) -> Singles:
        """Each pixel's whole variance, if this is the expected frame."""
        return self.variance + self.excess * np.maximum(mean, 0) if self.poisson else self.variance

    def residual(self, mean: Singles) -> Singles:
        """Zero where not observed."""
        return (self.photons - mean) * self.observed

    def chi_square(self, mean: Singles) -> float:
        squares = self.residual(mean) ** 2 / self.variance_at(mean)
        return float(squares.sum(dtype=float)) / max(self.pixels, 1)

    def to_core(self, grid: core.Grid) -> core.Observation:
        share = np.float32(1 / (self.excess or 1))
        variance = self.variance * share
        return core.Observation(grid, self.poisson, self.photons, variance, self.observed * share)
