"""Each channel's sources, localized on its own in a sample of the frames."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...base import checks
from ...base.arrays import Shape
from ...base.columns import Columns
from ...base.errors import InputError, collecting_warnings, topic_of
from ...instrument.channel import Channel
from ...instrument.channels import Channels
from ...io.frames import Frames
from ...pipeline.batch import Batch, results_of
from ...pipeline.localizer import Localizer
from ...pipeline.movie import Clip, copies_of
from .points import Points

_FRAMES_A_ROUND, _MOST_ROUNDS = 16, 16
# So many sources that are each 0.5 px off fix the corners of a map to 0.05 px.
_ENOUGH_ROWS, _ENOUGH_PIXELS = 1500, 2**25
_OF_THE_FIRST = ["region", "telescope", "range_window"]

Movie = Frames | Sequence[Any]
"""One channel's recorded frames."""


@dataclass(frozen=True)
class View:
    """What the frames show through one description of a channel."""

    channel: Channel
    points: Points
    warnings: list[str]


class Survey:
    def __init__(
        self, frames: Any, channels: Channels, mask: ArrayLike | None, options: dict[str, Any]
    ) -> None:
        self._options: dict[str, Any] = options | {"method": "auto", "weights": None}
        self._movies = _movies_of(frames, channels)
        each = mask is not None and checks.real_array("the mask", mask, 2, 3).ndim == 3
        self._masks = channels.frames_of(mask, "masks") if each else [mask] * len(channels)
        self._names = channels.names
        self._rounds: list[range] = []
        readers = [self._reader(k, channel) for k, channel in enumerate(channels)]
        for numbers in _rounds(len(self._movies[0])):
            self._rounds.append(numbers)
            for reader in readers:
                reader.read(numbers)
            if all(reader.has_enough for reader in readers):
                break
        self.views = [reader.view() for reader in readers]

    def again(self, index: int, channel: Channel) -> View:
        """The same frames of one channel, as another description of it has them."""
        reader = self._reader(index, channel)
        for numbers in self._rounds:
            reader.read(numbers)
        return reader.view()

    def _reader(self, index: int, channel: Channel) -> "_Reader":
        unused = [name for name in ("camera", "background") if getattr(channel, name) is not None]
        unused += _OF_THE_FIRST if index else []
        options = {name: value for name, value in self._options.items() if name not in unused}
        alone = replace(channel, transform=None, share=None, z_offset=0, name=self._names[index])
        stages = Localizer([alone], _shape_of(self._movies[index]), **options)._stages
        return _Reader(self._movies[index], channel, Batch(stages, self._masks[index], None))


class _Reader:
    def __init__(self, movie: Movie, channel: Channel, batch: Batch) -> None:
        self._movie, self._channel, self._batch = movie, channel, batch
        self._shape = batch.stages.intake[0].shape
        self._tables: dict[int, Columns] = {}
        self._warnings: dict[str, str] = {}

    def read(self, numbers: range) -> None:
        movie = self._movie
        stored = isinstance(movie, Frames) and Clip(movie, range(len(movie)), numbers)
        with collecting_warnings() as messages:
            results = results_of(self._batch.run(stored or [movie[n] for n in numbers], None))
            self._tables |= {n: r._columns() for n, r in zip(numbers, results, strict=True)}
        self._warnings |= {topic_of(message): message for message in messages}

    @property
    def has_enough(self) -> bool:
        rows = sum(len(table["x"]) for table in self._tables.values())
        pixels = len(self._tables) * math.prod(self._shape)
        return rows >= _ENOUGH_ROWS or pixels >= _ENOUGH_PIXELS

    def view(self) -> View:
        points = Points.of(self._tables, self._shape, self._channel.psf)
        return View(self._channel, points, list(self._warnings.values()))


def _rounds(count: int) -> Iterator[range]:
    """Each spans the whole movie, since the ends of a z stack may show nothing."""
    stride = math.ceil(count / _FRAMES_A_ROUND)
    rounds = min(stride, _MOST_ROUNDS)
    return (range(k * stride // rounds, count, stride) for k in range(rounds))


def _shape_of(movie: Movie) -> Shape:
    if isinstance(movie, Frames):
        return movie.shape
    rows, columns = checks.real_array("the frame", movie[0], 2).shape
    return rows, columns


def _movies_of(frames: Any, channels: Channels) -> list[Movie]:
    one_sensor = channels[0].region is not None
    if isinstance(frames, Frames):
        movies: list[Movie] = list(
            frames.channels or [frames] * (len(channels) if one_sensor else 1)
        )
        if len(movies) != len(channels):
            raise InputError(
                f"there are {len(channels)} channels, but the frames have {len(movies)}: tell "
                "read_frames which to read, or give each channel its region of the sensor"
            )
        return movies
    if not isinstance(frames, Iterable) or isinstance(frames, str):
        raise InputError(f"frames must be images, or what read_frames gives, not {frames!r:.60}")
    if not isinstance(frames, Sequence | np.ndarray):
        frames = list(islice(copies_of(frames), _FRAMES_A_ROUND * _MOST_ROUNDS))
    if not len(frames):
        raise InputError("there are no frames")
    first = frames[0]
    axes = 1 + np.ndim(first[0]) if isinstance(first, list | tuple) and first else np.ndim(first)
    if axes <= (1 if one_sensor else 2):  # A lone frame.
        frames = [frames]
    elif axes == 3 and len(first) != len(channels) == len(frames):
        raise InputError(
            f"there are {len(channels)} channels, but {len(first)} images in a frame: the axes "
            "must be (frame, channel, row, column)"
        )
    return list(zip(*map(channels.frames_of, frames), strict=True))
