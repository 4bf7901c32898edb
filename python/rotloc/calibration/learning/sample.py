"""The patches of a movie that are worth learning from."""

import math
from collections.abc import Iterable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass
from itertools import chain, islice, product, zip_longest
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import Shape
from ...base.errors import InputError
from ...base.filters import binned
from ...instrument.channels import Channels, are_channels, recorded_shape
from ...io.frames import Frames
from ...methods.contract import View
from ...pipeline.movie import Clip

_MOST_FRAMES, _MOST_READ = 100, 2**24
_SIDE = 256  # Of a patch, which is then one tile.


@dataclass(frozen=True, eq=False)
class Patch:
    frame: int
    """Its place in the sample."""
    view: View


def sample_of(
    frames: Any, instrument: object, median: int | None
) -> tuple[Iterable[ArrayLike] | Clip, Shape]:
    """Frames from all of the movie, or a run of them for a median; and their shape."""
    channels = Channels.of(instrument) if are_channels(instrument) else ()
    axes = 3 if channels and channels[0].region is None and len(channels) > 1 else 2
    if isinstance(frames, np.ndarray) and frames.ndim == axes:
        frames = frames[None]
    if not isinstance(frames, Iterable) or isinstance(frames, str | bytes):
        raise InputError(f"frames must be a sequence of images, not {type(frames).__name__}")
    stream = iter(frames)
    if (first := next(stream, None)) is None:
        raise InputError("there are no frames to learn from")
    shape = recorded_shape(first, instrument)
    most = max(
        min(_MOST_READ // (math.prod(shape) * max(len(channels), 1)), _MOST_FRAMES), median or 1
    )
    if not isinstance(frames, Frames | Sequence | np.ndarray):
        return [deepcopy(frame) for frame in islice(chain([first], stream), most)], shape
    numbers = range(0, len(frames), 1 if median else math.ceil(len(frames) / most))[:most]
    if isinstance(frames, Frames):
        return Clip(frames, numbers, numbers), shape
    return [frames[number] for number in numbers], shape


def patches_of(views: Sequence[View], least_side: int, whole: bool) -> list[Patch]:
    """All of one shape, and those with most to show first; but each part of the field in turn."""
    side = math.inf if whole else max(_SIDE, least_side)
    down, across = (list(_spans(pixels, side)) for pixels in views[0].exposure.shape)
    ranked = [
        sorted(
            (Patch(k, view.cut(part)) for k, view in enumerate(views)), key=_contrast, reverse=True
        )
        for part in product(down, across)
    ]
    return [
        patch
        for turn in zip_longest(*ranked)
        for patch in _spread_out(turn)
        if patch.view.exposure.pixels
    ]


def _spans(pixels: int, side: float) -> Iterator[slice]:
    count = max(math.ceil(pixels / side), 1)
    length = pixels // count
    return (slice(k * length, (k + 1) * length) for k in range(count))


def _contrast(patch: Patch) -> float:
    """The energy of spots above the noise. It is cut off, so that one brilliant star is not all."""
    exposure = patch.view.exposure
    light = exposure.photons - (0 if exposure.static is None else exposure.static)
    means = binned(light, 4) / np.maximum(binned(exposure.observed, 4), 1)
    excess = (means - np.median(means)) * 4 / exposure.typical_noise
    return float((np.clip(excess - 2, 0, 30) ** 2).sum())


def _spread_out(patches: Sequence[Patch]) -> list[Patch]:
    """By contrast times the distance from those before, so that the first few span the frame."""
    places = np.array([patch.view.origin for patch in patches], float)
    merits, gaps = np.sqrt([_contrast(patch) + 1 for patch in patches]), np.full(len(places), 1e9)
    order = []
    for _ in patches:
        order.append(best := int(np.argmax(merits * gaps)))
        gaps = np.minimum(gaps, np.hypot(*(places - places[best]).T))
    return [patches[k] for k in order]
