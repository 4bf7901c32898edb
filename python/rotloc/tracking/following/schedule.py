"""The windows and tiles that a movie is searched in, and whether that can be done in time."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product

import numpy as np

from ...base.arrays import FAR, Bounds, Floats, Shape
from ...base.errors import InputError, warn
from ...methods.paths.rig import Rig
from ...methods.paths.trials import Limits, Trials
from .path import LEAST_FRAMES

_LEAST_ZONE = 192  # In pixels. Larger maps would leave the cache.
_ZONE_MARGINS = 4  # A zone is at least so many margins wide, so that overlaps add 125% at most.
# Of one core: the trials' sums, twice over; and each frame's filters and single-frame fit.
_SECONDS_AN_ADDITION = 2 * 0.25e-9
_SECONDS_A_PIXEL = 2e-6
_MOST_BYTES = 2e9  # For the maps of one tile.


@dataclass(frozen=True)
class Tile:
    seen: Bounds
    zone: Bounds
    """It answers for the paths whose lobes are here at their epochs."""

    @property
    def shape(self) -> Shape:
        return self.seen[2] - self.seen[0], self.seen[3] - self.seen[1]


@dataclass(frozen=True, eq=False)
class Schedule:
    rig: Rig
    limits: Limits
    times: Floats
    length: int
    """Of a window, in frames."""

    @cached_property
    def windows(self) -> list[range]:
        """They overlap by half, and none reaches across a pause longer than itself."""
        pauses = np.flatnonzero(np.diff(self.times) > self.length) + 1
        windows = []
        for first, stop in pairwise([0, *pauses.tolist(), len(self.times)]):
            length = min(self.length, stop - first)
            count = math.ceil((stop - first - length) / (self.length // 2)) + 1
            starts = np.rint(np.linspace(first, stop - length, count)).astype(int).tolist()
            windows += [range(at, at + length) for at in starts if length >= LEAST_FRAMES]
        return windows

    def trials(self, window: range) -> Trials:
        times = self.times[window.start : window.stop]
        return Trials(self.rig.lobes, self.limits, times - times.mean())

    def tiles(self, window: range) -> list[Tile]:
        margin = self.trials(window).travel + self.rig.lobes.radius
        down, across = (_spans(side, margin) for side in self.rig.shape)
        return [
            Tile(
                (rows[0], columns[0], rows[1], columns[1]),
                (rows[2], columns[2], rows[3], columns[3]),
            )
            for rows, columns in product(down, across)
        ]

    def check(self, max_time: float, workers: int) -> None:
        """Refuses a search that would take more seconds than that, or too much memory."""
        if not self.windows:
            raise InputError(
                f"no {LEAST_FRAMES} frames are near enough in time to follow a path: pauses "
                f"of over {self.length} usual intervals part them, so check the times"
            )
        sample = self.windows[:: max(len(self.windows) // 50, 1)]
        costs = np.array([self._cost(window) for window in sample])
        seconds, memory = costs[:, 0].mean() * len(self.windows) / workers, costs[:, 1].max()
        if seconds > max_time or memory > _MOST_BYTES:
            raise InputError(
                f"the search is too large: it would take about {_spoken(seconds)} on {workers} "
                f"core{'s' * (workers > 1)}, with {memory / 1e9:.2g} GB for each, and the limits "
                f"are {_spoken(max_time)} (max_time) and {_MOST_BYTES / 1e9:g} GB. Time grows at "
                "least as the squares of max_speed and of window: reduce those, max_depth_speed, "
                "the region or the frames"
            )

    def warn_of_lone_frames(self) -> None:
        searched = np.zeros(len(self.times), bool)
        for window in self.windows:
            searched[window.start : window.stop] = True
        if len(lone := np.flatnonzero(~searched)):
            warn(
                f"some frames are not searched: {len(lone)}, from frame {lone[0]}, are too far in "
                "time from others"
            )

    def _cost(self, window: range) -> tuple[float, float]:
        trials, shapes = self.trials(window), [tile.shape for tile in self.tiles(window)]
        seconds = sum(map(trials.additions, shapes)) * _SECONDS_AN_ADDITION
        images = len(window) * len(self.rig.projections)
        seconds += sum(map(math.prod, shapes)) * images * trials.rate_count * _SECONDS_A_PIXEL
        return seconds, max(map(trials.bytes, shapes))


def _spans(side: int, margin: int) -> list[tuple[int, int, int, int]]:
    """Along one axis: where each tile starts and stops, and where its zone does."""
    count = max(math.ceil((side - 2 * margin) / max(_LEAST_ZONE, _ZONE_MARGINS * margin)), 1)
    seams = [margin + (side - 2 * margin) * k // count for k in range(1, count)]
    return [
        (max(first - margin, 0), min(stop + margin, side), first, stop)
        for first, stop in pairwise([-FAR, *seams, FAR])
    ]


def _spoken(seconds: float) -> str:
    units = (("years", 3.156e7), ("days", 86400), ("hours", 3600), ("minutes", 60))
    name, size = next((unit for unit in units if seconds >= 2 * unit[1]), ("seconds", 1))
    return f"{seconds / size:.3g} {name}"
