"""Plain spots, such as stars and sensor blemishes, that did not come through this PSF.

A PSF's lobe fits such a spot well enough to pass for a source. What gives it away is the lack of
the PSF's rings, wings and other lobes, so each source is compared with a round Gaussian. A frame
that clearly has spots is searched again, with stars of several widths as a second kind of source.
"""

from typing import Any, NamedTuple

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
_LACK = 3.5  # In standard deviations.
_SOURCE_WORTH = 12.0  # What a spot gains in χ² for each further source that it replaces.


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

        sources = np.column_stack([np.zeros((len(self._z), 2)), self._z, np.ones(len(self._z))])
        own = self._own_light(sources, self._corners(sources))
        unlike = _fit_spots(own, np.ones_like(own)) / (own**2).sum(axis=(1, 2))
        # A PSF that is itself a plain spot at some depth cannot be told from one.
        self._decisive = bool(unlike.min() > 0.06)

    def __call__(
        self, sources: Floats, exposure: Exposure, mean: Singles, background: Singles, settled: bool
    ) -> Spots:
        """Compare χ² round each source with that of a spot in its place."""
        sources = sources[~self._spline.is_star(sources)]
        if not (self._decisive and len(sources)):
            return Spots(0, np.zeros(len(sources), bool))
        corners = self._corners(sources)
        cut = Cutter(corners, self._radius, exposure.shape)
        own, residual = self._own_light(sources, corners), cut(exposure.residual(mean))
        # Bright stars are not quite Gaussian, nor the PSF quite right.
        light = cut(exposure.photons - background)
        variance = cut(exposure.variance_at(mean)) + (0.1 * light) ** 2
        weight = cut(exposure.observed) * cut.inside / variance

        # A sharp star lacks the PSF's outer light. A broad one ends up as a huddle of sources.
        starry = len(self._spline.star_depths) > 0
        outer = own * (own < 0.25 * own.max(axis=(1, 2), keepdims=True))
        lacking = -total(weight * outer * residual) > _LACK * np.sqrt(total(weight * outer**2))
        others = (np.linalg.norm(corners[:, None] - corners, axis=2) <= self._radius).sum(1) - 1
        huddled = settled & (others > 0) & (total(own * light) > 1.15 * total(own**2))

        spot = np.full(len(sources), np.inf)
        if (tried := starry | lacking | huddled).any():
            # The spot may replace this source alone, or all of a huddle.
            targets = np.array([(residual + own)[tried], light[tried]])
            alone, for_all = _fit_spots(targets, weight[tried])
            spot[tried] = np.minimum(alone, for_all - _SOURCE_WORTH * others[tried])
        gain = total(weight * residual**2) - spot
        return Spots(
            proofs=int(np.count_nonzero(gain > np.maximum(_PROOF, spot / 3))),
            suspects=gain > (_SUSPECT_AMONG_STARS if starry else _SUSPECT),
        )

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
