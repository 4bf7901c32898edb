"""What `follow` returns."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from astropy.table import Table

from ...base import checks
from ...base.arrays import Integers, Singles
from ...base.errors import InputError
from ...base.tables import JOINT_FIT
from ...pipeline.stages import Stages
from ..track import Tracking
from .segment import Segment
from .tables import Pick, mean_fluxes, tabulate
from .timing import Timing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_STACKS = 6


class Following(Tracking):
    """A `Tracking` whose rows come from joint fits, which its column `joint_fit` numbers."""

    def __init__(self, tracks: list[list[Segment]], stages: Stages, timing: Timing) -> None:
        self._fits = [segment for own in tracks for segment in own]
        self._stages, self._timing = stages, timing
        sources, estimates = tabulate(list(_nearest_rows(tracks)), stages, timing)
        super().__init__(sources, [estimates])
        linked = sources[sources["track"] >= 0]
        self._track_of_fit = dict(
            zip(linked[JOINT_FIT].tolist(), linked["track"].tolist(), strict=True)
        )
        by_significance = sorted(self._track_of_fit, key=lambda k: self._fits[k].significance)
        self._best_fits: dict[int, Segment] = {
            self._track_of_fit[k]: self._fits[k] for k in by_significance
        }

    @cached_property
    def tracks(self) -> Table:
        """As for any `Tracking`, with the flux and significance of each one's best fit."""
        table = self._joined([run.tracks() for run in self._runs])
        best = [self._best(track) for track in range(len(table))]
        at = table.colnames.index("detections") + 1
        table.add_column(np.array([fit.significance for fit in best], float), at, "significance")
        for name, fluxes in reversed(mean_fluxes(best, self._stages).items()):
            table.add_column(fluxes, at, name)
            table[name].unit = "ph"
        return table

    def stack(self, track: int) -> Singles:
        """The mean of the frames along a track's lobe, in photons, less all other light.

        It is that of the track's most significant window. With channels, there is one for each.
        """
        stacks = self._best(track).pictures[:, 1]
        return np.array(stacks[0] if self._stages.lone else stacks)

    def plot_stacks(self, *tracks: int) -> "Figure":
        """One frame, the stack and its model, for these tracks or else the faintest few."""
        from ...plots.stacks import draw_stacks

        channels = self._stages.channels
        count = math.ceil(_MOST_STACKS / len(channels))
        faintest = np.sort(np.argsort(self.tracks["significance"])[:count]).tolist()
        fits = {track: self._best(track) for track in tracks or faintest}
        return draw_stacks(
            [(k, fit.pictures, len(fit.frames), fit.significance) for k, fit in fits.items()],
            None if self._stages.lone else channels.names,
        )

    def write_tdm(self, path: Any, *, observer: str = "TELESCOPE", start: Any = None) -> None:
        """As for any `Tracking`, but only with points whose errors are independent.

        Those are two for each straight fit, of fits that share no frame.
        """
        points, estimates = tabulate(list(self._normal_points()), self._stages, self._timing)
        tracks = [self._track_of_fit[k] for k in points[JOINT_FIT].tolist()]
        points["track"] = np.where(points["track"] < 0, -1, tracks)
        Tracking(points, [estimates]).write_tdm(path, observer=observer, start=start)

    def _best(self, track: int) -> Segment:
        if checks.count("track", track, 0) not in self._best_fits:
            raise InputError(f"there is no track {track}")
        return self._best_fits[track]

    def _normal_points(self) -> Iterator[Pick]:
        """The errors of a straight line's points are uncorrelated if (t₁ − t̄)(t₂ − t̄) = −σ²."""
        used: dict[int, int] = {}
        for number, track in sorted(self._track_of_fit.items()):
            fit = self._fits[number]
            if fit.frames[0] > used.get(track, -1):
                used[track] = fit.frames[-1]
                yield track, number, fit, _uncorrelated_pair(fit)


def _uncorrelated_pair(fit: Segment) -> Integers:
    """The frames a deviation before and after the time at which the position is known best."""
    middle = np.argmin(abs(fit.times - fit.epoch))
    place, both, speed = (
        np.trace(fit.covariances[middle, i : i + 2, j : j + 2]) for i, j in ((0, 0), (0, 3), (3, 3))
    )
    centre, spread = fit.times[middle] - both / speed, np.sqrt(place / speed - (both / speed) ** 2)
    spread = min(spread, np.ptp(fit.times) / 2)
    return np.unique([np.argmin(abs(fit.times - centre - side * spread)) for side in (-1, 1)])


def _nearest_rows(tracks: list[list[Segment]]) -> Iterator[Pick]:
    """Each frame of a track has its row from the fit that reaches farthest either side of it."""
    number = 0
    for track, segments in enumerate(tracks):
        frames = np.concatenate([segment.frames for segment in segments])
        room = np.concatenate(
            [np.minimum(s.times - s.times[0], s.times[-1] - s.times) for s in segments]
        )
        order = np.lexsort((-room, frames))
        taken = np.zeros(len(frames), bool)
        taken[order[np.unique(frames[order], return_index=True)[1]]] = True
        ends = np.cumsum([len(segment.frames) for segment in segments])[:-1]
        for segment, own in zip(segments, np.split(taken, ends), strict=True):
            yield track, number, segment, np.flatnonzero(own)
            number += 1
