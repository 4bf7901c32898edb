"""The best precision that a PSF allows."""

import numpy as np
from astropy.table import Table
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Floats, Shape
from ..base.errors import InputError
from ..base.tables import ERRORS
from .psf import PSF, require_psf


def cramer_rao(
    psf: PSF,
    z: ArrayLike | None = None,
    *,
    at: ArrayLike | None = None,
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
        at: The source's x and y in the frame, or rows of several. They matter if the PSF varies
            over the field; by default the source is then at the frame's centre.
        flux: In photons.
        background: In photons per pixel.
        noise: "poisson" or "gaussian".
        noise_level: The standard deviation of Gaussian noise.

    Returns:
        A row for each depth: z, x_err, y_err, z_err and flux_err. With `at`, or a PSF that varies,
        there are such rows for each place, and they begin with its x and y.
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

    def rows(uniform: PSF) -> Floats:
        errors = []
        for depth in depths:
            jacobian = uniform._spline.derivatives(depth, psf.shape).reshape(4, -1)
            variance = steady + poisson * flux * np.maximum(jacobian[3], 0)
            information = (jacobian / variance) @ jacobian.T
            # The ridge turns a depth that the PSF does not encode into a vast error, not a failure.
            covariance = np.linalg.inv(information + 1e-30 * np.eye(4))
            errors.append(np.sqrt(abs(covariance.diagonal())) / [flux, flux, flux, 1])
        return np.column_stack([depths, errors])

    if at is None and psf.field_shape is None:
        return Table(rows(psf), names=("z", *ERRORS))
    places = _places(at, psf.field_shape)
    bounds = np.vstack([rows(psf.at(x, y)) for x, y in places])
    return Table(np.hstack([places.repeat(len(depths), axis=0), bounds]), names=(*"xyz", *ERRORS))


def _places(at: ArrayLike | None, frame: Shape | None) -> Floats:
    sides = np.array(frame[::-1] if frame else (np.inf, np.inf))
    places = np.atleast_2d((sides - 1) / 2 if at is None else checks.finite_array("at", at, 1, 2))
    if places.shape[1] != 2:
        raise InputError(f"at must be x and y, or rows of them, but has shape {places.shape}")
    if frame and len(outside := places[((places < -0.5) | (places > sides - 0.5)).any(axis=1)]):
        raise InputError(
            "x = {:g}, y = {:g} is outside the frames of {} × {} pixels over which the PSF is "
            "known".format(*outside[0], *frame)
        )
    return places.astype(float)
