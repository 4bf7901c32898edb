"""Which rows of a table belong to one run: one movie, in which each frame has one time."""

from typing import Any

import numpy as np

from ..base.arrays import Floats, Integers
from ..base.errors import InputError, warn

_FEWEST_FRAMES = 3  # Rows in no order rise through two frames all the time.
_PAUSE = 2.0  # In usual intervals: more than an uneven clock makes of one.


def find_runs(frames: Integers, seconds: Floats, absolute: bool) -> Integers:
    """Each row's run, by its time, which may be NaN, or else by the order of the rows.

    Only `absolute` times prove, by being equal, that two rows are of one run.
    """
    blocks = np.cumsum(np.diff(frames, prepend=frames[:1]) < 0, dtype=np.int64)
    dated = np.isfinite(seconds)
    clash = frame_with_two_times(frames, seconds) is not None
    if _are_movies(frames, blocks) and (clash or not (absolute and dated.all())):
        if not clash:
            warn(
                f"the frame numbers start again: the table is tracked as {blocks[-1] + 1} runs. "
                "If it is one, sort it by frame; or give it a column 'run'"
            )
        return blocks
    runs = np.zeros(len(frames), np.int64)
    if clash:
        runs[dated] = _by_time(frames[dated], seconds[dated])
        for block in np.unique(blocks[~dated]):
            here = blocks == block
            if len(known := np.unique(runs[here & dated])) != 1 or dated[here].mean() < 0.5:
                raise InputError(
                    f"a row of frame {frames[here & ~dated][0]} has no time to tell which of "
                    "the table's runs it is in: give the table a column 'run'"
                )
            runs[here] = known[0]
    return runs


def numbered(names: list[Any]) -> Integers:
    """Each row's run by its name, in the order in which they first appear."""
    numbers: dict[str, int] = {}
    return np.array([numbers.setdefault(str(name), len(numbers)) for name in names], np.int64)


def frame_with_two_times(frames: Integers, seconds: Floats) -> int | None:
    """The first whose rows are further apart than a rolling shutter could make them."""
    dated = np.isfinite(seconds)
    order = np.lexsort((seconds[dated], frames[dated]))
    frames, seconds = frames[dated][order], seconds[dated][order]
    numbers, firsts, counts = np.unique(frames, return_index=True, return_counts=True)
    if len(numbers) < 2:
        return None
    interval = np.median(abs(np.diff(seconds[firsts]) / np.diff(numbers)))
    wide = numbers[seconds[firsts + counts - 1] - seconds[firsts] > interval]
    return int(wide[0]) if len(wide) else None


def _are_movies(frames: Integers, blocks: Integers) -> bool:
    """Whether the stretches of rising frames look like movies that share frame numbers.

    A movie has frames with several rows, unlike one object's stretch in a table sorted by object.
    """
    if not blocks.any():
        return False
    fresh = np.r_[True, np.diff(frames) != 0]
    distinct = np.bincount(blocks[fresh])
    several = np.bincount(blocks) > distinct
    shared = distinct.sum() - len(np.unique(frames))
    return bool(min(np.median(distinct), shared) >= _FEWEST_FRAMES and several.mean() >= 0.5)


def _by_time(frames: Integers, seconds: Floats) -> Integers:
    """Runs that follow one another. If they overlap in time, all rows are left in one."""
    order = np.lexsort((frames, seconds))
    frames, steps, waits = frames[order], np.diff(frames[order]), np.diff(seconds[order])
    runs = np.zeros(len(frames), np.int64)
    if not (steps > 0).any():
        return runs
    paused = waits > _PAUSE * np.median(waits[steps > 0])
    cuts = (steps < 0) | (paused & (steps == 0))
    starts = frames[np.r_[True, cuts]]
    in_turn = np.r_[0, np.cumsum(cuts)]
    lengths = np.bincount(in_turn[np.r_[True, cuts | (steps > 0)]])
    if (paused[cuts] | (np.diff(starts) <= 0)).all() and lengths.min() >= _FEWEST_FRAMES:
        runs[order] = in_turn
    return runs
