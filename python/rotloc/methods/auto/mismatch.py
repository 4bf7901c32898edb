"""How the PSF that made a frame differs from the one that we were given.

A likelihood test takes any such difference round a bright source for further sources. So a blur is
fitted, and what remains is counted as noise whose variance grows with the square of the light.
"""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Booleans, Floats, Singles
from ...base.filters import binned, blurred, smooth, unbinned
from ...base.runtime import core

_BLUR_EVIDENCE = 20.0  # In χ², of three degrees of freedom.
_ERROR_EVIDENCE = 4.0  # In log-likelihood.
_SHARES = np.r_[0, 0.01 * 1.3 ** np.arange(18)].astype(np.float32)
# Errors are measured on sums over squares about as large as a lobe, which is what mimics a source.
_BIN = 4
# A fit that trusts its pixels less leaves a larger residual, so the two could feed each other.
_MOST_INFLATION = 30.0


def blur_step(light: Singles, residual: Singles, weight: Singles) -> tuple[Floats, Singles] | None:
    """The xx, yy and xy covariance of a further blur, and the residual that it would leave.

    None unless the frame shows one. Small blurs add second derivatives of the light, so this is a
    linear regression, in which the fluxes and the background may change too.
    """
    products = np.array(core.blur_products(light, residual, weight))
    normal, pull = products[:-1, :-1], products[:-1, -1]
    covariance = np.linalg.inv(normal + np.diag(1e-5 * normal.diagonal() + 1e-30))
    step = covariance @ pull
    if step[:3] @ np.linalg.solve(covariance[:3, :3], step[:3]) < _BLUR_EVIDENCE:
        return None
    return step[:3], core.less_blur(light, residual, step) * (weight > 0)


@dataclass(frozen=True)
class ModelError:
    """The variance of the model image itself."""

    lobes: Singles
    """The square of the nearby light: the variance, were the lobes wholly wrong."""
    variance: Singles
    """What the residual shows."""
    size: float
    """Its root mean square as a share of the light's."""

    @classmethod
    def none(cls, light: Singles) -> "ModelError":
        return cls(smooth(np.maximum(light, 0)) ** 2, np.zeros_like(light), 0)

    def measured(
        self, light: Singles, residual: Singles, noise: Singles, observed: Booleans, halo: float
    ) -> "ModelError":
        """Fit a share of error in the lobes, and one in a halo `halo` pixels wide.

        Aberrations scatter light far out, where the error is large beside the PSF's own value.
        """
        near = binned(np.maximum(light, 0), _BIN) / _BIN**2
        wide = blurred(near, halo / _BIN, truncate=2.5)
        speckle = 5 * wide * (near + 2 * wide)

        squares, noise = binned(residual, _BIN) ** 2, binned(noise * observed, _BIN)
        lobes = binned(self.lobes * observed, _BIN)
        halos = speckle * binned(observed, _BIN)
        common = _likeliest_share(squares, noise, lobes + halos)
        if common == 0:
            return self
        in_halo = _likeliest_share(squares, noise + common**2 * lobes, halos)
        in_lobes = _likeliest_share(squares, noise + in_halo**2 * halos, lobes)
        variance = in_lobes**2 * self.lobes + in_halo**2 * unbinned(speckle, _BIN, light.shape)
        size = np.sqrt(variance.sum(dtype=float) / np.square(light).sum(dtype=float))
        return ModelError(self.lobes, variance, float(size))


def noise_inflation(residual: Singles, variance: Singles) -> float:
    """How much noisier than `variance` the residual is on the scale of a lobe; 1 unless clearly so.

    Resampled frames and textured backgrounds have such noise, which single pixels do not show.
    """
    expected = binned(variance, _BIN)
    squares = binned(residual, _BIN)[expected > 0] ** 2 / expected[expected > 0]
    if len(squares) < 30:
        return 1.0
    inflation = 1.0
    for _ in range(6):
        # Clipped at two deviations, which keeps 92% of a normal law's variance.
        inflation = float(np.minimum(squares, 4 * inflation).mean()) / 0.92
        if inflation < 1.1 + 6 / len(squares) ** 0.5:
            return 1.0
    return min(inflation, _MOST_INFLATION)


def _likeliest_share(squares: Singles, noise: Singles, pattern: Singles) -> float:
    """The s for which residuals have variance noise + s² pattern; 0 without clear evidence."""
    telling = pattern > 0.3 * noise
    variance = noise[telling] + _SHARES[:, None] ** 2 * pattern[telling]
    # Student's law, so that a few missed sources do not pass for a wrong PSF.
    freedom = 20
    tails = np.log(1 + squares[telling] / (freedom - 1) / variance)
    cost = (np.log(variance) + (freedom + 1) * tails).sum(axis=1) / 2
    return float(_SHARES[cost.argmin()]) if cost[0] - cost.min() > _ERROR_EVIDENCE else 0.0
