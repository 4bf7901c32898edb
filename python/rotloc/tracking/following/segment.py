"""All that is reported of one path in one window."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Booleans, Floats, Integers, Singles
from ...base.flags import Flag
from ...methods.paths.lobes import Lobes
from .depths import Ripples
from .path import PLACE, VELOCITY, Path
from .scene import Scene
from .shapes import shaped
from .sizes import size_of
from .stamps import Stamps
from .strip import Strip

_RATE_DEVIATIONS = 5.0
_EDGE_ANGLE = 2.0  # A lobe reaches about so far from its middle.
_CROWDED_ANGLE = 1.2  # Images within it correlate by more than a half.


@dataclass(frozen=True, eq=False)
class Segment:
    """The arrays are by frame. Positions are the whole frame's."""

    frames: Integers
    times: Floats
    states: Floats
    """x, y, z, their velocities and each band's flux, which is NaN if it was not seen."""
    covariances: Floats
    lobes: Floats
    flags: Integers
    significance: float
    size: float
    pictures: Singles
    """By channel, round the lobe: the middle frame, the mean along the path, and its model."""

    @property
    def epoch(self) -> float:
        return float(self.times.mean())


def describe(scene: Scene, stamps: Stamps, path: Path, neighbours: Sequence[Path]) -> Segment:
    lobes, shape = scene.lobes, shaped(stamps, path, scene.lobes)
    others = [other for other in neighbours if other is not path]
    path, covariances = _over_ripples(scene, stamps, shape.path, shape.covariances)
    low, high = lobes.depths[[0, -1]]
    z, z_error = path.rows[:, 2], np.sqrt(covariances[:, 2, 2])
    seen, at_edge, masked, saturated = _views(scene, path)
    raised = {
        Flag.EDGE: at_edge,
        Flag.DEPTH_LIMIT: (z - z_error <= low) | (z + z_error >= high),
        Flag.AMBIGUOUS_DEPTH: path.ambiguous,
        Flag.CROWDED: _is_crowded(lobes, path, others),
        Flag.POOR_FIT: shape.scatters,
        Flag.MASKED: masked,
        Flag.SATURATED: saturated,
        Flag.UNSEEN: ~seen.all(axis=1),
    }
    fluxes = np.where(seen, path.fluxes, np.nan)
    states = np.column_stack([path.rows[:, PLACE], path.rows[:, VELOCITY], fluxes])
    states[:, :2] += scene.origin
    return Segment(
        path.frames,
        path.times,
        states,
        covariances,
        lobes.of(path.rows) + scene.origin,
        np.asarray(sum(flag.value * np.asarray(holds) for flag, holds in raised.items())),
        path.significance,
        size_of(lobes, path.rung),
        np.array([_pictures(scene, strip, path) for strip in stamps.strips]),
    )


def _views(scene: Scene, path: Path) -> tuple[Booleans, Booleans, Booleans, Booleans]:
    """By frame: which bands' fluxes are known; and whether at an edge, masked or saturated."""
    angles, masked, saturated = [], [], []
    for footage in scene.channels:
        observed, full = (
            footage.on_lobes(pixels, path.rows, path.frames)
            for pixels in (footage.observed, footage.saturated)
        )
        angles.append(footage.inset(path.rows) * footage.projection.lobes.turn)
        masked.append((observed < 1) & (angles[-1] >= _EDGE_ANGLE))
        saturated.append(full > 0)
    seen = scene.bands_seen(path)
    if not path.flickers:
        seen[:] = seen.any(axis=0)
    seen |= ~seen.any(axis=1, keepdims=True)  # The errors then say how little is known.
    at_edge = np.min(angles, axis=0) < _EDGE_ANGLE
    return seen, at_edge, np.any(masked, axis=0), np.any(saturated, axis=0)


def _over_ripples(
    scene: Scene, stamps: Stamps, path: Path, covariances: Floats
) -> tuple[Path, Floats]:
    """At the likelihood's mean along the depths, with errors that cover its ripples."""
    lobes, times = scene.lobes, path.times - path.epoch
    fitted = covariances[np.argmin(abs(times))][np.ix_([2, 5], [2, 5])]
    reach = _RATE_DEVIATIONS * np.sqrt(fitted[1, 1])
    ripples = Ripples.of(scene, stamps, path, path.row[8], reach)
    mean, spread = ripples.moments(scene.limits.depth_speed)
    if path.rung or np.sqrt(fitted[0, 0]) < (lobes.depths[1] - lobes.depths[0]) / 2:
        return path, covariances  # One narrow peak, or one that a blur has smoothed.

    path = ripples.moved(*mean)
    for k, errors in enumerate(np.sqrt(np.maximum(np.diag(spread - fitted), 0))):
        ends = [ripples.moved(*(mean + side * errors * np.eye(2)[k])).rows for side in (-1, 1)]
        change = np.pad((ends[1] - ends[0])[:, [0, 1, 2, 6, 7, 8]] / 2, ((0, 0), (0, lobes.bands)))
        covariances = covariances + change[:, :, None] * change[:, None, :]
    return path, covariances


def _is_crowded(lobes: Lobes, path: Path, others: Sequence[Path]) -> bool:
    """Whether another lobe overlaps its own in most frames. The errors take that one as known."""
    close = np.zeros(len(path.frames), bool)
    for other in others:
        _, ours, theirs = np.intersect1d(path.frames, other.frames, return_indices=True)
        apart = np.hypot(*(lobes.of(path.rows[ours]) - lobes.of(other.rows[theirs])).T)
        close[ours] |= apart * lobes.turn < _CROWDED_ANGLE
    return bool(close.mean() > 0.5)


def _pictures(scene: Scene, strip: Strip, path: Path) -> Singles:
    (data, weights), footage, z = strip.aligned(path, scene.lobes), strip.footage, path.rows[:, 2]
    middle = np.argsort(weights.sum(axis=(1, 2)))[len(data) // 2]
    fluxes = path.fluxes[:, footage.projection.band, None, None]
    models = fluxes * footage.images(z, scene.lobes.offset(z), path.rung)
    with np.errstate(invalid="ignore", divide="ignore"):
        one = np.where(weights[middle] > 0, data[middle] / weights[middle], np.nan)
        means = np.array([data.sum(axis=0), (weights * models).sum(axis=0)]) / weights.sum(axis=0)
    pictures = np.array([one, *np.where(np.isfinite(means), means, np.nan)], np.float32)
    margin = max(other.radius for other in scene.channels) - footage.radius
    return np.pad(pictures, [(0, 0), *[(margin, margin)] * 2], constant_values=np.nan)
