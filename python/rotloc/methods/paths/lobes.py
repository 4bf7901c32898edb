"""Where a PSF's light lies at each depth, and how fast its image changes.

An image at unit norm is a point on a sphere, so a change of the source turns it through an angle.
A trial that is off by a small angle keeps its cosine of the significance. Most of what depth does
to a rotating PSF is to move its lobe, so paths are sought by their lobes: along a lobe that is held
still, few depths need to be tried.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid

from ...base.arrays import Floats
from ...instrument.channels import MOST_FLUXES
from ...optics.spline import Spline

LINEAR_ANGLE = 0.65
"""The image is roughly linear over it. Trials so far apart lose 2% for each coordinate."""

_MOST_DEPTHS = 129
_ENERGY = 0.99  # The share of an image's squares that its stamp holds.


@dataclass(frozen=True, eq=False)
class Lobes:
    """The arrays are by depth, at even steps that resolve the ripples of a likelihood."""

    depths: Floats
    metrics: Floats
    """The squared angle is this quadratic form of a change of x, y and z."""
    offsets: Floats
    """From a source to its lobe, in x and y."""
    angles: Floats
    """Turned since the first depth, with the lobe held still."""
    lateral_turns: Floats
    """Radians for each pixel."""
    norms: Floats
    radius: int = 0
    """Of a stamp round the lobe."""
    bands: int = 1
    """How many fluxes are free. Their ratios turn the image too."""

    @classmethod
    def traced(cls, depths: Floats, metrics: Floats, centres: Floats, norms: Floats) -> "Lobes":
        """The lobe drifts so that the image turns least, and stays near the light's centres."""
        drift = (np.linalg.pinv(metrics[:, :2, :2]) @ metrics[:, :2, 2:])[..., 0]
        offsets = cumulative_trapezoid(drift, depths, axis=0, initial=0)
        offsets += np.mean(centres - offsets, axis=0)
        turns = np.sqrt(np.maximum(metrics[:, 2, 2] - np.vecdot(drift, metrics[:, :2, 2]), 1e-30))
        angles = cumulative_trapezoid(turns, depths, initial=0)
        lateral_turns = np.maximum(np.linalg.det(metrics[:, :2, :2]), 1e-12) ** 0.25
        return cls(depths, metrics, offsets, angles, lateral_turns, norms)

    @property
    def turn(self) -> float:
        """The typical radians for each pixel."""
        return float(self.lateral_turns.mean())

    @property
    def depth_turn(self) -> float:
        """The typical radians for each unit of depth."""
        return float(self.angles[-1] / np.ptp(self.depths))

    def offset(self, z: ArrayLike) -> Floats:
        depths = np.asarray(z, float)
        return np.stack([np.interp(depths, self.depths, part) for part in self.offsets.T], axis=-1)

    def angle(self, z: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(z, float), self.depths, self.angles))

    def of(self, rows: Floats) -> Floats:
        """The lobes of rows that start x, y and z."""
        return rows[..., :2] + self.offset(rows[..., 2])


@lru_cache(maxsize=MOST_FLUXES)
def lobes_of(spline: Spline) -> Lobes:
    knots = round(np.ptp(spline.z_range) / spline.units[2])
    depths = np.linspace(*spline.z_range, int(np.clip(2 * knots + 1, 9, _MOST_DEPTHS)))
    y, x = np.indices(spline.shape) - np.array(spline.shape)[:, None, None] // 2
    metrics, norms, centres, squares = [], [], [], []
    for z in depths:
        images = spline.derivatives(z, spline.shape).reshape(4, -1)
        gram = images @ images.T
        metrics.append(
            (gram[:3, :3] - np.outer(gram[3, :3], gram[3, :3]) / gram[3, 3]) / gram[3, 3]
        )
        norms.append(np.sqrt(gram[3, 3]))
        squares.append(images[3] ** 2 / gram[3, 3])
        centres.append([squares[-1] @ x.ravel(), squares[-1] @ y.ravel()])

    lobes = Lobes.traced(depths, np.array(metrics), np.array(centres), np.array(norms))
    by_ring = np.zeros(sum(spline.shape))
    for (across, down), energy in zip(lobes.offsets, squares, strict=True):
        rings = np.maximum(abs(x - across), abs(y - down)).round().astype(int).ravel()
        by_ring += np.bincount(rings, energy, len(by_ring))[: len(by_ring)]
    radius = int(np.searchsorted(np.cumsum(by_ring), _ENERGY * len(depths)))
    return replace(lobes, radius=max(radius, 4))
