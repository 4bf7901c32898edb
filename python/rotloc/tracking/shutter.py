"""What tracks tell of their streaks: the exposure's length, and which way each streak runs."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Booleans, Integers
from ..base.errors import InputError, warn
from .beliefs import SUSPECT
from .detections import Detections, Space
from .learning import busiest, learn
from .motion import Motion, States, product
from .streaks import WRONG, Streaks

_FEWEST = 3  # For a median that one wrong streak cannot move.
_CLEAR = 5  # A ratio is nearly normal if what it divides by is so many times its error.
_BIAS = 0.05  # Of an exposure from streaks: a short one is only seen if noise lengthens it.


def timed(
    detections: Detections, space: Space, exposure: float | None, max_gap: int
) -> tuple[Detections, float | None]:
    """With streaks that are ready to serve as velocities, or none; and the exposure.

    That is in the table's time. It is checked or measured on tracks that owe nothing to streaks.
    """
    streaks, blind = detections.streaks, replace(detections, streaks=None)
    if streaks is None or not streaks.measured.any() or len(detections.by_frame) < 2:
        return blind, None
    unit = "s" if space.time_unit else "frames"
    if exposure is not None and exposure > (1 + _BIAS) * space.interval:
        raise InputError(
            f"the exposure, {exposure:g} {unit}, is longer than the frame interval, "
            f"{space.interval:.3g} {unit}"
        )
    seen, velocities = _witnesses(detections, streaks, max_gap, needed=exposure is None)
    length, error = None if exposure is None else exposure / space.interval, 0.0
    if (found := _measured(seen, velocities)) is not None:
        if length is not None and abs(length - found[0]) > 4 * found[1] + _BIAS * found[0]:
            warn(
                f"the streaks contradict the exposure: they show {found[0] * space.interval:.3g} "
                f"{unit}, which is used in place of {exposure:g}"
            )
            length = None
        if length is None:
            length, error = found
    agreeing = seen.lasting(length or 1).misses(velocities)[1] < SUSPECT
    if len(agreeing) >= _FEWEST and (length is None or agreeing.mean() < 0.5):
        warn("the streaks are not used as velocities: most do not follow the sources' tracks")
    elif length is None:
        warn("the streaks are not used as velocities: too few are in tracks, so give the exposure")
    else:
        return replace(detections, streaks=streaks.lasting(length, error)), length * space.interval
    return blind, None


def backwards(detections: Detections, labels: Integers, motion: Motion) -> Integers:
    """The table's rows whose streaks point back along their tracks."""
    if (streaks := detections.streaks) is None:
        return detections.rows[:0]
    rows, velocities = _steps(detections, labels, motion, np.hypot(*streaks.paths.T) > 0)
    ahead = product(streaks.views[rows], velocities.means)
    return np.asarray(detections.rows[rows[np.vecdot(ahead, streaks.paths[rows]) < 0]])


def confirmed(detections: Detections, labels: Integers, motion: Motion) -> Detections:
    """With only the streaks that agree with their tracks, and those pointing forwards."""
    if (streaks := detections.streaks) is None:
        return detections
    rows, velocities = _steps(detections, labels, motion, streaks.measured)
    signs, squares, _ = streaks[rows].misses(velocities)
    if (wrong := np.count_nonzero(squares >= SUSPECT)) > max(4 * WRONG * len(rows), _FEWEST):
        warn(
            f"many streaks do not match their tracks: {wrong} of {len(rows)} are not used. The "
            "exposure may vary, or their errors may be understated"
        )
    kept = np.zeros(len(detections))
    kept[rows] = signs * (squares < SUSPECT)
    paths, errors = streaks.paths * kept[:, None], streaks.covariances * abs(kept)[:, None, None]
    return replace(detections, streaks=replace(streaks, paths=paths, covariances=errors))


def _witnesses(
    detections: Detections, streaks: Streaks, max_gap: int, needed: bool
) -> tuple[Streaks, States]:
    """The streaks in tracks, and the velocities there, over the frames that have most streaks.

    If some are `needed`, doubtful tracks will do, since the streaks must yet agree with them.
    """
    streaked = detections[streaks.measured]
    first, last = streaked.frames[busiest(streaked)][[0, -1]]
    near = (detections.frames >= first - max_gap - 1) & (detections.frames <= last + max_gap + 1)
    part, motion, links = learn(replace(detections[near], streaks=None), True, max_gap)
    rows, velocities = _steps(part, links.convincing().labels, motion, streaks.measured[near])
    if needed and len(rows) < _FEWEST:
        labels = links.only(links.lengths >= _FEWEST).labels
        rows, velocities = _steps(part, labels, motion, streaks.measured[near])
    return streaks[near][rows], velocities


def _steps(
    detections: Detections, labels: Integers, motion: Motion, wanted: Booleans
) -> tuple[Integers, States]:
    """The wanted detections that have neighbours in a track, and the velocities between those."""
    rows = np.argsort(labels, kind="stable")[np.count_nonzero(labels < 0) :]
    before, after, joined = rows.copy(), rows.copy(), np.flatnonzero(np.diff(labels[rows]) == 0)
    before[joined + 1], after[joined] = rows[joined], rows[joined + 1]
    rows, before, after = (part[wanted[rows] & (before != after)] for part in (rows, before, after))
    elapsed = (detections.times[after] - detections.times[before])[:, None]
    errors = (detections.covariances[after] + detections.covariances[before]) / elapsed[
        ..., None
    ] ** 2
    # The velocity strays from its mean over the time by this variance at the ends, and less within.
    errors += np.eye(len(motion.drift)) * (motion.noise.max(axis=0) * elapsed / 3)[:, None]
    return rows, States(
        (detections.positions[after] - detections.positions[before]) / elapsed, errors
    )


def _measured(streaks: Streaks, velocities: States) -> tuple[float, float] | None:
    """The median of path over velocity, by weight, and its error. None if that is in doubt."""
    steps = product(streaks.views, velocities.means)
    spread = streaks.views @ velocities.covariances @ streaks.views.mT
    clear = np.vecdot(steps, steps) > _CLEAR**2 * np.trace(spread, axis1=1, axis2=2) / 2
    if np.count_nonzero(clear) < _FEWEST:
        return None
    streaks, spread = streaks[clear], spread[clear]
    slopes = steps[clear] / np.vecdot(steps, steps)[clear, None]
    ratios = abs(np.vecdot(slopes, streaks.paths))
    total = streaks.covariances + np.median(ratios) ** 2 * spread
    weights, order = 1 / np.vecdot(slopes, product(total, slopes)), ratios.argsort()
    median = ratios[order[np.cumsum(weights[order]).searchsorted(weights.sum() / 2)]]
    # A median's error is 1.25 times a mean's. The scatter counts if it exceeds the errors.
    scatter = max(1.48 * np.median(abs(ratios - median) * weights**0.5), 1)
    error = float(1.25 * scatter / weights.sum() ** 0.5)
    return (float(median), error) if median > _CLEAR * error else None
