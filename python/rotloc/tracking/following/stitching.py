"""From the segments of tiles and windows to tracks."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from ...base.arrays import Floats
from ...base.assignment import assign
from ...methods.paths.lobes import Lobes
from .schedule import Schedule
from .segment import Segment

_TWIN_ANGLE = 1.0  # Two tiles' fits of one path are far nearer, and two paths that near are one.
_LINK_ANGLE = 2.5  # A path that bends by more from window to window fits neither.
_MISSED_WINDOWS = 2


def tracks_of(tiles: Iterable[list[Segment]], schedule: Schedule) -> list[list[Segment]]:
    """Each is a list of segments, in the order of their windows."""
    tracks: list[list[Segment]] = []
    ends: dict[int, int] = {}  # The last window of each track that may go on.
    results = iter(tiles)
    for number, window in enumerate(schedule.windows):
        found = list(islice(results, len(schedule.tiles(window))))
        segments = list(_without_twins(found, schedule.rig.lobes))
        ends = {track: last for track, last in ends.items() if number - last <= _MISSED_WINDOWS + 1}
        going = list(ends)
        angles = _angles([tracks[track][-1] for track in going], segments, schedule.rig.lobes)
        old, new = np.nonzero(angles < _LINK_ANGLE)
        pairs = assign(old, new, _LINK_ANGLE**2 - angles[old, new] ** 2)
        linked = {int(new[pair]): going[old[pair]] for pair in pairs}
        for k, segment in enumerate(segments):
            if (track := linked.get(k, len(tracks))) == len(tracks):
                tracks.append([])
            tracks[track].append(segment)
            ends[track] = number
    return tracks


def _without_twins(tiles: list[list[Segment]], lobes: Lobes) -> Iterator[Segment]:
    """A path on a seam is found by both tiles, and the more significant fit is kept."""
    segments = [segment for tile in tiles for segment in tile]
    tile_of = np.repeat(np.arange(len(tiles)), [len(tile) for tile in tiles])
    twins = (_angles(segments, segments, lobes) < _TWIN_ANGLE) & (tile_of[:, None] != tile_of)
    kept = np.zeros(len(segments), bool)
    for k in np.argsort([-segment.significance for segment in segments], kind="stable"):
        if not (twins[k] & kept).any():
            kept[k] = True
            yield segments[k]


def _angles(firsts: Sequence[Segment], seconds: Sequence[Segment], lobes: Lobes) -> Floats:
    """How far apart the lobes of each pair run, round the time half way between their epochs.

    Straight fits to two parts of a parabola meet there. Depth counts less, and least where it is
    uncertain: noise may have put a faint lobe at a wrong one.
    """
    ours, theirs = _lines(firsts)[:, None], _lines(seconds)[None]
    wait = (theirs[..., :1] - ours[..., :1]) / 2
    apart = ours[..., 3:6] - theirs[..., 3:6] + wait * (ours[..., 6:9] + theirs[..., 6:9])
    spread = np.minimum(ours[..., 1:2], theirs[..., 1:2])
    parting = spread * (ours[..., 6:8] - theirs[..., 6:8])
    lateral = lobes.turn**2 * np.sum(apart[..., :2] ** 2 + parting**2, axis=-1)
    depth = apart[..., 2] ** 2 / (lobes.depth_turn**-2 + 9 * (ours[..., 2] + theirs[..., 2]))
    return np.asarray(np.sqrt(lateral + depth))


def _lines(segments: Sequence[Segment]) -> Floats:
    """The epoch, the times' spread, the depth's variance; the lobe and depth, and their rates."""
    lines = np.zeros((len(segments), 9))
    for line, segment in zip(lines, segments, strict=True):
        places = np.column_stack([segment.lobes, segment.states[:, 2]])
        line[6:], line[3:6] = np.polyfit(segment.times - segment.epoch, places, 1)
        line[:3] = segment.epoch, segment.times.std(), segment.covariances[:, 2, 2].mean()
    return lines
