"""All that is reported of one path in one window."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats, Integers, Singles
from ...base.flags import Flag
from ...methods.paths.lobes import Lobes
from .depths import Ripples
from .path import FLUX, PLACE, VELOCITY, Path
from .scene import Scene
from .shapes import shaped
from .sizes import size_of
from .stamps import Stamps

_RATE_DEVIATIONS = 5.0
_CROWDED_ANGLE = 1.2  # Images within it correlate by more than a half.


@dataclass(frozen=True, eq=False)
class Segment:
    """The arrays are by frame. Positions are the whole frame's."""

    frames: Integers
    times: Floats
    states: Floats
    """x, y, z, their velocities and the flux."""
    covariances: Floats
    lobes: Floats
    flags: Integers
    significance: float
    size: float
    pictures: Singles
    """Round the lobe: the middle frame, the mean of all along the path, and the model of that."""

    @property
    def epoch(self) -> float:
        return float(self.times.mean())


def describe(scene: Scene, stamps: Stamps, path: Path, neighbours: Sequence[Path]) -> Segment:
    lobes, shape = scene.lobes, shaped(stamps, path, scene.lobes)
    others = [other for other in neighbours if other is not path]
    path, covariances = _over_ripples(scene, stamps, shape.path, shape.covariances)
    places, (low, high) = lobes.of(path.rows), lobes.spline.z_range
    z, z_error = path.rows[:, 2], np.sqrt(covariances[:, 2, 2])
    from_edge = np.minimum(places, np.subtract(scene.shape[::-1], 1) - places).min(axis=1)
    at_edge = from_edge * lobes.turn < 2
    raised = {
        Flag.EDGE: at_edge,
        Flag.DEPTH_LIMIT: (z - z_error <= low) | (z + z_error >= high),
        Flag.AMBIGUOUS_DEPTH: path.ambiguous,
        Flag.CROWDED: _is_crowded(lobes, path, others),
        Flag.POOR_FIT: shape.scatters,
        Flag.MASKED: (stamps.lobe_shares(stamps.observed) < 1) & ~at_edge,
        Flag.SATURATED: stamps.lobe_shares(stamps.saturated) > 0,
    }
    states = np.column_stack([path.rows[:, PLACE], path.rows[:, VELOCITY], path.rows[:, FLUX]])
    states[:, :2] += scene.origin
    return Segment(
        path.frames,
        path.times,
        states,
        covariances,
        places + scene.origin,
        np.asarray(sum(flag.value * np.asarray(holds) for flag, holds in raised.items())),
        path.significance,
        size_of(scene.psf, path.rung),
        _pictures(scene, stamps, path),
    )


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
        change = np.pad((ends[1] - ends[0])[:, [0, 1, 2, 6, 7, 8]] / 2, ((0, 0), (0, 1)))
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


def _pictures(scene: Scene, stamps: Stamps, path: Path) -> Singles:
    data, weights = stamps.aligned(path)
    lobes, middle = scene.lobes, np.argsort(weights.sum(axis=(1, 2)))[len(data) // 2]
    models = path.rows[:, FLUX, None, None] * replace(lobes, spline=scene.spline(path.rung)).images(
        path.rows[:, 2], lobes.offset(path.rows[:, 2]), scene.centre
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        one = np.where(weights[middle] > 0, data[middle] / weights[middle], np.nan)
        means = np.array([data.sum(axis=0), (weights * models).sum(axis=0)]) / weights.sum(axis=0)
    return np.array([one, *np.where(np.isfinite(means), means, np.nan)], np.float32)
