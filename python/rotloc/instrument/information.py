"""What the pixels of each channel tell of a lone source."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import leggauss

from ..base.arrays import Floats
from ..optics.psf import PSF
from .channel import Channel

_FLUX = 3  # Its place among a source's unknowns: x, y, z, flux, and perhaps the path's x and y.


@dataclass(frozen=True)
class View:
    """A channel at one place in the frame. A pixel's variance is `steady + excess × light`."""

    channel: Channel
    psf: PSF
    steady: float
    excess: float

    def information(self, z: float, flux: float, path: Floats | None) -> Floats:
        """Fisher's, for the source's unknowns as the first channel has them, and its flux here."""
        linear, z = self.channel._matrix[:, :2], z + self.channel.z_offset
        if path is None:
            images = self.psf._spline.derivatives(z, self.psf.shape)
        else:
            images = _streaked(self.psf, z, linear @ path)
        images = images.reshape(len(images), -1)
        chain = flux * np.eye(len(images))
        chain[_FLUX, _FLUX] = 1
        for pair in (slice(k, k + 2) for k in range(0, len(images), 4)):
            chain[pair, pair] = flux * linear.T
        jacobian = chain @ images
        variance = self.steady + self.excess * flux * np.maximum(images[_FLUX], 0)
        return np.asarray((jacobian / variance) @ jacobian.T)


def covariance_of(
    views: list[View], split: Floats, fluxes: Floats, z: float, path: Floats | None
) -> Floats:
    """The least, of x, y, z, any path, and then `fluxes`, which `split` turns into the views'."""
    shared = 3 if path is None else 5
    information = np.zeros((shared + len(fluxes),) * 2)
    for view, parts in zip(views, split, strict=True):
        chain = np.insert(np.eye(shared, len(information)), _FLUX, np.r_[[0] * shared, parts], 0)
        information += chain.T @ view.information(z, parts @ fluxes, path) @ chain
    # The ridge turns a depth that no PSF encodes into a vast error, not a failure.
    ridge = 1e-30 * np.r_[[fluxes.sum() ** 2] * shared, [1] * len(fluxes)]
    return np.asarray(np.linalg.inv(information + np.diag(ridge)), float)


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
