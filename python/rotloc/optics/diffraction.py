"""The paper's diffraction integral, for any pupil.

    H(s) = |∫ P(u) exp(i (2π u·s + ζ u² − ψ(u))) du|² / π

with u in pupil radii and s in units of wavelength × image distance / pupil radius.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Floats

Complexes = NDArray[np.complex64]
Field = Callable[[Floats, Floats], Complexes]
"""P exp(−iψ) at pupil coordinates x and y, which broadcast against each other."""

_SUBSAMPLES = 4
_SAMPLES_AT_ONCE = 16_000  # Their temporary arrays stay in the processor's cache.


def diffract(
    field: Field, defocus: Floats, size: int, sampling: float, integrate: bool, mirrored: bool
) -> Floats:
    """Images of size × size pixels, `sampling` to the unit of s; the whole plane sums to one.

    A field is `mirrored` if it is its own conjugate at −y. The image at −ζ is then that at ζ with
    x reversed, so half of the field and of the images are enough.
    """
    side = size // 2 * 2 + 1  # Odd, so that a reversed image keeps its centre.
    # Gauss's rule integrates over a pixel. Its one-point form is the value at the centre.
    nodes, weights = np.polynomial.legendre.leggauss(
        math.ceil(8 / sampling) + 1 if integrate else 1
    )
    s = (np.arange(side)[:, None] - size // 2 + nodes / 2).ravel() / sampling
    pixels = np.kron(np.eye(side), weights / 2)
    # Sampling the pupil makes the image repeat every cells / 2 units. This keeps the repeats eight
    # times farther out than the image's edge or the blur of the defocus.
    reach = abs(s).max() + abs(defocus).max() / math.pi
    cells = max(256, 16 * math.ceil(reach))
    u = _centres(cells)
    pupil, power = _cell_means(field, cells, mirrored)

    # The integrand separates in x and y. The sinc undoes the averaging over each cell.
    width = 2 / cells
    transform = phasors(2 * np.pi * np.outer(s, u)) * width
    across = (s[:, None] * width).astype(np.float32)
    computed, which = np.unique(abs(defocus) if mirrored else defocus, return_inverse=True)
    images = np.empty((len(computed), side, side))
    for image, zeta in zip(images, computed, strict=True):
        averaging = np.sinc(across + (zeta * u / np.pi * width).astype(np.float32))
        kernel = transform * phasors(zeta * u**2) * (1 / averaging)
        image[:] = pixels @ abs(kernel @ pupil @ kernel.T) ** 2 @ pixels.T
    images = images[which]
    if mirrored:
        images[defocus < 0] = images[defocus < 0, :, ::-1]
    return images[:, :size, :size] / (power * sampling**2)


def phasors(phase: Floats) -> Complexes:
    """exp(i phase). Whole turns go first, so that single precision serves for any phase."""
    angle = (phase - 2 * np.pi * np.rint(phase / (2 * np.pi))).astype(np.float32)
    result = np.empty(angle.shape, np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result


def _centres(cells: int) -> Floats:
    return (np.arange(cells) + 0.5) * (2 / cells) - 1


def _cell_means(field: Field, cells: int, mirrored: bool) -> tuple[Complexes, float]:
    """The field averaged over each cell, which resolves its steps, and its total power."""
    fine = _centres(cells * _SUBSAMPLES)
    heights = fine[: len(fine) // 2] if mirrored else fine
    means = np.empty((len(heights) // _SUBSAMPLES, cells), np.complex64)
    power = 0.0
    rows = max(_SAMPLES_AT_ONCE // (_SUBSAMPLES * len(fine)), 1)
    for top in range(0, len(means), rows):
        y = heights[top * _SUBSAMPLES : (top + rows) * _SUBSAMPLES]
        samples = field(fine[None, :], y[:, None])
        strips = samples.reshape(-1, _SUBSAMPLES, len(fine)).sum(axis=1)
        means[top : top + rows] = sum(strips[:, k::_SUBSAMPLES] for k in range(_SUBSAMPLES))
        power += float((abs(samples) ** 2).sum())
    if mirrored:
        means, power = np.vstack([means, means[::-1].conj()]), 2 * power
    return means / _SUBSAMPLES**2, power * (2 / len(fine)) ** 2
