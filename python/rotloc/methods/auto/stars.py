"""Plain spots, such as stars and sensor blemishes, that did not come through this PSF.

A PSF's lobe fits such a spot well enough to pass for a source. What gives it away is the lack of
the PSF's rings, wings and other lobes, so each source is compared with a round Gaussian. A frame
that clearly has spots is searched again, with stars of several widths as a second kind of source.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Booleans, Floats, Singles
from ...base.runtime import core
from ...detector.exposure import Exposure
from ...optics.dictionary import Dictionary
from ...optics.psf import PSF
from ...optics.spline import Spline

# How much better in χ² a spot must fit: to prove that the frame has stars, and to flag a source
# in a frame without them and in one with them.
_PROOF, _SUSPECT, _SUSPECT_AMONG_STARS = 25.0, 3.0, -8.0


def with_stars(psf: PSF) -> Spline:
    """Moffat's profile, from 12 pixels at half its height down to 1.6."""
    y, x = (np.arange(side) - side // 2 for side in psf.shape)
    radii = np.geomspace(12, 1.6, 7)[:, None, None] / (2 * np.sqrt(2**0.25 - 1))
    stars = (1 + (x**2 + y[:, None] ** 2) / radii**2) ** -4
    return Spline(psf._stack, psf._z, stars / stars.sum(axis=(1, 2), keepdims=True))


class Spots(NamedTuple):
    proofs: int
    """How many sources are clearly more like a plain spot than like the PSF."""
    suspects: Booleans
    """For each source that is not already a star, whether it may be one."""


class SpotTest:
    def __init__(self, spline: Spline, dictionary: Dictionary, radius: int) -> None:
        self._spline = spline
        self._radius = radius
        self._z = dictionary.z[: dictionary.slices]
        kernels = dictionary.kernels[: dictionary.slices]
        peaks = np.unravel_index(
            kernels.reshape(len(kernels), -1).argmax(axis=1), kernels.shape[1:]
        )
        self._peaks = (np.array(peaks).T - np.array(kernels.shape[1:]) // 2)[:, ::-1]
        # A PSF that is itself a plain spot at some depth cannot be told from one.
        self._decisive = all(self._unlikeness(k) > 0.06 for k in range(len(self._z)))

    def __call__(
        self, sources: Floats, exposure: Exposure, mean: Singles, background: Singles, settled: bool
    ) -> Spots:
        """Compare χ² round each source with that of a spot in its place."""
        spline = self._spline
        sources = sources[~spline.is_star(sources)]
        if not (self._decisive and len(sources)):
            return Spots(0, np.zeros(len(sources), bool))
        nearest = abs(sources[:, 2:3] - self._z).argmin(axis=1)
        light = exposure.photons - background
        starry = len(spline.star_depths) > 0
        misfits = core.try_spots(
            spline.core,
            spline.to_knots(sources),
            np.rint(sources[:, :2]) + self._peaks[nearest],
            exposure.residual(mean),
            light,
            # Bright stars are not quite Gaussian, nor the PSF quite right.
            exposure.observed / (exposure.variance_at(mean) + (0.1 * light) ** 2),
            self._radius,
            settled,
            thorough=starry,
        )
        gain = misfits["source"] - misfits["spot"]
        return Spots(
            proofs=int(np.count_nonzero(gain > np.maximum(_PROOF, misfits["spot"] / 3))),
            suspects=gain > (_SUSPECT_AMONG_STARS if starry else _SUSPECT),
        )

    def _unlikeness(self, index: int) -> float:
        """The share of a slice's lobe, in squares, that no spot explains."""
        radius, psf = self._radius, self._spline.core
        source = self._spline.to_knots(
            np.array([[*radius - self._peaks[index], self._z[index], 1]])
        )
        own = psf.render(source, core.Grid(2 * radius + 1, 2 * radius + 1, False))
        images = np.zeros_like(own), own, np.ones_like(own)
        misfits = core.try_spots(psf, source, [[radius, radius]], *images, radius, False, True)
        return float(misfits["spot"][0] / (own**2).sum())
