"""Frames, models and residuals as layers. Each channel has its own, laid over the first."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from math import prod
from typing import Any

import numpy as np

from ..base.arrays import Floats, Singles
from ..base.errors import InputError, warn
from ..instrument.channel import Channel
from ..instrument.channels import Channels
from ..io.frames import Frames
from .layers import LayerData, Tag

_COLOURS = ("green", "magenta", "cyan", "yellow", "red", "blue")
_PITCH = 1.04  # Of panels side by side, in their widths.


class Movie:
    """One channel as an array of (frame, z, y, x), which reads a frame when napari shows it."""

    dtype, ndim = np.dtype(np.float32), 4

    def __init__(self, frames: Frames, region: tuple[int, int, int, int] | None = None) -> None:
        self._frames = frames
        self._x, self._y, width, height = region or (0, 0, *frames.shape[::-1])
        self.shape = (len(frames), 1, height, width)
        self.size = prod(self.shape)

    def __getitem__(self, key: Any) -> Any:
        first, *rest = key if isinstance(key, tuple) else (key,)
        numbers = range(self.shape[0])[first]
        if isinstance(numbers, int):
            return self._image(numbers)[np.newaxis, ...][tuple(rest)]
        images = np.reshape([self._image(number) for number in numbers], (-1, *self.shape[1:]))
        return images[:, *rest]

    def _image(self, number: int) -> Singles:
        """A damaged frame is blank, and one of another size is cut or padded."""
        height, width = self.shape[2:]
        image = np.zeros((height, width), np.float32)
        try:
            part = self._frames[number][self._y :, self._x :][:height, :width]
            image[: len(part), : part.shape[1]] = part
        except InputError as error:
            warn(str(error))
        return image


@dataclass(frozen=True)
class _Look:
    """How a channel is drawn."""

    suffix: str
    colour: str
    affine: Floats

    def keywords(self, name: str, frame: int, y: float = 0, x: float = 0) -> dict[str, Any]:
        affine = self.affine.copy()
        affine[:4, 4] += frame, 0, y, x
        return {
            "name": name + self.suffix,
            "colormap": self.colour,
            "blending": "additive",
            "affine": affine,
        }


def _looks(channels: Sequence[Channel], count: int) -> list[_Look]:
    if count == 1 and not channels:
        return [_Look("", "gray", np.eye(5))]
    names = Channels.of(channels).names if channels else map(str, range(count))
    affines = [_onto_first(channel) for channel in channels] or [np.eye(5)] * count
    return [_Look(f": {n}", c, a) for n, c, a in zip(names, cycle(_COLOURS), affines, strict=False)]


def _onto_first(channel: Channel) -> Floats:
    affine, x_y_one = np.eye(5), [3, 2, 4]
    affine[np.ix_(x_y_one, x_y_one)] = np.linalg.inv(np.vstack([channel._matrix, [0, 0, 1]]))
    return affine


def frame_layers(frames: Frames, channels: Sequence[Channel], tag: Tag) -> list[LayerData]:
    own = frames.channels or [frames] * max(len(channels), 1)
    regions = [channel.region for channel in channels] or [None] * len(own)
    layers = []
    for movie, look in zip(map(Movie, own, regions), _looks(channels, len(own)), strict=True):
        keywords = look.keywords(tag.paths[0].name, frames.numbers.start)
        keywords["contrast_limits"] = _limits(movie[0])
        # napari's mean over a thick slice would read all of its frames.
        layers.append(tag.layer("image", movie, projection_mode="none", **keywords))
    return layers


def trial_layers(
    number: int, model: Singles, residual: Singles, channels: Sequence[Channel]
) -> list[LayerData]:
    """Right of their frame, and below it. Residuals would hide each other, so one is shown."""
    models, residuals = (np.reshape(a, (-1, 1, 1, *model.shape[-2:])) for a in (model, residual))
    looks, tag = _looks(channels, len(models)), Tag("trial", frame=number)
    below, right = _PITCH * np.array(model.shape[-2:])
    layers = []
    for image, look in zip(models, looks, strict=True):
        keywords = look.keywords("model", number, x=right) | {"contrast_limits": _limits(image)}
        layers.append(tag.layer("image", image, **keywords))
    for image, look in zip(residuals, looks, strict=True):
        reach = _limits(abs(image))[1]
        keywords = look.keywords("residual", number, y=below) | {
            "colormap": "gray",
            "contrast_limits": (-reach, reach),
            "blending": "translucent",
            "visible": look is looks[0],
        }
        layers.append(tag.layer("image", image, **keywords))
    return layers


def _limits(image: Singles) -> tuple[float, float]:
    """One hot pixel in ten thousand does not darken the rest."""
    values = image[np.isfinite(image)]
    low, high = map(float, np.quantile(values, [1e-4, 1 - 1e-4])) if values.size else (0, 0)
    return low, high if high > low else low + 1
