"""The paper's diffraction integral, for any pupil.

    H(s) = |∫ P(u) exp(i (2π u·s + ζ u² − ψ(u))) du|² / π

with u in pupil radii and s in units of wavelength × image distance / pupil radius.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Floats

Complexes = NDArray[np.complex128]
Field = Callable[[Floats, Floats], Complexes]
"""P exp(−iψ) at pupil coordinates x and y, which broadcast against each other."""

_SUBSAMPLES = 4


def diffract(field: Field, defocus: Floats, size: int, sampling: float, integrate: bool) -> Floats:
    """Images of size × size pixels, `sampling` to the unit of s; the whole plane sums to one."""
    # Gauss's rule integrates over a pixel. Its one-point form is the value at the centre.
    nodes, weights = np.polynomial.legendre.leggauss(
        math.ceil(8 / sampling) + 1 if integrate else 1
    )
    s = (np.arange(size)[:, None] - size // 2 + nodes / 2).ravel() / sampling
    pixels = np.kron(np.eye(size), weights / 2)
    # Sampling the pupil makes the image repeat every cells / 2 units. This keeps the repeats eight
    # times farther out than the image's edge or the blur of the defocus.
    reach = abs(s).max() + abs(defocus).max() / math.pi
    cells = max(256, 16 * math.ceil(reach))
    u = _centres(cells)
    means, power = _cell_means(field, cells)
    pupil = means.astype(np.complex64)

    # The integrand separates in x and y. The sinc undoes the averaging over each cell.
    width = 2 / cells
    transform = np.exp(2j * np.pi * np.outer(s, u)) * width
    images = np.empty((len(defocus), size, size))
    for image, zeta in zip(images, defocus, strict=True):
        kernel = transform * np.exp(1j * zeta * u**2)
        kernel /= np.sinc((s[:, None] + zeta * u / np.pi) * width)
        single = kernel.astype(np.complex64)
        image[:] = pixels @ abs(single @ pupil @ single.T) ** 2 @ pixels.T
    return images / (power * sampling**2)


def _centres(cells: int) -> Floats:
    return (np.arange(cells) + 0.5) * (2 / cells) - 1


def _cell_means(field: Field, cells: int) -> tuple[Complexes, float]:
    """The field averaged over each cell, which resolves its steps, and its total power."""
    fine = _centres(cells * _SUBSAMPLES)
    means = np.zeros((cells, cells), complex)
    power = 0.0
    for first in range(_SUBSAMPLES):
        samples = field(fine[None, :], fine[first::_SUBSAMPLES, None])
        means += samples.reshape(cells, cells, _SUBSAMPLES).sum(axis=2) / _SUBSAMPLES**2
        power += float((abs(samples) ** 2).sum()) * (2 / len(fine)) ** 2
    return means, power
