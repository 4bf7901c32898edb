"""The patches of a movie that are worth learning from."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice, product, zip_longest
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...base import checks
from ...base.arrays import Shape
from ...base.errors import InputError
from ...base.filters import binned
from ...io.frames import Frames
from ...methods.contract import Task
from ...pipeline.movie import Clip

_MOST_FRAMES, _MOST_READ = 100, 2**24
_SIDE = 256  # Of a patch, which is then one tile.


def sample_of(frames: Any, median: int | None) -> tuple[Iterable[ArrayLike] | Clip, Shape]:
    """Frames from all of the movie, or a run of them for a median; and their shape."""
    if isinstance(frames, np.ndarray) and frames.ndim == 2:
        frames = frames[None]
    if not isinstance(frames, Iterable) or isinstance(frames, str | bytes):
        raise InputError(f"frames must be a sequence of images, not {type(frames).__name__}")
    stream = iter(frames)
    if (first := next(stream, None)) is None:
        raise InputError("there are no frames to learn from")
    rows, columns = checks.real_array("the frame", first, 2).shape
    most = max(min(_MOST_READ // (rows * columns), _MOST_FRAMES), median or 1)
    if not isinstance(frames, Frames | Sequence | np.ndarray):
        return [np.ma.copy(frame) for frame in islice(chain([first], stream), most)], (
            rows,
            columns,
        )
    numbers = range(0, len(frames), 1 if median else math.ceil(len(frames) / most))[:most]
    if isinstance(frames, Frames):
        return Clip(frames, numbers, numbers), (rows, columns)
    return [frames[number] for number in numbers], (rows, columns)


def patches_of(tasks: list[Task], least_side: int, whole: bool) -> list[Task]:
    """All of one shape, and those with most to show first; but each part of the field in turn."""
    side = math.inf if whole else max(_SIDE, least_side)
    spans = [list(_spans(pixels, side)) for pixels in tasks[0].views[0].exposure.shape]
    ranked = [
        sorted((_cut(task, *window) for task in tasks), key=_contrast, reverse=True)
        for window in product(*spans)
    ]
    return [patch for turn in zip_longest(*ranked) for patch in _spread_out(turn) if patch.pixels]


def _spans(pixels: int, side: float) -> Iterator[slice]:
    count = max(math.ceil(pixels / side), 1)
    length = pixels // count
    return (slice(k * length, (k + 1) * length) for k in range(count))


def _cut(task: Task, rows: slice, columns: slice) -> Task:
    return replace(task, views=[view.cut((rows, columns)) for view in task.views])


def _contrast(patch: Task) -> float:
    """The energy of spots above the noise. It is cut off, so that one brilliant star is not all."""
    exposure = patch.views[0].exposure
    light = exposure.photons - (0 if exposure.static is None else exposure.static)
    means = binned(light, 4) / np.maximum(binned(exposure.observed, 4), 1)
    excess = (means - np.median(means)) * 4 / exposure.typical_noise
    return float((np.clip(excess - 2, 0, 30) ** 2).sum())


def _spread_out(patches: Sequence[Task]) -> list[Task]:
    """By contrast times the distance from those before, so that the first few span the frame."""
    places = np.array([patch.views[0].origin for patch in patches], float)
    merits, gaps = np.sqrt([_contrast(patch) + 1 for patch in patches]), np.full(len(places), 1e9)
    order = []
    for _ in patches:
        order.append(best := int(np.argmax(merits * gaps)))
        gaps = np.minimum(gaps, np.hypot(*(places - places[best]).T))
    return [patches[k] for k in order]
