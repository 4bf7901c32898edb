"""The frames of one file, chosen from whatever else it holds."""

import math
import weakref
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..errors import InputError
from .failure import reading
from .header import Stamp
from .readers import arrays_in
from .readers.stored import Stored


class ChoiceError(InputError):
    """The file is sound, but the user has to say which part of it is meant."""


@dataclass(frozen=True, kw_only=True)
class Choice:
    """The keywords of `read_frames`, which documents them."""

    image: str | None = None
    channel: int | None = None
    plane: int | None = None
    axes: str | None = None
    prefix: str | None = ""
    """Of the flags that make this choice, such as "psf-". None if there are no such flags."""

    def ask(self, found: str, flag: str, answers: str) -> ChoiceError:
        if self.prefix is None:
            return ChoiceError(f"{found}, but it must hold one plain image")
        return ChoiceError(f"{found}: choose with --{self.prefix}{flag} {answers}")


class Stack:
    """Its errors name the file. It is not thread-safe."""

    def __init__(self, path: Path, choice: Choice) -> None:
        self.path = path
        resources = ExitStack()
        self.close = weakref.finalize(self, resources.close)
        with reading(path):
            images = _chosen(arrays_in(path, resources), choice)
            self._parts = [(image, _index_of(image, choice)) for image in images]
            shapes = {_frame_shape(*part) for part in self._parts}
            if len(shapes) > 1:
                raise ChoiceError("its images differ in size, so they cannot all be frames")
            self.shape = checks.frame_shape(shapes.pop())
        self.header, self._damage = images[0].header, images[-1].damage
        counts = [_frame_count(*part) for part in self._parts]
        self._starts = np.cumsum([0, *counts])

    def __len__(self) -> int:
        """Frames that are lost from the end count as one, which cannot be read."""
        return int(self._starts[-1]) + bool(self._damage)

    def read(self, number: int) -> tuple[NDArray[Any], Stamp]:
        with reading(f"{self.path}, frame {number}" if len(self) > 1 else self.path):
            if number == self._starts[-1]:
                raise InputError(self._damage)
            part = int(np.searchsorted(self._starts, number, "right")) - 1
            (image, template), number = self._parts[part], number - int(self._starts[part])
            fill: dict[Any, int | slice] = {"t": number, "y": slice(None), "x": slice(None)}
            frame = image.read(tuple(fill.get(at, at) for at in template))  # type: ignore[arg-type]
            frame = frame.T if template.index("x") < template.index("y") else frame
            stamp = image.header.stamp(number, _frame_count(image, template))
            return checks.real_array("the image", frame, 2), stamp


Template = list[str | int]
"""For each axis of an array: y, x, t for the one that counts frames, or a fixed position."""


def _frame_shape(image: Stored, template: Template) -> tuple[int, int]:
    return image.shape[template.index("y")], image.shape[template.index("x")]


def _frame_count(image: Stored, template: Template) -> int:
    return image.shape[template.index("t")] if "t" in template else 1


def _chosen(arrays: list[Stored], choice: Choice) -> list[Stored]:
    real = [a for a in arrays if a.dtype.kind in "biuf" and math.prod(a.shape) > 0]
    # Numbers and lists beside an image are its notes.
    images = [a for a in real if sum(side > 1 for side in a.shape) >= 2]
    if not images:
        held = ", ".join(f"{array} of {array.dtype.name}" for array in arrays[:5]) or "nothing"
        raise InputError(f"it holds no image of real numbers, but {held}")
    if choice.image == "all" or (choice.image is None and len(images) == 1):
        return images
    named = [image for image in images if image.name == choice.image]
    named = named or [i for i in images if i.name.lower() == str(choice.image).strip("/").lower()]
    if not named:
        listing = ", ".join(map(str, images[:8])) + ", ..." * (len(images) > 8)
        found = (
            f"{len(images)} images, named" if choice.image is None else f"no {choice.image!r}, but"
        )
        alike = len(images) > 1 and len({image.shape for image in images}) == 1
        raise choice.ask(f"it holds {found} {listing}", "image", "NAME" + ", or all" * alike)
    return named[:1]


def _index_of(image: Stored, choice: Choice) -> Template:
    axes = _axes_of(image, choice)
    template: Template = [a if a in "yx" else 0 for a in axes]
    long = [k for k, side in enumerate(image.shape) if side > 1 and axes[k] not in "yx"]
    channels = [k for k in long if axes[k] == "c"]
    series = sorted(set(long) - set(channels), key=lambda k: (axes[k] == "z", k))
    if len(channels) > 1 or len(series) > 2:
        raise ChoiceError(f"{image} has more axes than frames, planes and channels: {axes}")
    if series:
        template[series[0]] = "t"
    for flag, wanted, axis in (
        ("channel", choice.channel, channels),
        ("plane", choice.plane, series[1:]),
    ):
        count = image.shape[axis[0]] if axis else 1
        if (wanted is None and count > 1) or not 0 <= (wanted or 0) < count:
            found = (
                f"its axes {axes}, of shape {image.shape}, have {count} {flag}{'s' * (count > 1)}"
            )
            raise choice.ask(found, flag, f"0 to {count - 1}")
        if axis:
            template[axis[0]] = wanted or 0
    return template


def _axes_of(image: Stored, choice: Choice) -> str:
    long = [side for side in image.shape if side > 1]
    axes = choice.axes and choice.axes.lower()
    if axes is None:
        if image.axes is not None:
            return image.axes
        colour, depth_last = long[-1] <= 4, long[-3:-2] == long[-2:-1] != long[-1:]
        if len(long) > 2 and (colour or depth_last or not image.frames_first):
            hint = (
                "yxc if the last is colour" if colour else "yxz if they are row, column and slice"
            )
            hint += ", or any other order of those letters"
            raise choice.ask(f"the axes of {image} have no names", "axes", hint)
        axes = "t" * (len(long) - 2) + "yx"
    if set(axes) - set("tzcyx") or axes.count("y") != 1 or axes.count("x") != 1:
        raise ChoiceError(f"axes are named by one y, one x, and any of t, z and c, not by {axes!r}")
    if len(axes) == len(image.shape):
        return axes
    if len(axes) != len(long):
        raise ChoiceError(f"{axes!r} does not name each axis of {image}")
    letters = iter(axes)
    return "".join(next(letters) if side > 1 else "t" for side in image.shape)
