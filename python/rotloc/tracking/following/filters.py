"""Each frame's matched filters, which all channels give on the scene's own pixels."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft, sparse

from ...base.arrays import Floats, Integers, Shape, Singles
from ...methods.paths.trials import Trials
from .footage import Footage, stamps_of
from .scene import Evidence, Scene

_LEAST_WEIGHT = 2.0  # In frames. It keeps paths that only graze the frames from dividing by zero.


class Correlator:
    """From one channel's image to its correlations at the places where it shows the scene's."""

    def __init__(self, footage: Footage, shape: Shape) -> None:
        self._shape, radius = shape, footage.radius
        self._padded = [
            max(fft.next_fast_len(side + radius, True), 2 * radius + 1) for side in footage.shape
        ]
        places = footage.projection.forward(np.indices(shape, float)[::-1].reshape(2, -1).T)
        self._sampling = _sampling(places, footage.shape, self._padded, radius)

    def __call__(self, image: Singles, spectra: Any) -> Singles:
        whole = fft.irfft2(fft.rfft2(image, self._padded) * spectra, self._padded)
        return np.array([self._sampling @ each.ravel() for each in whole]).reshape(-1, *self._shape)

    def spectra(self, kernels: Singles) -> Any:
        return fft.rfft2(kernels, self._padded).conj()


def _sampling(places: Floats, shape: Shape, padded: Sequence[int], radius: int) -> Any:
    """Catmull and Rom's cubic, from a circular correlation that lags by the kernel's radius.

    It leaves a whole pixel as it is, and places beyond the edges dark.
    """
    inside = np.asarray(((places > -1) & (places < shape[::-1])).all(axis=1))
    places = np.clip(places, 0, np.subtract(shape[::-1], 1))
    taps = np.floor(places).astype(int)[..., None] + np.arange(-1, 3)
    d = abs(taps - places[..., None])
    weights = np.where(d < 1, (1.5 * d - 2.5) * d**2 + 1, ((2.5 - 0.5 * d) * d - 4) * d + 2)
    x, y = (np.clip(taps[:, k], 0, shape[1 - k] - 1) - radius for k in (0, 1))
    columns = (y % padded[0])[:, :, None] * padded[1] + (x % padded[1])[:, None]
    values = inside[:, None, None] * weights[:, 1, :, None] * weights[:, 0, None]
    matrix = sparse.csr_array(
        (values.astype("f").ravel(), columns.ravel(), 16 * np.arange(len(places) + 1)),
        (len(places), padded[0] * padded[1]),
    )
    matrix.eliminate_zeros()
    return matrix


@dataclass(frozen=True, eq=False)
class Filters:
    """Those of all trial depths, at one rate of depth. The filters of a band add up."""

    scene: Scene
    trials: Trials
    rate: float

    @cached_property
    def _bands(self) -> Floats:
        """As (band, channel), 1 where the one holds the other."""
        bands = [footage.projection.band for footage in self.scene.channels]
        return np.eye(self.scene.lobes.bands, dtype="f")[:, bands]

    @cached_property
    def _sky_weights(self) -> Floats:
        """As (band, channel). A channel counts as far as it has pixels."""
        typical = [
            np.median(footage.sky_weights) * max(footage.observed.mean(), 1e-6)
            for footage in self.scene.channels
        ]
        return np.asarray(self._bands * typical, "f")

    @cached_property
    def least_weights(self) -> Floats:
        typical = [np.median(footage.sky_weights) for footage in self.scene.channels]
        return np.asarray(_LEAST_WEIGHT * (self._bands * typical).max(axis=1), "f")

    @cached_property
    def _kernels(self) -> list[Singles]:
        """By channel, frame and trial depth. At a rate of 0, one frame's serve all.

        They are scaled so that a band's noise is the same at all depths.
        """
        channels, depths = self.scene.channels, self.trials.depths
        times, offsets = self.trials.times if self.rate else [0], self.scene.lobes.offset(depths)
        kernels = [
            np.array([footage.images(depths + self.rate * t, offsets) for t in times])
            for footage in channels
        ]
        shares = self._sky_weights / self._sky_weights.max(axis=1, keepdims=True)
        norms = np.tensordot(shares, [np.sum(own**2, axis=(2, 3)) for own in kernels], 1) ** 0.5
        pairs = zip(kernels, channels, strict=True)
        return [own / norms[footage.projection.band, ..., None, None] for own, footage in pairs]

    def add_to(self, maps: Singles, evidence: Evidence, correlators: Sequence[Correlator]) -> None:
        """`maps` has, by frame and band, the scores at each depth and then their variance."""
        for footage, kernels, (residual, weights), correlate in zip(
            self.scene.channels, self._kernels, evidence, correlators, strict=True
        ):
            spectra = correlate.spectra(kernels)
            squares = correlate.spectra(np.mean(kernels**2, axis=(0, 1))[None])
            for frame, images in enumerate(maps[:, footage.projection.band]):
                images[:-1] += correlate(residual[frame], spectra[frame % len(spectra)])
                images[-1] += np.maximum(correlate(weights[frame], squares)[0], 0)

    def left_by(self, streak: Integers) -> Floats:
        """The share of each band's variance that is left in its mean over these pixels."""
        kernels = [own[0] for own in self._kernels]
        before, after = (
            self._sky_weights @ [np.sum(own**2) for own in each]
            for each in (kernels, self._smeared(kernels, streak))
        )
        return np.asarray(after / before)

    def score(self, evidence: Evidence, lobes: Integers, depth: int, streak: Integers) -> float:
        """That of one trial, which has these lobes in the frames."""
        sums, frames = [], np.arange(len(lobes))
        kernels = self._smeared([own[:, depth] for own in self._kernels], streak)
        for footage, own, images in zip(self.scene.channels, kernels, evidence, strict=True):
            centres = np.rint(footage.projection.forward(lobes.astype(float))).astype(np.int64)
            residual, weights = (
                stamps_of(each, frames, centres, footage.radius) for each in images
            )
            sums.append([np.sum(residual * own), np.sum(weights * np.mean(own**2, axis=0))])
        totals, weights = (self._bands @ sums).T
        return float(significance(totals / np.sqrt(np.maximum(weights, self.least_weights))))

    def _smeared(self, kernels: Sequence[Singles], streak: Integers) -> list[Singles]:
        smeared = []
        for own, footage in zip(kernels, self.scene.channels, strict=True):
            shifts = np.rint(streak @ footage.projection.linear.T).astype(int)
            smeared.append(np.mean([np.roll(own, shift, (-1, -2)) for shift in shifts], axis=0))
        return smeared


def significance(deviations: Floats) -> Floats:
    """Of the bands, along the first axis, together. A flux cannot be negative."""
    return np.asarray(np.sqrt(np.sum(np.maximum(deviations, 0) ** 2, axis=0)))
