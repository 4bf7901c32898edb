"""A movie's frames go through the single-frame method, and its tiles through the search."""

import pickle
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from ...base.arrays import Floats
from ...base.parallel import in_order, threaded_map
from ...methods.paths.rig import Rig
from ...methods.paths.trials import Limits, Trials
from ...pipeline.stages import Stages
from .finding import Finder
from .layers import Layer
from .scene import Scene
from .schedule import Schedule, Tile
from .segment import Segment

_SLACK = 3.0  # In pixels. Two tiles fit a path alike to within it, so none is lost at their seam.


@dataclass(frozen=True, eq=False)
class _Job:
    window: range
    times: Floats
    tile: Tile
    layers: list[Layer]
    limits: Limits
    threshold: float
    stars: bool


def segments_of(
    layers: Iterable[Layer], schedule: Schedule, stages: Stages, client: Any
) -> Iterator[list[Segment]]:
    """Those of each tile of each window. Only a few windows' frames are held at once."""
    jobs = _jobs(iter(layers), schedule, stages.stars)
    if client is None:
        lone = len(schedule.windows) == len(schedule.tiles(schedule.windows[0])) == 1
        return threaded_map(partial(_search, schedule.rig), jobs, 1 if lone else stages.threads)
    # As a task's result, the plan is made again if its workers die.
    plan = client.submit(pickle.loads, pickle.dumps(schedule.rig), pure=False)
    return in_order(
        lambda job: client.submit(partial(_search, job=job), plan, pure=False),
        jobs,
        lambda: 2 * workers_of(client),
    )


def workers_of(client: Any) -> int:
    return max(int(sum(client.nthreads().values())), 1)


def _jobs(layers: Iterator[Layer], schedule: Schedule, stars: bool) -> Iterator[_Job]:
    recent: deque[Layer] = deque(maxlen=schedule.length)
    taken = 0
    for window in schedule.windows:
        recent.extend(islice(layers, window.stop - taken))
        taken, own = window.stop, list(recent)[-len(window) :]
        share = schedule.limits.false_alarms / len(schedule.windows)
        threshold = schedule.trials(window).threshold(share, schedule.rig.shape)
        times = schedule.times[window.start : window.stop]
        for tile in schedule.tiles(window):
            parts = [layer.cut(schedule.rig, tile.seen) for layer in own]
            yield _Job(window, times, tile, parts, schedule.limits, threshold, stars)


def _search(rig: Rig, job: _Job) -> list[Segment]:
    if not any(cutout.exposure.pixels for layer in job.layers for cutout in layer.cutouts):
        return []
    scene = Scene(rig, job.tile.seen, job.layers, job.times, job.limits)
    trials = Trials(rig.lobes, job.limits, job.times - job.times.mean())
    top, left, bottom, right = job.tile.zone
    low, high = np.add(
        [(left - _SLACK, top - _SLACK), (right + _SLACK, bottom + _SLACK)], rig.origin
    )
    return [
        replace(segment, frames=segment.frames + job.window.start)
        for segment in Finder(scene, trials, job.threshold, job.stars).segments()
        if ((low <= (middle := segment.lobes.mean(axis=0))) & (middle < high)).all()
    ]
