"""Plain spots, such as stars and sensor blemishes, that did not come through this PSF.

A PSF's lobe fits such a spot well enough to pass for a source. What gives it away is the lack of
the PSF's rings, wings and other lobes, so each source is compared with a round Gaussian.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Booleans, Floats, Singles
from ..exposure import Exposure
from ..filters import Cutter, total
from ..optics.dictionary import Dictionary
from ..optics.spline import Spline

_WIDTHS = 0.7 * 1.25 ** np.arange(9)
_LIKELY, _CERTAIN = 3.0, 16.0  # How much better in χ² the spot must fit.


@dataclass(frozen=True)
class Spots:
    likely: Booleans
    """For each source."""
    discs: list[tuple[float, float, float]]
    """x, y and radius round those that are certain."""

    def mask(self, shape: tuple[int, int]) -> Booleans:
        covered = np.zeros(shape, bool)
        for x, y, radius in self.discs:
            rows, columns = (
                np.arange(max(int(at - radius), 0), min(int(at + radius) + 2, side))
                for at, side in ((y, shape[0]), (x, shape[1]))
            )
            covered[np.ix_(rows, columns)] |= np.hypot(rows[:, None] - y, columns - x) <= radius
        return covered


class SpotTest:
    def __init__(self, spline: Spline, dictionary: Dictionary, radius: int) -> None:
        self._spline = spline
        self._radius = radius
        self._z = dictionary.z
        kernels = dictionary.kernels
        peaks = np.unravel_index(
            kernels.reshape(len(kernels), -1).argmax(axis=1), kernels.shape[1:]
        )
        self._peaks = (np.array(peaks).T - np.array(kernels.shape[1:]) // 2)[:, ::-1]

        sources = np.column_stack([np.zeros((len(self._z), 2)), self._z, np.ones(len(self._z))])
        own = self._own_light(sources, self._corners(sources))
        unlike = _fit_spots(own, np.ones_like(own))[0] / (own**2).sum(axis=(1, 2))
        # A PSF that is itself a plain spot at some depth cannot be told from one.
        self._decisive = bool(unlike.min() > 0.06)

    def __call__(
        self, sources: Floats, exposure: Exposure, mean: Singles, background: Singles
    ) -> Spots:
        nothing = Spots(np.zeros(len(sources), bool), [])
        if not (self._decisive and len(sources)):
            return nothing
        corners = self._corners(sources)
        cut = Cutter(corners, self._radius, exposure.shape)
        own, residual = self._own_light(sources, corners), cut(exposure.residual(mean))
        # Bright stars are not quite Gaussian, nor the PSF quite right.
        light = cut(exposure.photons - background)
        variance = cut(exposure.variance_at(mean)) + (0.1 * light) ** 2
        weight = cut(exposure.observed) * cut.inside / variance

        outer = own * (own < 0.25 * own.max(axis=(1, 2), keepdims=True))
        lack = -total(weight * outer * residual) / np.sqrt(total(weight * outer**2) + 1e-30)
        if lack.max() < 3.5:
            return nothing

        # The spot may replace this source alone, or all that a broad spot was mistaken for.
        fits = np.array([_fit_spots(target, weight) for target in (residual + own, light)])
        misfit, x, y, width, height = np.where(fits[0, 0] < fits[1, 0], *fits)
        gain = total(weight * residual**2) - misfit
        noise = np.sqrt(cut(exposure.variance_at(background)).mean(axis=(1, 2)))
        radius = 1 + 1.3 * width * np.sqrt(2 * np.log(np.maximum(height / noise, 2)))
        certain = (gain > np.maximum(_CERTAIN, 0.1 * misfit)) & (height > 0)
        discs = np.column_stack([x + corners[:, 0], y + corners[:, 1], radius])[certain]
        return Spots(gain > _LIKELY, [tuple(disc) for disc in discs.tolist()])

    def _corners(self, sources: Floats) -> NDArray[Any]:
        """Of squares round each source's brightest pixel."""
        nearest = abs(sources[:, 2:3] - self._z).argmin(axis=1)
        return np.asarray(np.rint(sources[:, :2]).astype(int) + self._peaks[nearest] - self._radius)

    def _own_light(self, sources: Floats, corners: NDArray[Any]) -> Singles:
        local = self._spline.to_knots(sources)
        local[:, :2] -= corners
        return self._spline.core.render_each(local, 2 * self._radius + 1)


def _fit_spots(targets: Singles, weight: Singles) -> Floats:
    """χ², x, y, width and height of the best round Gaussian on a constant, for each square."""
    pixels = np.arange(targets.shape[-1])
    weights = total(weight) + 1e-30
    targets = targets - (total(weight * targets) / weights)[:, None, None]
    fits = []
    for width in _WIDTHS:
        x = y = np.full(len(targets), pixels.mean())
        for _ in range(4):
            across, down = (np.exp(-(((pixels - at[:, None]) / width) ** 2) / 2) for at in (x, y))
            spot = down[:, :, None] * across[:, None, :]
            # A Gaussian window sees half of a like spot's offset.
            seen = np.maximum(targets, 0) * spot + 1e-30
            centre = x, y
            x, y = (
                np.clip(2 * (seen.sum(axis) @ pixels) / total(seen) - at, 0, pixels[-1])
                for axis, at in ((1, x), (2, y))
            )
        spot -= (total(weight * spot) / weights)[:, None, None]
        pull = np.maximum(total(weight * spot * targets), 0)
        height = pull / (total(weight * spot**2) + 1e-30)
        fits.append([total(weight * targets**2) - height * pull, *centre, 0 * x + width, height])
    table = np.array(fits)
    return np.asarray(table[table[:, 0].argmin(axis=0), :, np.arange(len(targets))].T)
