"""A frame made ready for the solvers: photons, a mask and the noise of each pixel."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .arrays import Booleans, Shape, Singles
from .errors import InputError
from .noise import white_noise_level
from .options import Options
from .runtime import core

# Added to data and model alike under Poisson noise. It keeps the likelihood finite where the
# background is zero, and leaves the estimates unbiased.
LEAST_VARIANCE = 0.002


@dataclass(frozen=True)
class Exposure:
    photons: Singles
    """Zero where not observed."""
    observed: Booleans
    variance: Singles
    """The part that does not depend on the signal."""
    poisson: bool

    @property
    def shape(self) -> Shape:
        return self.photons.shape[0], self.photons.shape[1]

    @property
    def pixels(self) -> int:
        """How many are observed."""
        return int(np.count_nonzero(self.observed))

    def typical_noise(self) -> float:
        """The standard deviation of a pixel of mean brightness."""
        pixels = max(self.pixels, 1)
        shot = max(float(self.photons.sum()), 0) if self.poisson else 0
        steady = float((self.variance * self.observed).sum())
        return float(np.sqrt((shot + steady) / pixels)) or 1.0

    def variance_at(self, mean: Singles) -> Singles:
        """Each pixel's whole variance, if this is the expected frame."""
        return self.variance + np.maximum(mean, 0) if self.poisson else self.variance

    def residual(self, mean: Singles) -> Singles:
        """Zero where not observed."""
        return (self.photons - mean) * self.observed

    def chi_square(self, mean: Singles) -> float:
        squares = self.residual(mean) ** 2 / self.variance_at(mean)
        return float(squares.sum(dtype=float)) / max(self.pixels, 1)

    def to_core(self, grid: core.Grid, extra_variance: Singles | float = 0) -> core.Observation:
        variance = self.variance + extra_variance
        return core.Observation(grid, self.poisson, self.photons, variance, self.observed)


def expose(frame: ArrayLike, mask: ArrayLike | None, shape: Shape, options: Options) -> Exposure:
    counts = checks.real_array("the frame", frame, 2)
    if counts.shape != shape:
        raise InputError(f"the frame has shape {counts.shape}, but the Localizer is for {shape}")
    observed = np.isfinite(counts)
    if np.ma.isMaskedArray(frame):
        observed &= ~np.ma.getmaskarray(frame)
    if mask is not None:
        hidden = checks.real_array("the mask", mask, 2)
        checks.fits_frame("the mask", hidden, shape)
        observed &= hidden == 0
    counts = np.where(observed, counts, 0)
    if max(float(counts.max()), -float(counts.min())) > 1e15:
        raise InputError("the frame holds values beyond ±1e15: mask those pixels, or rescale it")
    photons = np.ascontiguousarray(counts, np.float32)

    if options.noise == "poisson":
        variance = LEAST_VARIANCE
    else:
        variance = (options.noise_level or white_noise_level(photons, observed)) ** 2
    return Exposure(
        photons, observed, np.full(shape, variance, np.float32), options.noise == "poisson"
    )
