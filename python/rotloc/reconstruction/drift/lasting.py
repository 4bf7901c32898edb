"""Sources that stay in view for a good part of the movie, followed from frame to frame."""

import numpy as np
from scipy.spatial import KDTree

from ...base.arrays import Booleans, Floats, Integers
from ..rows import Rows
from .cells import extent_of

_SEEDS = 20  # Frames whose rows are all tried. Two fall in the shortest piece of a track.
_SHORTEST = 20  # Frames of a piece between jumps.
_OUTLASTING = 100  # Frames.
_PATIENCE = 12  # A source is lost once it has been missed so much more often than seen.
_BREAK = 5  # Frames that a jump of the stage may take.


def split_lasting(rows: Rows) -> tuple[list[Rows], Rows]:
    """The tracks of the sources that last, and the other rows. It spoils the rows that it gets."""
    found = _tracks(rows)
    tracks = [rows[track] for track in found]
    return tracks, rows.without(np.concatenate(found)) if found else rows


def _tracks(rows: Rows) -> list[Integers]:
    """Each is seen in most frames of a quarter of the movie or more."""
    starts = np.append(np.flatnonzero(np.diff(rows.frames, prepend=-1)), len(rows))
    count = len(starts) - 1
    if count < _SHORTEST:
        return []
    seeds = ((np.arange(_SEEDS) + 0.5) * count / _SEEDS).astype(int)
    follower = _Follower(rows, starts, seeds)
    tracks = []
    for seed in seeds[np.argsort(abs(seeds - count / 2))]:
        first = starts[seed] + np.flatnonzero(follower.free[starts[seed] : starts[seed + 1]])
        before = follower.follow(first, range(seed - 1, -1, -1))
        after = follower.follow(first, range(seed + 1, count))
        for row, back, on in zip(first, before, after, strict=True):
            track = np.concatenate([back[::-1], [row], on])
            if len(track) >= max(_SHORTEST, count / 10) and follower.free[track].mean() > 0.5:
                track = track[follower.free[track]]
                follower.free[track] = False
                tracks += [track] * follower.is_alone(track)
    # Molecules last for tens of frames, so in a short movie only the whole of it tells them apart.
    least = min(max(_OUTLASTING, count / 4), 0.8 * count)
    return [t for t in _rejoined(rows, tracks, starts, follower.reach) if len(t) >= least]


class _Follower:
    def __init__(self, rows: Rows, starts: Integers, seeds: Integers) -> None:
        self._points, self._starts = rows.points[:, :2], starts
        self.free: Booleans = np.ones(len(rows), bool)
        frames = (self._points[starts[k] : starts[k + 1]] for k in seeds)
        gaps = np.concatenate([KDTree(points).query(points, [2])[0] for points in frames])
        # Within a quarter of the usual distance between rows, 4% of places hold one by chance.
        # Where most frames have one row, the field's size sets the like limit.
        self.reach = min(float(np.quantile(gaps, 0.5, method="lower")) / 4, extent_of(rows) / 16)

    def follow(self, first: Integers, frames: range) -> list[Integers]:
        """From each of these rows, up to where it had been seen most more often than missed."""
        alive, places = np.arange(len(first)), self._points[first] @ (1, 1j)
        scores, ends = np.zeros(len(first)), first.copy()
        steps = [(alive[:0], alive[:0])]
        for frame in frames:
            if not len(alive):
                break
            start, stop = self._starts[frame : frame + 2]
            here = self._points[start:stop] @ (1, 1j)
            near = abs(places[:, None] - here).argmin(1)
            seen = abs(places - here[near]) < self.reach
            places = np.where(seen, here[near], places)
            steps.append((alive[seen], start + near[seen]))
            scores = np.minimum(scores + 2 * seen - 1, 0)
            ends[alive[scores == 0]] = start + near[scores == 0]
            if scores.min() <= -_PATIENCE:
                alive, places, scores = (v[scores > -_PATIENCE] for v in (alive, places, scores))
        owners, found = map(np.concatenate, zip(*steps, strict=True))
        sure = (ends[owners] - found) * frames.step >= 0
        owners, found = owners[sure], found[sure]
        order = np.argsort(owners, kind="stable")
        return np.split(found[order], np.searchsorted(owners[order], np.arange(1, len(first))))[
            : len(first)
        ]

    def is_alone(self, track: Integers) -> bool:
        """A cluster that shows a molecule in most frames shows two in a third of those."""
        some = track[:: len(track) // 200 + 1]
        crowded = []
        for row, k in zip(some, np.searchsorted(self._starts, some, "right"), strict=True):
            gaps = self._points[self._starts[k - 1] : self._starts[k]] - self._points[row]
            crowded.append(np.count_nonzero(np.hypot(*gaps.T) < self.reach) > 1)
        return bool(np.mean(crowded) < 0.2)


def _rejoined(rows: Rows, tracks: list[Integers], starts: Integers, reach: float) -> list[Integers]:
    """Where all tracks end and as a pattern begin again elsewhere, the stage has jumped."""
    tracks = sorted(tracks, key=lambda track: track[0])
    for head in [track[0] for track in tracks]:
        now = np.searchsorted(starts, head, "right")
        early, late = starts[np.clip([now - _BREAK, now + _BREAK], 0, len(starts) - 1)]
        ended = [k for k, track in enumerate(tracks) if track[0] < early <= track[-1] < late]
        begun = [k for k, track in enumerate(tracks) if early <= track[0] < late <= track[-1]]
        if not (ended and begun) or any(t[0] < early and t[-1] >= late for t in tracks):
            continue
        old = np.array([np.median(rows.points[tracks[k][-9:], :2], axis=0) for k in ended])
        new = np.array([np.median(rows.points[tracks[k][:9], :2], axis=0) for k in begun])
        for i, j in _same_pattern(old, new, reach):
            former, latter = tracks[ended[i]], tracks[begun[j]]
            former = former[rows.frames[former] < rows.frames[latter[0]]]
            tracks[ended[i]], tracks[begun[j]] = np.append(former, latter), latter[:0]
        tracks = [track for track in tracks if len(track)]
    return tracks


def _same_pattern(old: Floats, new: Floats, reach: float) -> list[tuple[int, int]]:
    """Pairs under the one shift that pairs most of both, if there is such a shift."""
    shifts = (new - old[:, None]).reshape(-1, 2)
    tree = KDTree(shifts)
    best = shifts[np.argmax(tree.query_ball_point(shifts, reach / 2, return_length=True))]
    pairs = [divmod(k, len(new)) for k in tree.query_ball_point(best, reach / 2)]
    distinct = all(len(set(side)) == len(pairs) for side in zip(*pairs, strict=True))
    return pairs if distinct and 2 * len(pairs) > max(len(old), len(new)) else []
