"""The images that a pupil must reproduce, and how closely."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import ndimage

from ...base.arrays import Floats, Singles


@dataclass(frozen=True)
class Target:
    images: Singles
    """Square, free of background, and of unit sum on average."""
    z: Floats
    weights: Singles
    """From 0 for a pixel that no bead shows, to 1."""
    floor: float
    """The level below which values were set to zero. −∞ if none were."""
    accuracy: float = 1e-3
    """The share of the peak below which the model is not expected to hold."""

    @classmethod
    def of(cls, images: Singles, z: Floats, weights: Any = 1.0, floor: float = -np.inf) -> Self:
        scale = float(images.sum(axis=(1, 2)).mean())
        weights = np.broadcast_to(weights / np.max(weights), images.shape).astype(np.float32)
        return cls((images / scale).astype(np.float32), z, weights, floor / scale)

    @property
    def size(self) -> int:
        return int(self.images.shape[1])

    @property
    def pedestal(self) -> float:
        """A pixel's variance is taken to go as its light plus this, whatever the camera's gain.

        Ten deviations of the dark pixels are exact for a background of 100 photons, and a fit
        loses little to weights that are a few times off.
        """
        steps = abs(np.diff(self.images))[self.weights[..., 1:] > 0]
        noise = float(np.median(steps)) / 0.954  # That median, for noise of unit deviation.
        return max(10 * noise, self.floor, self.accuracy * float(self.images.max()))

    def thinned(self, count: int) -> Self:
        """At most so many of its images, from end to end."""
        kept = np.unique(np.linspace(0, len(self.z) - 1, count).round().astype(int))
        return replace(self, images=self.images[kept], z=self.z[kept], weights=self.weights[kept])

    def binned(self, step: float) -> Self:
        """With the images in each such step of depth averaged."""
        _, bins = np.unique(np.floor((self.z - self.z[0]) / step + 1e-6), return_inverse=True)
        means = (bins == np.arange(bins.max() + 1)[:, None]) / np.bincount(bins)[:, None]
        images, weights = (
            np.tensordot(means.astype(np.float32), cube, 1) for cube in (self.images, self.weights)
        )
        return replace(self, images=images, z=means @ self.z, weights=weights)

    def cropped(self, radius: int) -> Self:
        middle = self.size // 2
        near = slice(max(middle - radius, 0), middle + radius + 1)
        return replace(self, images=self.images[:, near, near], weights=self.weights[:, near, near])

    def restored(self, model: Singles, which: int | slice = slice(None)) -> Singles:
        """The images, with what was set to zero as near to the model as it can have been."""
        images = self.images[which]
        return np.where(images < self.floor, np.minimum(model, self.floor), images)

    def misfit(self, model: Singles) -> float:
        """The r.m.s. difference from the model that is not noise, as a share of the images'."""
        # The dark parts would add only noise.
        seen = (self.weights > 0) & (model > 0.05 * model.max(axis=(1, 2), keepdims=True))
        residual = (self.restored(model) - model) * seen
        return float(np.sqrt(shape_power(residual) / max(shape_power(self.images * seen), 1e-30)))


def shape_power(images: Singles) -> float:
    """A mean of nine pixels keeps most of a shape's power, and a ninth of the noise's."""
    blurred = ndimage.uniform_filter(images.astype(float), (1, 3, 3), mode="constant")
    return max(float(9 * np.square(blurred).sum() - np.square(images, dtype=float).sum()), 0) / 8
