"""Dark or lit frames, wherever they are kept, one at a time."""

import os
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...base import checks
from ...base.arrays import Singles
from ...base.errors import InputError
from ...detector.window import Window
from ...io.frames import Frames
from ...io.opening import read_frames
from ...io.survey import Part

_PILE = 10  # Fewer pixels of one extreme value may outnumber the next by chance.


class Series:
    def __init__(self, name: str, frames: Any, tick: Callable[[], None]) -> None:
        """`tick` is called for each frame that is iterated over."""
        self.name, self._tick = name, tick
        stacks = [_opened(name, stack) for stack in _stacks_in(frames)]
        self._places = [(stack, k) for stack in stacks for k in range(len(stack))]
        if len(self) < 2:
            raise InputError(f"noise shows in two or more {name} frames, not in {len(self)}")
        first = checks.real_array(f"a {name} frame", stacks[0][0], 2)
        self.shape = checks.frame_shape(first.shape)

        files = [stack for stack in stacks if isinstance(stack, Frames)]
        parts = [part for stack in files for part in _parts_of(stack)]
        self.window = common_window(f"the {name} frames", [part.window for part in parts])
        self.exposures = sorted({part.exposure for part in parts if part.exposure})
        tops = [part.camera.get("saturation", np.inf) for part in parts]
        self.ceiling = min(
            [np.iinfo(first.dtype).max if first.dtype.kind in "iu" else np.inf, *tops]
        )
        """The count that saturates, as far as the type and the headers tell."""

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, number: int) -> Singles:
        """NaN where a pixel has no value."""
        stack, k = self._places[number]
        name = stack._name(k) if isinstance(stack, Frames) else f"{self.name} frame {number}"
        image = checks.real_array(name, frame := stack[k], 2)
        if image.shape != self.shape:
            raise InputError(
                f"{name} has shape {image.shape}, but the first {self.name} frame has {self.shape}"
            )
        if image.dtype.kind == "f" or np.ma.isMaskedArray(frame):
            seen = (abs(image) <= np.float64(checks.MAX_MAGNITUDE)) & ~np.ma.getmask(frame)
            image = np.where(seen, image, np.nan)
        return image.astype(np.float32)

    def __iter__(self) -> Iterator[Singles]:
        for number in range(len(self)):
            yield self[number]
            self._tick()

    def brightest(self) -> float:
        """The highest mean count among a few frames from all along the series."""
        numbers = np.unique(np.linspace(0, len(self) - 1, 5).astype(int))
        return max(float(np.nan_to_num(self[number]).mean(dtype=float)) for number in numbers)


def common_window(name: str, windows: list[Window]) -> Window:
    origins = {window.origin for window in windows} - {None}
    binnings = {window.binning for window in windows} - {None}
    for what, values in (("binning", binnings), ("origin on the sensor", origins)):
        if len(values) > 1:
            raise InputError(
                f"{name} differ in their {what}: {', '.join(sorted(map(str, values)))}"
            )
    return Window(next(iter(origins), None), next(iter(binnings), None))


def piles_up(values: NDArray[Any]) -> bool:
    """Whether more have the greatest value than have the next, as only clipping brings about."""
    if not values.size:
        return False
    rest = values[values < values.max()]
    runners_up = np.count_nonzero(rest == rest.max()) if rest.size else 0
    return bool(values.size - rest.size > max(2 * runners_up, _PILE))


def _parts_of(frames: Frames) -> list[Part]:
    """Only those of the stretch that was chosen."""
    spans = zip(frames._parts, pairwise(frames._starts), strict=True)
    return [part for part, (start, stop) in spans if start < len(frames) and stop > 0]


def _stacks_in(frames: Any) -> list[Any]:
    """A list holds either frames or stacks."""
    if not isinstance(frames, list | tuple) or not frames:
        return [frames]
    several = isinstance(frames[0], Frames | str | os.PathLike) or np.ndim(frames[0]) == 3
    return list(frames) if several else [frames]


def _opened(name: str, stack: Any) -> Any:
    if isinstance(stack, str | os.PathLike):
        return read_frames(stack)
    if not hasattr(stack, "__len__") or not hasattr(stack, "__getitem__"):
        raise InputError(f"the {name} frames must be a sequence, not {type(stack).__name__}")
    if isinstance(stack, Frames) and stack.channels:
        raise InputError(f"the {name} frames have several channels: measure one camera at a time")
    return [stack] if getattr(stack, "ndim", 3) == 2 else stack
