"""One pass through the files, for how many frames they hold, and of what kind."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path

from ..base.arrays import Shape
from ..base.errors import InputError, topic_of
from ..base.failure import reading
from ..detector.window import Window
from .choice import Choice, ChoiceError, chosen
from .clock import Clock, Delay
from .listing import files_in, identity
from .stack import OpenFile, Stack

MAX_FRAMES = 10**8
"""In one array: more than a day's worth at a thousand frames a second."""


@dataclass(frozen=True)
class File:
    path: Path
    shape: Shape | None


@dataclass(frozen=True, kw_only=True)
class Part:
    """The frames of one array. Whatever is lost counts as a part of one frame, with a fault."""

    path: Path
    image: int = 0
    """The array's number in the file."""
    frames: int = 1
    first: int | None = None
    """The first frame's number in the file, unless that holds no other."""
    shape: Shape | None = None
    camera: dict[str, float] = field(default_factory=dict, hash=False)
    nominal: frozenset[str] = frozenset()
    """The names in `camera` that come from a keyword which is often a mere setting."""
    region: tuple[int, int, int, int] | None = None
    window: Window = field(default_factory=Window)
    pixel_size: float | None = None
    z_step: float | None = None
    exposure: float | None = None
    view: int = 0
    """Tells the stage positions of one acquisition apart."""
    delay: Delay = field(default_factory=Delay)
    fault: str = ""
    channels: "tuple[Part, ...]" = ()
    """Each one's own, if frames have several."""

    @property
    def kind(self) -> "Part":
        """With only what a plan depends on, so that it equals that of parts like it."""
        return Part(
            path=Path(),
            shape=self.shape,
            camera=self.camera,
            nominal=self.nominal,
            region=self.region,
            pixel_size=self.pixel_size,
            channels=tuple(channel.kind for channel in self.channels),
        )

    @property
    def setup(self) -> object:
        return self.kind, self.view

    @property
    def placed(self) -> "Part":
        """Its kind, with the place on the sensor, on which a camera's maps depend."""
        channels = tuple(channel.placed for channel in self.channels)
        return replace(self.kind, window=self.window, channels=channels)

    def name(self, number: int) -> str:
        return f"{self.path}" if self.first is None else f"{self.path}, frame {self.first + number}"


class Survey:
    def __init__(self, paths: Sequence[Path], choice: Choice) -> None:
        self._parts: dict[Path, list[Part]] = {}
        self._channels: dict[int, Path] = {}
        self.channels: set[int] = set()
        """Those that the files hold."""
        self._choice, self._clock = choice, Clock()
        self._files: dict[Path, File] = {}
        self._doubts: dict[str, str] = {}
        listed, doubts = files_in(paths)
        self._given = {identity(path): rank for rank, path in enumerate(listed)}
        self._covered: set[Path] = set()
        for path, key in zip(listed, self._given, strict=True):
            if key not in self._covered:
                self._add(path, key)
        self.parts = [part for parts in self._parts.values() for part in parts]
        self._require_one_channel()
        self.files = list(self._files.values())
        self.doubts = [*doubts, *self._doubts.values()]
        """One warning on each topic."""

    def _add(self, path: Path, key: Path) -> None:
        self._files[key] = File(path, None)
        try:
            with reading(path), closing(OpenFile(key, self._choice)) as file:
                parts = self._parts_of(path, file)
        except ChoiceError:
            raise
        except InputError as error:
            parts = [Part(path=path, fault=str(error))]
        self._files[key] = File(path, parts[0].shape if parts else None)
        self._parts[key] = parts

    def _require_one_channel(self) -> None:
        """Among files that each hold one image of an acquisition."""
        wanted, held = self._choice.channel, sorted(self._channels)
        if (wanted is None and len(held) > 1) or (held and not self.parts):
            found = f"{self._channels[held[-1]].parent}: its files hold the channels {held}"
            raise self._choice.ask(found, "channel", f"{held[0]} to {held[-1]}")

    def _parts_of(self, path: Path, file: OpenFile) -> list[Part]:
        self.channels |= {array.fixed.get("channel", 0) for array in file.arrays}
        if len(file.arrays) == 1 and (channel := file.arrays[0].fixed.get("channel")) is not None:
            self._channels[channel] = path
            if self._choice.channel not in (None, channel):
                return []
        images = chosen(file.arrays, self._choice, self._given)
        stacks = [Stack(image, self._choice) for image in images]
        if len({stack.shape for stack in stacks}) > 1:
            raise ChoiceError("its images differ in size, so they cannot all be frames")
        for member in {member for array in file.arrays for member in array.files}:
            self._covered.add(member)
            self._parts.pop(member, None)  # It has lost the metadata that tie it to the others.
        numbers = {id(array): number for number, array in enumerate(file.arrays)}
        several = sum(stack.frames for stack in stacks) > 1
        parts, first = [], 0
        for view, stack in enumerate(stacks):
            image, header, held = stack.image, stack.image.header, stack.frames_held()
            self.channels.update(range(stack.channels))
            if held > MAX_FRAMES:
                raise InputError(f"its {held:,} frames exceed the limit of {MAX_FRAMES:,}")
            if held:
                part = Part(
                    path=path,
                    image=numbers[id(images[view])],
                    frames=held,
                    first=first if several else None,
                    shape=stack.shape,
                    camera=_camera_of(stack),
                    nominal=header.nominal,
                    region=header.region,
                    window=header.window,
                    pixel_size=header.pixel_size,
                    z_step=stack.z_step,
                    exposure=stack.exposure,
                    view=view if image.files else 0,
                    delay=self._clock.follow(stack, held, same=bool(view and image.files)),
                )
                parts.append(part)
            if loss := _loss(stack, held):
                parts.append(Part(path=path, fault=f"{path}: {loss}"))
            for member in sorted(image.files):
                self._files.setdefault(member, File(member, stack.shape))
            # What is known to be lost needs no warning that it may be.
            self._note(path, [d for d in header.doubts if not (loss and "cut short" in d)])
            first += held
        if not any(part.fault for part in parts):
            others = [array.damage for array in file.arrays if array.damage]
            self._note(path, [f"another image is damaged: {damage}" for damage in others])
        return parts

    def _note(self, path: Path, doubts: list[str]) -> None:
        for doubt in doubts:
            self._doubts.setdefault(topic_of(doubt), f"{doubt} (in {path})")


def _loss(stack: Stack, held: int) -> str:
    if held < stack.frames:
        return f"only {held:,} of its {stack.frames:,} frames can be read: {stack.fault(held)}"
    return stack.image.damage or ("" if held else "it holds no frame of this channel and plane")


def _camera_of(stack: Stack) -> dict[str, float]:
    """The header's, with a saturation only where the first frame does not contradict it."""
    header, dtype = stack.image.header, stack.image.dtype
    if header.stretched and "saturation" in header.camera and not stack.fault(0):
        # A writer that fits the range to the data puts their one peak at the top.
        fitted = (stack.read(0) >= header.camera["saturation"]).sum() == 1
        return {k: v for k, v in header.camera.items() if not (fitted and k == "saturation")}
    if dtype.kind not in "iu" or not 0 < (bits := header.bits or 0) < 8 * dtype.itemsize:
        return header.camera
    if not stack.fault(0) and (peak := stack.read(0).max()) >= 2**bits:
        header.doubts.append(f"the bit depth is not used: {bits} bits cannot hold {peak} counts")
        return header.camera
    return header.camera | {"saturation": 2.0**bits - 1}
