"""Optics for a PSF that is known only by its images."""

import math
from dataclasses import replace

import numpy as np
from scipy import fft

from ...optics.model import Optics
from ...optics.psf import PSF
from .descent import Fit, Pupil, clear_pupil, descend
from .target import Target

# Beyond this share of the images' r.m.s., a pupil no longer tells how aberrations change them.
_MOST_MISFIT = 0.3
_ACCURACY = 0.03  # Of the peak. A scalar pupil misses a high aperture's faint parts by about this.
_LEAST_SPAN = 4  # Radians of defocus. A stack that spans less hardly changes.
_RATE_STEP = 1.8  # The descent finds a rate of defocus from half as far off again.


def optics_of(psf: PSF) -> Optics | None:
    """Those that it has, or else a scalar pupil with about its images and the same origin.

    None if no pupil describes it. Its sampling and its defocus per unit of z are found too.
    """
    if psf._optics is not None:
        return psf._optics
    (rows, columns), side = psf.shape, min(psf.shape)
    top, left = rows // 2 - side // 2, columns // 2 - side // 2
    pupil = scalar_pupil(Target.of(psf._stack[:, top : top + side, left : left + side], psf._z))
    return None if pupil is None else pupil.as_optics()


def scalar_pupil(target: Target) -> Pupil | None:
    if target.size < 5 or len(target.z) < 3:
        return None
    target = replace(target.thinned(21), accuracy=_ACCURACY)
    target = target.cropped(_bright_radius(target))
    # A pupil that is too wide does no harm, as the fit leaves its rim dark.
    fit = _best_rate(target.thinned(9), _least_sampling(target))
    fit = descend(fit.pupil, target, 40)
    fit = descend(_trimmed(fit.pupil), target, 40)
    left = np.linalg.norm((target.restored(fit.images) - fit.images) * (target.weights > 0))
    return fit.pupil if left <= _MOST_MISFIT * np.linalg.norm(target.images) else None


def _bright_radius(target: Target) -> int:
    """That of the square which holds all but a hundredth of each image's power."""
    offsets = abs(np.arange(target.size) - target.size // 2)
    rings = np.maximum.outer(offsets, offsets).ravel()
    power = np.cumsum([np.bincount(rings, image.ravel() ** 2) for image in target.images], axis=1)
    return max(int((power < 0.99 * power[:, -1:]).sum(axis=1).max()) + 2, 8)


def _least_sampling(target: Target) -> float:
    """Images have no detail beyond 2 / sampling cycles a pixel, and little in its last third."""
    window = np.hanning(target.size + 2)[1:-1] ** 0.5
    power = (abs(fft.fft2(target.images * np.outer(window, window))) ** 2).mean(axis=0)
    rings = np.rint(np.hypot(*np.meshgrid(*[fft.fftfreq(target.size)] * 2)) * target.size)
    ring_of = rings.astype(int).ravel()
    profile = np.bincount(ring_of, power.ravel()) / np.bincount(ring_of)
    noise = np.median(power[rings > target.size / 2])
    finest = np.argmin(profile > 2 * noise + 1e-5 * profile[0]) / target.size
    return float(np.clip(2 / (1.2 * finest), 2, 64)) if finest else 2.0


def _best_rate(target: Target, sampling: float) -> Fit:
    """Its sign is a convention: the other, with the pupil turned and conjugated, is the same."""
    # ζ spreads the light over a radius of ζ × sampling / π pixels. Some may leave the image.
    widest = max(1.5 * np.pi * target.size / sampling, _LEAST_SPAN)
    count = math.ceil(math.log(widest / _LEAST_SPAN, _RATE_STEP)) + 1
    tried = (
        Optics(sampling=sampling, defocus_per_unit=float(span / np.ptp(target.z)), blur=0.2)
        for span in np.geomspace(_LEAST_SPAN, widest, count)
    )
    fits = (descend(clear_pupil(optics, target), target, 30) for optics in tried)
    return min(fits, key=lambda fit: fit.deviance)


def _trimmed(pupil: Pupil) -> Pupil:
    """With its rim where the light ends: an even disc has nine tenths within √0.9 of its radius."""
    x = (np.arange(cells := len(pupil.field)) + 0.5) * 2 / cells - 1
    radii = np.hypot(x, x[:, None])
    power = abs(pupil.field[radii < 1]) ** 2
    within = np.quantile(radii[radii < 1], 0.9, weights=power, method="inverted_cdf")
    zoom = min(float(within) / math.sqrt(0.9), 1)
    optics = replace(
        pupil.optics,
        sampling=pupil.optics.sampling / zoom,
        defocus_per_unit=pupil.optics.defocus_per_unit * pupil.stretch * zoom**2,
    )
    return Pupil(optics, pupil.resampled(cells, zoom), pupil.depth)
