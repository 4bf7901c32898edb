"""The depth dictionary: a PSF at evenly spaced depths, scaled to unit ℓ2 norm."""

import math

import numpy as np
from scipy import fft

from ..base.arrays import Floats
from ..base.runtime import core
from .spline import Spline, without_denormals


class Dictionary:
    """`slices` span the PSF's range. The spline's stars, if it has any, come after them."""

    def __init__(self, spline: Spline, slices: int) -> None:
        self.slices = slices
        self.z = np.r_[np.linspace(*spline.z_range, slices), spline.star_depths]
        grid, (row, column) = core.Grid(*spline.shape, False), np.array(spline.shape) // 2
        images = np.array(
            [spline.render(np.array([[column, row, z, 1]]), grid) for z in self.z], float
        )
        self.norms: Floats = np.linalg.norm(images, axis=(1, 2))
        """Of the images of unit flux: an atom's amplitude is its flux times this."""
        self.kernels = without_denormals(images / self.norms[:, None, None])

    def radius(self, share: float) -> int:
        """Half the side of the square that holds this share of the kernels' mean energy."""
        energy = (self.kernels[: self.slices].astype(float) ** 2).mean(axis=0)
        rows, columns = (abs(np.arange(side) - side // 2) for side in energy.shape)
        rings = np.bincount(np.maximum.outer(rows, columns).ravel(), energy.ravel())
        return int(np.searchsorted(np.cumsum(rings), share * rings.sum()))

    def length(self) -> float:
        """The angle through which the kernel turns over the depths, apart from lateral shifts."""
        spectra = fft.rfft2(self.kernels[: self.slices])
        likeness = fft.irfft2(spectra[1:] * spectra[:-1].conj(), self.kernels.shape[1:])
        return sum(math.acos(min(plane.max(), 1)) for plane in likeness)
