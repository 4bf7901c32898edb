"""The path that lasting sources have in common, each weighted by how well it keeps to that."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from ...base.arrays import Booleans, Floats
from ..rows import Rows
from .smoothing import smooth

_MOST = 40  # Tracks that are used, longest first.
_STRAY = 6.0  # Standard deviations.
_SLACK = 5  # Frames in which a fiducial may be missed at an end of the movie.
_MAD = 1.4826  # A Gaussian's standard deviation over its median absolute deviation.


@dataclass(frozen=True)
class Fiducials:
    path: Floats
    """As (frame, axis). It stands still where no fiducial is seen before or after."""
    errors: Floats
    """Infinite there."""
    used: Booleans
    """For each track."""
    moving: Booleans
    """Likewise: whether it left the others' path."""
    unbroken: bool
    """Whether tracks that overlap in time tie the first frame that they cover to the last."""


def fiducial_path(tracks: list[Rows], times: Floats, tolerance: Floats) -> Fiducials:
    """Tracks that wander from the others are dropped, the worst first. Of two, both are.

    To wander by less than the `tolerance`, or than a few times its own scatter, is no fault.
    """
    axes = len(tolerance)
    chosen = np.argsort([-len(track) for track in tracks], kind="stable")[:_MOST]
    places = np.full((len(chosen), len(times), axes), np.nan)
    noises = np.zeros((len(chosen), axes))
    for k, number in enumerate(chosen):
        own, noises[k] = _cleaned(tracks[number], len(times))
        places[k, own.frames] = own.points

    moving = np.zeros(len(tracks), bool)
    while len(chosen):
        common = _Common(places, noises)
        excess = (common.wander / np.maximum(_STRAY * common.scatter, tolerance)).max(1)
        if excess.max() <= 1:
            break
        faulty = excess >= min(excess.max(), 1 if np.count_nonzero(excess) < 3 else np.inf)
        moving[chosen[faulty]] = True
        chosen, places, noises = chosen[~faulty], places[~faulty], noises[~faulty]
        if moving.sum() > 2 * len(chosen):  # What is left may agree by chance.
            moving[chosen], chosen = True, chosen[:0]

    path, errors = np.zeros(places.shape[1:]), np.full(places.shape[1:], np.inf)
    used = np.isin(np.arange(len(tracks)), chosen)
    if not len(chosen):
        return Fiducials(path, errors, used, moving, False)
    seen = np.flatnonzero(common.precisions[:, 0])
    span = slice(seen[0], seen[-1] + 1)
    for k in range(axes):
        fit = smooth(times[span], common.path[span, k], common.precisions[span, k], None)
        path[:, k], errors[span, k] = np.interp(times, times[span], fit.path), fit.errors()
    ends = np.array(sorted(tracks[k].frames[[0, -1]].tolist() for k in chosen))
    unbroken = (ends[1:, 0] <= np.maximum.accumulate(ends[:-1, 1])).all()
    return Fiducials(path, errors, used, moving, bool(unbroken))


def _cleaned(track: Rows, frames: int) -> tuple[Rows, Floats]:
    """Without rows that were taken for it while it was dark; and its noise, as it alone shows it.

    Its steps hold the stage's jitter too. Only stated errors can tell that from noise, and they
    are often too small by up to a half.
    """
    steps = np.diff(track.points, axis=0)
    scatter = _MAD * np.median(abs(steps - np.median(steps, axis=0)), axis=0) / np.sqrt(2)
    scatter = np.maximum(scatter, 1e-3 * steps.std(0) + 1e-12)
    course = median_filter(track.points, (7, 1), mode="mirror")
    limit = _STRAY * scatter + 3 * abs(np.median(steps, axis=0))
    sound = (abs(track.points - course) <= limit).all(1)
    # A leap shortly before it fades, or after it appears, is to or from a molecule near by.
    leaps, end = np.flatnonzero((abs(np.diff(course, axis=0)) > limit).any(1)) + 1, len(track) // 10
    if track.frames[0] > _SLACK:
        sound[: leaps[leaps < end].max(initial=0)] = False
    if track.frames[-1] < frames - _SLACK:
        sound[leaps[leaps > len(track) - end].min(initial=len(track)) :] = False
    noise = np.fmin(scatter, 2 * track.typical_errors)
    return track[sound] if sound.mean() > 0.5 else track, noise


class _Common:
    """Places are (track, frame, axis), and NaN where a track is not seen."""

    def __init__(self, places: Floats, noises: Floats) -> None:
        seen = np.isfinite(places)
        places, variances = np.nan_to_num(places), noises**2
        self.path = _chained(places, seen)
        for _ in range(12):
            weights = seen / variances[:, None]
            self.precisions = weights.sum(0)
            shares = weights / np.where(self.precisions > 0, self.precisions, 1)
            offsets = ((places - self.path) * seen).sum(1) / seen.sum(1)
            self.path = (shares * (places - offsets[:, None])).sum(0)
            misses = (places - offsets[:, None] - self.path) * seen
            # Restricted maximum likelihood, with the track's own noise as a few more frames.
            freedom = (seen - shares).sum(1) + 3
            variances = ((misses**2).sum(1) + 3 * noises**2) / freedom
        steps = np.diff(misses, axis=1) * (seen[:, 1:] & seen[:, :-1])
        self.scatter = np.sqrt(((steps**2).sum(1) / 2 + 3 * noises**2) / freedom)
        """From the others' path, between one frame and the next."""
        self.wander = np.sqrt((variances - self.scatter**2).clip(0))
        """What is left of that over longer times."""


def _chained(places: Floats, seen: Booleans) -> Floats:
    """The sum of the tracks' mean steps: a start that knows nothing of their offsets."""
    frames, steps = np.arange(places.shape[1]), np.zeros(places.shape[1:])
    counts = np.zeros(len(frames) - 1)
    for own, known in zip(places, seen[..., 0], strict=True):
        filled = np.column_stack([np.interp(frames, frames[known], x[known]) for x in own.T])
        steps[1:] += np.diff(filled, axis=0)
        counts[frames[known][0] : frames[known][-1]] += 1
    steps[1:] /= counts.clip(1)[:, None]
    return steps.cumsum(0)
