"""Which of a file's arrays are meant, and which of their axes are frames."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from ..base.errors import InputError
from .readers.stored import Stored

Template = list[str | int]
"""For each axis of an array: y, x, t for the one that counts frames, or a fixed position."""


class ChoiceError(InputError):
    """The file is sound, but the user has to say which part of it is meant."""


@dataclass(frozen=True, kw_only=True)
class Choice:
    """The keywords of `read_frames`, which documents them."""

    image: str | None = None
    channel: int | None = None
    companions: tuple[int, ...] = ()
    """The channels that are read together with it. A frame exists only if all of them have it."""
    expected: int | None = None
    """How many channels the instrument has. That may tell their axis, where a file does not."""
    plane: int | None = None
    axes: str | None = None
    prefix: str | None = ""
    """Of the flags that make this choice, such as "psf-". None if there are no such flags."""

    def ask(self, found: str, flag: str, answers: str) -> ChoiceError:
        if self.prefix is None:
            return ChoiceError(f"{found}, but it must hold one plain image")
        return ChoiceError(f"{found}: choose with --{self.prefix}{flag} {answers}")


def chosen(arrays: list[Stored], choice: Choice, given: Mapping[Path, int]) -> list[Stored]:
    """`given` has the rank of each file that the user named, which matters in a set of files."""
    images = _images(arrays, choice)
    if choice.image not in (None, "all"):
        named = [image for image in images if image.name == choice.image]
        named = named or [i for i in images if i.name.lower() == choice.image.strip("/").lower()]
        if not named:
            raise _ask_for_image(f"no {choice.image!r}, but", images, choice)
        return named[:1]

    def rank(image: Stored) -> int:
        return min((given[file] for file in image.files if file in given), default=len(given))

    images = sorted([image for image in images if rank(image) < len(given)] or images, key=rank)
    sharing = Counter(file for image in images for file in image.files or [Path()])
    movie = all(image.appended and image.shape == images[0].shape for image in images)
    if choice.image is None and max(sharing.values()) > 1 and not movie:
        raise _ask_for_image(f"{len(images)} images, named", images, choice)
    return images


def _images(arrays: list[Stored], choice: Choice) -> list[Stored]:
    real = [a for a in arrays if a.dtype.kind in "biuf" and math.prod(a.shape) > 0]
    # Numbers and lists beside an image are its notes.
    images = [a for a in real if sum(side > 1 for side in a.shape) >= 2]
    if not images:
        held = ", ".join(f"{array} of {array.dtype.name}" for array in arrays[:5]) or "nothing"
        raise InputError(f"it holds no image of real numbers, but {held}")
    for flag, wanted in (("channel", choice.channel), ("plane", choice.plane)):
        if wanted is not None:
            count = 1 + max(image.fixed.get(flag, 0) for image in images)
            if not (images := [i for i in images if i.fixed.get(flag, wanted) == wanted]):
                raise choice.ask(f"it has no {flag} {wanted}", flag, f"0 to {count - 1}")
    return images


def _ask_for_image(found: str, images: list[Stored], choice: Choice) -> ChoiceError:
    listing = ", ".join(map(str, images[:8])) + ", ..." * (len(images) > 8)
    alike = len(images) > 1 and len({image.shape[-2:] for image in images}) == 1
    others = ", or all" + "; or name each channel with --channel-image" * (choice.prefix == "")
    return choice.ask(f"it holds {found} {listing}", "image", "NAME" + others * alike)


def template_of(image: Stored, choice: Choice) -> Template:
    axes = axes_of(image, choice)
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
        if flag in image.fixed:
            continue
        count = image.shape[axis[0]] if axis else 1
        if (wanted is None and count > 1) or not 0 <= (wanted or 0) < count:
            found = (
                f"its axes {axes}, of shape {image.shape}, have {count} {flag}{'s' * (count > 1)}"
            )
            unnamed = set(axes).isdisjoint("cz") and len(series) + (flag == "channel") > 1
            hint = f", or name an axis of channels with --{choice.prefix}axes" * unnamed
            if flag == "channel" and wanted is None and not choice.prefix:
                hint += ", or all to localize them together"
            raise choice.ask(found, flag, f"0 to {count - 1}{hint}")
        if axis:
            template[axis[0]] = wanted or 0
    return template


def axes_of(image: Stored, choice: Choice) -> str:
    axes = _stated_axes(image, choice)
    if choice.axes or "c" in axes or "channel" in image.fixed:
        return axes
    fit = [k for k, side in enumerate(image.shape) if side == choice.expected and axes[k] in "tz"]
    if len(fit) != 1:
        # As (1, 2, row, column), which may be one frame of two channels.
        if choice.channel is not None and axes == "ttyx" and image.shape[0] == 1 < image.shape[1]:
            hint = "tcyx if it is one frame of several channels, or ctyx if it is a movie"
            raise choice.ask(f"the axes of {image} have no names", "axes", hint)
        return axes
    if sum(side > 1 for side in image.shape) == len(axes) == 3:
        image.header.doubts.append(
            f"a stack is taken for one frame of {choice.expected} channels: if it is a movie of "
            "one channel, use --separate; otherwise --axes cyx confirms this"
        )
    return axes[: fit[0]] + "c" + axes[fit[0] + 1 :]


def _stated_axes(image: Stored, choice: Choice) -> str:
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
