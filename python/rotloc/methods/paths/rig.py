"""The channels that a path is sought in, of which a plain PSF is one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...base.arrays import Bounds, Floats, Place, Region, Shape
from ...instrument import geometry
from ...optics.psf import PSF
from ..projection import projected
from .lobes import Lobes


@dataclass(frozen=True, eq=False)
class LocalProjection:
    """How some pixels of one channel show an emitter."""

    psf: PSF
    lobes: Lobes
    """Those of the PSF, in its own pixels and depths."""
    matrix: Floats
    """From its x, y and 1 to these pixels."""
    origin: Place
    """Of the first of them, in the frame over which the PSF varies."""
    z_offset: float
    share: float
    band: int
    """Which of the emitter's fluxes it has that share of."""

    @property
    def linear(self) -> Floats:
        return self.matrix[:, :2]

    @cached_property
    def scale(self) -> float:
        return float(np.sqrt(abs(np.linalg.det(self.linear))))

    def forward(self, places: Floats) -> Floats:
        return np.asarray(places @ self.linear.T + self.matrix[:, 2])

    def backward(self, places: Floats) -> Floats:
        return np.asarray((places - self.matrix[:, 2]) @ np.linalg.inv(self.linear).T)

    def seen(self, emitters: Floats) -> Floats:
        """Their rows in its own pixels and depths, with the flux that falls on it."""
        rows = projected(emitters, self.matrix, self.share, self.band)
        rows[:, 2] += self.z_offset
        return rows

    def lobes_at(self, emitters: Floats) -> Floats:
        """Where their light lies. A star's is where the star is."""
        rows = self.seen(emitters)
        return np.where(rows[:, 5:6], rows[:, :2], self.lobes.of(rows))

    def shifted(self, zero: Place, corner: Place) -> "LocalProjection":
        """For emitters whose x and y count from `zero`, and its pixels from `corner` on."""
        origin = self.origin[0] + corner[0], self.origin[1] + corner[1]
        return replace(self, matrix=geometry.between(self.matrix, zero, corner), origin=origin)


@dataclass(frozen=True, eq=False)
class Rig:
    """Paths are sought on the first channel's pixels, continued as far as any channel sees."""

    projections: tuple[LocalProjection, ...]
    """From that grid."""
    shapes: tuple[Shape, ...]
    """Of each channel's pixels."""
    shape: Shape
    origin: Place
    """Of the grid's first pixel, in the first channel's frame."""

    @classmethod
    def of(cls, projections: Sequence[LocalProjection], pixels: Sequence[Region]) -> "Rig":
        """From the projections between whole frames, and the pixels of each that are searched."""
        pairs = list(zip(projections, pixels, strict=True))
        top, left, bottom, right = geometry.enclosing(
            [
                geometry.outline(geometry.inverse(each.matrix), (y.start, x.start, y.stop, x.stop))
                for each, (y, x) in pairs
            ]
        )
        local = tuple(each.shifted((left, top), geometry.corner_of(own)) for each, own in pairs)
        shapes = tuple(map(geometry.shape_of, pixels))
        return cls(local, shapes, (bottom - top, right - left), (left, top))

    @cached_property
    def lobes(self) -> Lobes:
        """For a source that all channels see, with the same flux in each band."""
        joint = joint_lobes(self.projections, np.ones(len(self.projections)))
        radii = [(p.lobes.radius + stray(p, joint)) / p.scale for p in self.projections]
        return replace(joint, radius=round(max(radii)), bands=self.bands)

    @property
    def bands(self) -> int:
        return max(projection.band for projection in self.projections) + 1

    def cuts(self, bounds: Bounds) -> list[Region]:
        """The pixels of each channel that show this part of the grid."""
        pairs = zip(self.projections, self.shapes, strict=True)
        return [geometry.covering(each.matrix, bounds, shape) for each, shape in pairs]

    def cut(self, bounds: Bounds) -> list[LocalProjection]:
        """From that part of the grid to those pixels."""
        pairs = zip(self.projections, self.cuts(bounds), strict=True)
        return [each.shifted(bounds[1::-1], geometry.corner_of(cut)) for each, cut in pairs]


def joint_lobes(projections: Sequence[LocalProjection], emphasis: Floats) -> Lobes:
    """Of the channels' images as one, in which the squares of each count so many times."""
    energies = emphasis[:, None] * [(each.share * each.lobes.norms) ** 2 for each in projections]
    metrics, centres = [], []
    for projection, weight in zip(projections, energies / energies.sum(axis=0), strict=True):
        own, chain = projection.lobes, np.eye(3)
        chain[:2, :2] = projection.linear
        metrics.append(weight[:, None, None] * (chain.T @ own.metrics @ chain))
        centres.append(weight[:, None] * own.offsets @ np.linalg.inv(projection.linear).T)
    depths = projections[0].lobes.depths - projections[0].z_offset
    norms = np.sqrt(energies.sum(axis=0))
    return Lobes.traced(depths, np.sum(metrics, axis=0), np.sum(centres, axis=0), norms)


def stray(projection: LocalProjection, joint: Lobes) -> int:
    """The most pixels between a channel's own lobe and the one that all have together."""
    return round(float(abs(projection.lobes.offsets - joint.offsets @ projection.linear.T).max()))
