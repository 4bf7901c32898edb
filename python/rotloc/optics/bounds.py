"""The best precision that a PSF allows."""

import math

import numpy as np
from astropy.table import Table
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Floats, Shape
from ..base.errors import InputError
from ..base.tables import ERRORS, STREAK_ERRORS
from .psf import PSF, require_psf

_LONGEST_STREAK = 256  # In pixels. The work grows with its cube.


def cramer_rao(
    psf: PSF,
    z: ArrayLike | None = None,
    *,
    at: ArrayLike | None = None,
    flux: float = 2000.0,
    background: float = 5.0,
    noise: str = "poisson",
    noise_level: float | None = None,
    streak: tuple[float, float] | None = None,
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
        streak: The source's path during the exposure, as x and y in pixels. It is unknown too, and
            the rows end with streak_x_err and streak_y_err.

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

    path = None if streak is None else _path(streak)
    names = ("z", *ERRORS, *(() if path is None else STREAK_ERRORS))

    def rows(uniform: PSF) -> Floats:
        errors = []
        for depth in depths:
            images = (
                uniform._spline.derivatives(depth, psf.shape)
                if path is None
                else _streaked(uniform, depth, path)
            )
            jacobian = images.reshape(len(images), -1)
            variance = steady + poisson * flux * np.maximum(jacobian[3], 0)
            information = (jacobian / variance) @ jacobian.T
            # The ridge turns a depth that the PSF does not encode into a vast error, not a failure.
            covariance = np.linalg.inv(information + 1e-30 * np.eye(len(images)))
            errors.append(
                np.sqrt(abs(covariance.diagonal())) / np.where(np.arange(len(images)) == 3, 1, flux)
            )
        return np.column_stack([depths, errors])

    if at is None and psf.field_shape is None:
        return Table(rows(psf), names=names)
    places = _places(at, psf.field_shape)
    bounds = np.vstack([rows(psf.at(x, y)) for x, y in places])
    return Table(np.hstack([places.repeat(len(depths), axis=0), bounds]), names=(*"xy", *names))


def _path(streak: tuple[float, float]) -> Floats:
    parts = checks.pair("streak", streak)
    path = np.array([checks.number("streak", v, -_LONGEST_STREAK, _LONGEST_STREAK) for v in parts])
    if not path.any():
        raise InputError("a streak of no length has no bound: leave it out for a still source")
    return path


def _streaked(psf: PSF, z: float, path: Floats) -> Floats:
    """The derivatives by x, y, z, flux and the path of a streak of unit flux, as six images."""
    margins = np.ceil(abs(path) / 2).astype(int)
    columns, rows = np.add(psf.shape[::-1], 2 * margins).tolist()
    # Gauss's rule needs a node for each four radians of the finest detail, at most π a pixel.
    times, weights = leggauss(math.ceil(3 + np.pi / 4 * np.hypot(*path)))
    images = np.zeros((6, rows, columns))
    for time, weight in zip(times / 2, weights / 2, strict=True):
        source = np.r_[time * path + (columns // 2, rows // 2), z, 1]
        part = weight * psf._spline.differentiate(source, (rows, columns), (0, 0))
        images[:4] += part
        images[4:] += time * part[:2]
    return images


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
