"""The depth dictionary: a PSF at evenly spaced depths, scaled to unit ℓ2 norm."""

import numpy as np

from ..arrays import Floats
from ..runtime import core
from .psf import PSF
from .spline import without_denormals


class Dictionary:
    def __init__(self, psf: PSF, slices: int) -> None:
        self.z = np.linspace(*psf.z_range, slices)
        grid, (row, column) = core.Grid(*psf.shape, False), np.array(psf.shape) // 2
        images = np.array(
            [psf._spline.render(np.array([[column, row, z, 1]]), grid) for z in self.z], float
        )
        self.norms: Floats = np.linalg.norm(images, axis=(1, 2))
        """Of the images of unit flux: an atom's amplitude is its flux times this."""
        self.kernels = without_denormals(images / self.norms[:, None, None])

    def radius(self, share: float) -> int:
        """Half the side of the square that holds this share of the kernels' mean energy."""
        energy = (self.kernels.astype(float) ** 2).mean(axis=0)
        rows, columns = (abs(np.arange(side) - side // 2) for side in energy.shape)
        rings = np.bincount(np.maximum.outer(rows, columns).ravel(), energy.ravel())
        return int(np.searchsorted(np.cumsum(rings), share * rings.sum()))
