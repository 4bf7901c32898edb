"""The best precision that a PSF allows."""

import numpy as np
from astropy.table import Table
from numpy.typing import ArrayLike

from ..base import checks
from ..base.errors import InputError
from ..base.tables import ERRORS
from .psf import PSF, require_psf


def cramer_rao(
    psf: PSF,
    z: ArrayLike | None = None,
    *,
    flux: float = 2000.0,
    background: float = 5.0,
    noise: str = "poisson",
    noise_level: float | None = None,
) -> Table:
    """The least standard errors of any unbiased estimate of a lone source's x, y, z and flux.

    All four are unknown; the background is known.

    Args:
        psf: Any PSF.
        z: The depths. By default 41 that span the PSF's range.
        flux: In photons.
        background: In photons per pixel.
        noise: "poisson" or "gaussian".
        noise_level: The standard deviation of Gaussian noise.

    Returns:
        A row for each depth: z, x_err, y_err, z_err and flux_err.
    """
    require_psf(psf)
    depths = np.linspace(*psf.z_range, 41) if z is None else checks.finite_array("z", z, 0, 1)
    depths = np.atleast_1d(depths).astype(float)
    psf._require_depths(depths)
    checks.positive("flux", flux)
    poisson = checks.choice("noise", noise, checks.NOISES) == "poisson"
    if poisson == (noise_level is not None):
        raise InputError("noise_level must be given for Gaussian noise, and only then")
    steady = (
        checks.number("background", background, low=0) + 1e-6
        if poisson
        else checks.positive("noise_level", noise_level) ** 2
    )

    errors = []
    for depth in depths:
        jacobian = psf._spline.derivatives(depth, psf.shape).reshape(4, -1)
        variance = steady + poisson * flux * np.maximum(jacobian[3], 0)
        information = (jacobian / variance) @ jacobian.T
        # The ridge turns a depth that the PSF does not encode into a vast error, not a failure.
        covariance = np.linalg.inv(information + 1e-30 * np.eye(4))
        errors.append(np.sqrt(abs(covariance.diagonal())) / [flux, flux, flux, 1])
    return Table(np.column_stack([depths, errors]), names=("z", *ERRORS))
