"""The best precision that a PSF, or a set of channels, allows."""

from collections.abc import Sequence
from contextlib import nullcontext
from itertools import combinations

import numpy as np
from astropy.table import Table
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Floats, Shape
from ..base.errors import InputError
from ..base.tables import ERRORS, STREAK_ERRORS
from ..detector.camera import Camera
from ..optics.psf import PSF, require_psf
from .channel import Channel
from .channels import Channels, are_channels
from .information import View, covariance_of

_LONGEST_STREAK = 256  # In pixels. The work grows with its cube.


def cramer_rao(
    psf: PSF | Sequence[Channel],
    z: ArrayLike | None = None,
    *,
    at: ArrayLike | None = None,
    flux: float = 2000.0,
    spectrum: ArrayLike | None = None,
    background: float = 5.0,
    noise: str = "poisson",
    noise_level: float | None = None,
    streak: tuple[float, float] | None = None,
) -> Table:
    """The least standard errors of any unbiased estimate of a lone source's x, y, z and flux.

    All four are unknown, as is each free flux of several channels; the background is known.

    Args:
        psf: Any PSF; or channels, which all see the source. A channel's own background and camera
            count, each by its mean over the frame.
        z: The depths. By default 41 that span the PSF's range.
        at: The source's x and y in the frame, or rows of several. They matter if the PSF varies
            over the field; by default the source is then at the frame's centre.
        flux: In photons, of all channels together.
        spectrum: The relative flux in each channel, such as a row of a `Library`. Without it,
            channels that have no share are equally bright.
        background: In photons per pixel.
        noise: "poisson" or "gaussian".
        noise_level: The standard deviation of Gaussian noise.
        streak: The source's path during the exposure, as x and y in pixels. It is unknown too, and
            the rows gain streak_x_err and streak_y_err.

    Returns:
        A row for each depth: z, x_err, y_err, z_err and flux_err. Channels add flux_0, flux_0_err,
        … and flux_0_1_corr, …, as a `Localizer` does. With `at`, or a PSF that varies, there are
        such rows for each place, and they begin with its x and y.
    """
    several = are_channels(psf)
    channels = Channels.of(psf if several else Channel(require_psf(psf)))
    depths = np.linspace(*channels.z_range, 41) if z is None else checks.finite_array("z", z, 0, 1)
    depths = np.atleast_1d(depths).astype(float)
    owners = np.eye(channels.flux_count)[channels.flux_numbers]
    fluxes = checks.positive("flux", flux) * _spectrum(spectrum, channels) @ owners
    split = (owners.T * channels.shares).T
    poisson = checks.choice("noise", noise, checks.NOISES) == "poisson"
    if poisson == (noise_level is not None):
        raise InputError("noise_level must be given for Gaussian noise, and only then")
    path = None if streak is None else _path(streak)

    frame = next((c.psf.field_shape for c in channels if c.psf.field_shape), None)
    places = _places(at, frame)
    covariances = []
    for place in places:
        views = []
        for k, channel in enumerate(channels):
            with channels.naming(k) if several else nullcontext():
                channel.psf._require_depths(depths + channel.z_offset)
                views.append(_view(channel, place, background, noise_level))
        covariances += [covariance_of(views, split, fluxes, depth, path) for depth in depths]

    unknowns = 3 + 2 * (path is not None) + len(fluxes)
    covariance = np.reshape(covariances, (-1, unknowns, unknowns))
    among_fluxes = covariance[:, -len(fluxes) :, -len(fluxes) :]
    variances = [*np.einsum("nii->in", covariance)[: -len(fluxes)]]
    variances.insert(3, among_fluxes.sum(axis=(1, 2)))
    columns = {"z": np.tile(depths, len(places))}
    if at is not None or frame:
        columns = dict(zip("xy", places.repeat(len(depths), axis=0).T, strict=True)) | columns
    columns |= zip((*ERRORS, *STREAK_ERRORS), np.sqrt(np.abs(variances)), strict=False)
    if not several:
        return Table(columns)
    columns |= _flux_columns(split @ fluxes, split @ among_fluxes @ split.T)
    return Table(columns, meta={"channels": channels.names})


def _view(channel: Channel, place: Floats, background: float, noise_level: float | None) -> View:
    x, y = channel._matrix @ np.r_[place, 1]
    if (frame := channel.psf.field_shape) and not (
        -0.5 <= x <= frame[1] - 0.5 and -0.5 <= y <= frame[0] - 0.5
    ):
        raise InputError(
            f"x = {x:g}, y = {y:g} is outside the frames of {frame[0]} × {frame[1]} pixels over "
            "which the PSF is known"
        )
    psf = channel.psf.at(x, y)
    if noise_level is not None:
        return View(channel, psf, checks.positive("noise_level", noise_level) ** 2, 0)
    if channel.background is not None:
        background = float(np.asarray(channel.background).mean())
    camera, sky = channel.camera or Camera(), checks.number("background", background, low=0) + 1e-6
    return View(channel, psf, camera._excess * sky + camera._mean_read_variance, camera._excess)


def _flux_columns(fluxes: Floats, covariance: Floats) -> dict[str, Floats]:
    errors = np.sqrt(abs(np.einsum("nii->in", covariance)))
    columns: dict[str, Floats] = {}
    for k, (flux, error) in enumerate(zip(fluxes, errors, strict=True)):
        columns |= {f"flux_{k}": np.full(len(error), flux), f"flux_{k}_err": error}
    for i, j in combinations(range(len(fluxes)), 2):
        columns[f"flux_{i}_{j}_corr"] = covariance[:, i, j] / (errors[i] * errors[j])
    return columns


def _spectrum(spectrum: ArrayLike | None, channels: Channels) -> Floats:
    if spectrum is None:
        return np.full(len(channels), 1 / len(channels))
    if channels.flux_count == 1:
        raise InputError("a spectrum needs several channels whose fluxes are free")
    shares = checks.finite_array("the spectrum", spectrum, 1).astype(float)
    if len(shares) != len(channels):
        raise InputError(f"there are {len(channels)} channels, but {len(shares)} in the spectrum")
    if shares.min() < 0 or not shares.any():
        raise InputError(f"the spectrum must not be negative, nor all 0: {shares.tolist()}")
    return np.asarray(shares / shares.sum())


def _path(streak: tuple[float, float]) -> Floats:
    parts = checks.pair("streak", streak)
    path = np.array([checks.number("streak", v, -_LONGEST_STREAK, _LONGEST_STREAK) for v in parts])
    if not path.any():
        raise InputError("a streak of no length has no bound: leave it out for a still source")
    return path


def _places(at: ArrayLike | None, frame: Shape | None) -> Floats:
    centre = np.subtract((frame or (1, 1))[::-1], 1) / 2
    places = np.atleast_2d(centre if at is None else checks.finite_array("at", at, 1, 2))
    if places.shape[1] != 2:
        raise InputError(f"at must be x and y, or rows of them, but has shape {places.shape}")
    return places.astype(float)
