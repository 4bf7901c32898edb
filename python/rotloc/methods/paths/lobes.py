"""Where a PSF's light lies at each depth, and how fast its image changes.

An image at unit norm is a point on a sphere, so a change of the source turns it through an angle.
A trial that is off by a small angle keeps its cosine of the significance. Most of what depth does
to a rotating PSF is to move its lobe, so paths are sought by their lobes: along a lobe that is held
still, few depths need to be tried.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid

from ...base.arrays import Floats, Place, Singles
from ...base.runtime import core
from ...optics.spline import Spline

LINEAR_ANGLE = 0.65
"""The image is roughly linear over it. Trials so far apart lose 2% for each coordinate."""

_MOST_DEPTHS = 129
_ENERGY = 0.99  # The share of an image's squares that its stamp holds.


@dataclass(frozen=True, eq=False)
class Lobes:
    """The arrays are by depth, at even steps that resolve the ripples of a likelihood."""

    spline: Spline
    depths: Floats
    offsets: Floats
    """From a source to its lobe, in x and y."""
    angles: Floats
    """Turned since the first depth, with the lobe held still."""
    lateral_turns: Floats
    """Radians for each pixel."""
    norms: Floats
    radius: int
    """Of a stamp round the lobe."""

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

    def images(self, depths: Floats, offsets: Floats, place: Place) -> Singles:
        """Stamps of unit flux near a place in the frame, centred on these offsets."""
        grid = core.Grid(2 * self.radius + 1, 2 * self.radius + 1, False)
        origin = place[0] - self.radius, place[1] - self.radius
        rows = np.column_stack([self.radius - offsets, depths, np.ones(len(depths))])
        return np.array([self.spline.render(row[None], grid, origin) for row in rows])


@lru_cache(maxsize=2)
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

    metric = np.array(metrics)
    drift = (np.linalg.pinv(metric[:, :2, :2]) @ metric[:, :2, 2:])[..., 0]
    offsets = cumulative_trapezoid(drift, depths, axis=0, initial=0)
    offsets += np.mean(centres - offsets, axis=0)
    turns = np.sqrt(np.maximum(metric[:, 2, 2] - np.vecdot(drift, metric[:, :2, 2]), 1e-30))

    by_ring = np.zeros(sum(spline.shape))
    for (across, down), energy in zip(offsets, squares, strict=True):
        rings = np.maximum(abs(x - across), abs(y - down)).round().astype(int).ravel()
        by_ring += np.bincount(rings, energy, len(by_ring))[: len(by_ring)]
    return Lobes(
        spline,
        depths,
        offsets,
        cumulative_trapezoid(turns, depths, initial=0),
        np.maximum(np.linalg.det(metric[:, :2, :2]), 1e-12) ** 0.25,
        np.array(norms),
        max(int(np.searchsorted(np.cumsum(by_ring), _ENERGY * len(depths))), 4),
    )
