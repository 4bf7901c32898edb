"""Plain spots, such as stars and sensor blemishes, that did not come through this PSF.

A PSF's lobe fits such a spot well enough to pass for a source. What gives it away is the lack of
the PSF's rings, wings and other lobes, so each source is compared with a round Gaussian. A frame
that clearly has spots is searched again, with stars of several widths as a second kind of source.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Booleans, Floats, Singles
from ..exposure import Exposure
from ..filters import Cutter, total
from ..optics.dictionary import Dictionary
from ..optics.psf import PSF
from ..optics.spline import Spline

_WIDTHS = 0.7 * 1.25 ** np.arange(9)
# How much better in χ² a spot must fit: to prove that the frame has stars, and to flag a source
# in a frame without them and in one with them.
_PROOF, _SUSPECT, _SUSPECT_AMONG_STARS = 25.0, 3.0, -8.0


def with_stars(psf: PSF) -> Spline:
    """Moffat's profile, from 12 pixels at half its height down to 1.6."""
    y, x = (np.arange(side) - side // 2 for side in psf.shape)
    radii = np.geomspace(12, 1.6, 7)[:, None, None] / (2 * np.sqrt(2**0.25 - 1))
    stars = (1 + (x**2 + y[:, None] ** 2) / radii**2) ** -4
    return Spline(psf._stack, psf._z, stars / stars.sum(axis=(1, 2), keepdims=True))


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

        sources = np.column_stack([np.zeros((len(self._z), 2)), self._z, np.ones(len(self._z))])
        own = self._own_light(sources, self._corners(sources))
        unlike = _fit_spots(own, np.ones_like(own)) / (own**2).sum(axis=(1, 2))
        # A PSF that is itself a plain spot at some depth cannot be told from one.
        self._decisive = bool(unlike.min() > 0.06)

    def proofs(
        self, sources: Floats, exposure: Exposure, mean: Singles, background: Singles
    ) -> Booleans:
        source, spot = self._misfits(sources, exposure, mean, background, least_lack=3.5)
        return np.asarray(source - spot > np.maximum(_PROOF, spot / 3))

    def suspects(
        self, sources: Floats, exposure: Exposure, mean: Singles, background: Singles
    ) -> Booleans:
        starry = len(self._spline.star_depths) > 0
        source, spot = self._misfits(
            sources, exposure, mean, background, -np.inf if starry else 3.5
        )
        return source - spot > (_SUSPECT_AMONG_STARS if starry else _SUSPECT)

    def _misfits(
        self,
        sources: Floats,
        exposure: Exposure,
        mean: Singles,
        background: Singles,
        least_lack: float,
    ) -> tuple[Floats, Floats]:
        """χ² round each source, and with a spot in its place.

        Spots are fitted only where the PSF's outer light is `least_lack` deviations short.
        """
        spot = np.full(len(sources), np.inf)
        if not (self._decisive and len(sources)):
            return np.zeros(len(sources)), spot
        corners = self._corners(sources)
        cut = Cutter(corners, self._radius, exposure.shape)
        own, residual = self._own_light(sources, corners), cut(exposure.residual(mean))
        # Bright stars are not quite Gaussian, nor the PSF quite right.
        light = cut(exposure.photons - background)
        variance = cut(exposure.variance_at(mean)) + (0.1 * light) ** 2
        weight = cut(exposure.observed) * cut.inside / variance

        outer = own * (own < 0.25 * own.max(axis=(1, 2), keepdims=True))
        lack = -total(weight * outer * residual) / np.sqrt(total(weight * outer**2) + 1e-30)
        if (tried := lack > least_lack).any():
            # The spot may replace this source alone, or all that a broad spot was mistaken for.
            targets = np.array([(residual + own)[tried], light[tried]])
            spot[tried] = _fit_spots(targets, weight[tried]).min(axis=0)
        return total(weight * residual**2), spot

    def _corners(self, sources: Floats) -> NDArray[Any]:
        """Of squares round each source's brightest pixel."""
        nearest = abs(sources[:, 2:3] - self._z).argmin(axis=1)
        return np.asarray(np.rint(sources[:, :2]).astype(int) + self._peaks[nearest] - self._radius)

    def _own_light(self, sources: Floats, corners: NDArray[Any]) -> Singles:
        local = self._spline.to_knots(sources)
        local[:, :2] -= corners
        return self._spline.core.render_each(local, 2 * self._radius + 1)


def _fit_spots(targets: Singles, weight: Singles) -> Floats:
    """χ² of the best round Gaussian on a constant, for each square."""
    pixels = np.arange(targets.shape[-1])
    weights = total(weight)[..., None] + 1e-30
    centred = targets - (total(weight * targets)[..., None] / weights)[..., None]
    bright = np.maximum(centred, 0) + 1e-30

    def recentred(seen: Floats, centre: Floats) -> Floats:
        """A Gaussian window sees half of a like spot's offset."""
        centroid = seen @ pixels[:, None] / (seen.sum(axis=-1, keepdims=True) + 1e-300)
        return np.asarray(np.clip(2 * centroid - centre, 0, pixels[-1]))

    # A spot is the product of two profiles, which are held as (square, width, pixel).
    x = y = np.full((len(_WIDTHS), 1), pixels.mean())
    for _ in range(4):
        across, down = (np.exp(-(((pixels - at) / _WIDTHS[:, None]) ** 2) / 2) for at in (x, y))
        x = recentred(down @ bright * across, x)
        y = recentred(across @ bright.swapaxes(-1, -2) * down, y)

    def product(image: NDArray[Any], power: int = 1) -> Floats:
        return np.asarray((down**power @ image * across**power).sum(axis=-1))

    pull = np.maximum(product(weight * centred), 0)
    norm = np.maximum(product(weight, 2) - product(weight) ** 2 / weights, 1e-9 * weights)
    return np.asarray(total(weight * centred**2) - (pull**2 / norm).max(axis=-1))
