"""One tile of one window: each channel's footage, and what single frames show in it.

What single frames show is taken out from the start, each detection by its own fit. So a flash, or
an object too fast to follow, disturbs nothing. A path then claims the detections that are its own.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...base.arrays import Booleans, Bounds, Floats, Singles
from ...methods.paths.lobes import Lobes
from ...methods.paths.rig import Rig, joint_lobes
from ...methods.paths.trials import Limits
from .footage import Footage
from .layers import Layer
from .path import FLUX, LEAST_FRAMES, VELOCITY, Path

Evidence = list[tuple[Singles, Singles]]
"""Each channel's weighted residual, and its weights."""

# The significance to which the search sees a detection dimmed. Four frames of it make a candidate,
# and the paths that merely cross a bright object do not.
_HINT = 6.0
# An object that most frames miss, at their threshold of about 5.3, stays below this significance.
_MARGINAL = 8.0
_GLINT = 4.0  # A detection so many times brighter than a path is something else.
_CLAIMED_ANGLE = 1.5  # Lobes within it correlate by more than a third.


class Scene:
    """`origin` is the x and y of its first pixel in the first channel's frame."""

    def __init__(
        self, rig: Rig, bounds: Bounds, layers: Sequence[Layer], times: Floats, limits: Limits
    ) -> None:
        self.lobes, self.times, self.limits = rig.lobes, times, limits
        self.exposure = limits.exposure
        top, left, bottom, right = bounds
        self.origin = rig.origin[0] + left, rig.origin[1] + top
        self.shape = bottom - top, right - left
        self.channels = [
            Footage(projection, layers, k, rig.lobes)
            for k, projection in enumerate(rig.cut(bounds))
        ]

        self.detections = np.concatenate([layer.detections for layer in layers])
        self._frame_of = np.repeat(np.arange(len(layers)), [len(one.detections) for one in layers])
        self.unclaimed = np.ones(len(self.detections), bool)
        self._squared_heights = self._squared_significances()
        self._heights = np.sqrt(self._squared_heights.sum(axis=0))

    def _squared_significances(self) -> Floats:
        """Of each detection, by channel. A flux means little where its lobe is not seen."""
        squares, seen = [], []
        for footage in self.channels:
            rows, lobes = footage.projection.seen(self.detections), footage.projection.lobes
            norms = np.interp(rows[:, 2], lobes.depths, lobes.norms)
            squares.append((rows[:, FLUX] * norms) ** 2 * footage.sky_weights[self._frame_of])
            seen.append(footage.sees(self.detections, self._frame_of))
        return np.asarray(squares * (seen | ~np.any(seen, axis=0)))

    def bands_seen(self, path: Path) -> Booleans:
        """By frame, those that have pixels on its lobe."""
        seen = np.zeros((len(path.frames), self.lobes.bands), bool)
        for footage in self.channels:
            seen[:, footage.projection.band] |= footage.sees(path.rows, path.frames)
        return seen

    def lobes_for(self, path: Path) -> Lobes:
        """Those of the channels in which it shows, which meet the scene's at its depth.

        Depth moves a mirrored channel's lobe the other way, so it matters where the light is.
        """
        if len(self.channels) == 1:
            return self.lobes
        emphasis = [
            np.mean(
                path.fluxes[:, footage.projection.band] ** 2
                * footage.sky_weights[path.frames]
                * footage.on_lobes(footage.observed, path.rows, path.frames)
            )
            for footage in self.channels
        ]
        projections, z = [footage.projection for footage in self.channels], path.row[2]
        own = joint_lobes(projections, np.add(emphasis, 1e-30))
        return replace(own, offsets=own.offsets + self.lobes.offset(z) - own.offset(z))

    def exposed(self, rows: Floats) -> Floats:
        """With their paths during an exposure for their velocities, as the core draws them."""
        rows = rows.copy()
        rows[..., VELOCITY] *= self.exposure
        return rows

    def light_of(self, path: Path) -> list[Singles]:
        rows = self.exposed(path.rows)
        return [footage.draw(rows, path.frames, path.rung) for footage in self.channels]

    def detected(self, which: Booleans) -> list[Singles]:
        rows, frames = self.detections[which], self._frame_of[which]
        return [footage.detected(rows, frames) for footage in self.channels]

    def exchange(self, old: Sequence[Singles], new: Sequence[Singles]) -> None:
        """In each channel's expected light."""
        for footage, before, after in zip(self.channels, old, new, strict=True):
            footage.mean += after - before

    def claims(self, path: Path) -> Booleans:
        """The unclaimed detections on its lobe, at whatever depth, unless they outshine it."""
        index = self._frame_of - path.frames[0]
        during = (index >= 0) & (index < len(path.frames))
        own, angles = path.rows[index * during], []
        for projection in (footage.projection for footage in self.channels):
            apart = np.hypot(*(projection.lobes_at(self.detections) - projection.lobes_at(own)).T)
            streak = np.hypot(*projection.seen(self.exposed(own))[:, 6:8].T)
            angles.append((apart - streak / 2) * projection.lobes.turn)
        # Each channel counts as far as the detection shows in it.
        angle = np.average(angles, axis=0, weights=self._squared_heights + 1e-30)
        near = self.unclaimed & during & (angle < _CLAIMED_ANGLE)
        fluxes = np.bincount(index[near], self.detections[near, FLUX], LEAST_FRAMES)
        usual = np.sort(fluxes)[-LEAST_FRAMES]
        faint = (self.detections[:, FLUX] <= _GLINT * usual) | (self._heights <= _MARGINAL)
        return np.asarray(near & faint)

    def evidence(self) -> Evidence:
        """With a hint of each unclaimed detection."""
        hints, frames = self.detections[self.unclaimed], self._frame_of[self.unclaimed]
        hints[:, FLUX] *= _HINT / np.maximum(self._heights[self.unclaimed], _HINT)
        return [footage.evidence(footage.detected(hints, frames)) for footage in self.channels]
