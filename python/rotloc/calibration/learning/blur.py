"""Gaussian blurs of small images, by their covariance's xx, yy and xy in square pixels."""

from functools import cache

import numpy as np
from scipy import fft

from ...base.arrays import Floats, Shape, Singles

# A negative variance sharpens, but by no more than this, where an image holds only noise.
_MOST_GAIN = 4


def blurred(images: Singles, covariance: Floats) -> Singles:
    if not covariance.any():
        return images
    shape = images.shape[-2], images.shape[-1]
    return np.asarray(fft.irfft2(fft.rfft2(images) * transfer_of(covariance, shape), shape))


def transfer_of(covariance: Floats, shape: Shape) -> Singles:
    exponent = np.tensordot(covariance.astype(np.float32), _exponents(shape), 1)
    return np.asarray(np.exp(np.minimum(exponent, np.float32(np.log(_MOST_GAIN)))))


def blur_slopes(image: Singles) -> Singles:
    """The derivatives by the three."""
    shape = image.shape[0], image.shape[1]
    return np.asarray(fft.irfft2(fft.rfft2(image) * _exponents(shape), shape))


def round_blur(deviation: float) -> Floats:
    return np.array([deviation**2, deviation**2, 0.0])


def spread_of(emitter: Floats) -> Floats:
    """Its size, and its streak as the blur that is most like it."""
    size, _, x, y = emitter[4:8]
    return np.asarray(round_blur(size) + np.array([x * x, y * y, x * y]) / 12)


@cache
def _exponents(shape: Shape) -> Singles:
    down, across = np.meshgrid(fft.fftfreq(shape[0]), fft.rfftfreq(shape[1]), indexing="ij")
    return np.asarray(-2 * np.pi**2 * np.stack([across**2, down**2, 2 * across * down]), np.float32)
