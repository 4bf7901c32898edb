"""Where on the sensor an image lies, and which part of a camera's maps that is."""

from dataclasses import dataclass
from typing import Any

from ..base import checks
from ..base.arrays import Region, Shape
from ..base.errors import InputError

Pair = tuple[int, int]
_HOW = "--sensor-origin X Y, or Camera.crop's origin"


@dataclass(frozen=True)
class Window:
    """Each is None if it is not known."""

    origin: Pair | None = None
    """The x and y of the image's first pixel, in binned pixels. Overscan can make it negative."""
    binning: Pair | None = None

    @classmethod
    def checked(cls, origin: Any, binning: Any) -> "Window":
        return cls(_pair("origin", origin, -checks.MAX_COUNT), _pair("binning", binning, 1))

    def require_binning(self, frames: "Window") -> None:
        if self.binning and frames.binning and self.binning != frames.binning:
            raise InputError(
                "the camera was measured with a binning of {} × {}, but the frames have {} × {}: "
                "measure it as they were taken".format(*self.binning, *frames.binning)
            )

    def part_for(self, maps: Shape, frames: "Window", shape: Shape) -> Region:
        """Of maps that lie here. If that is unknown, they are the frames' or the whole sensor's."""
        if maps == shape and not (self.origin and frames.origin):
            return _slices(0, 0, shape)
        sizes = f"the camera's maps have shape {maps}, but the frame has shape {shape}"
        if frames.origin is None:
            raise InputError(f"{sizes}, and its place on the sensor is not known: give {_HOW}")
        if maps != shape and not self.binning and frames.binning not in (None, (1, 1)):
            raise InputError(f"{sizes} and is binned: if the maps are binned alike, give {_HOW}")
        left, top = self.origin or (0, 0)
        x, y = frames.origin[0] - left, frames.origin[1] - top
        if not (0 <= x <= maps[1] - shape[1] and 0 <= y <= maps[0] - shape[0]):
            raise InputError(
                f"the camera's maps of shape {maps} from x, y = {(left, top)} do not cover the "
                f"frame of shape {shape} from {frames.origin}"
            )
        return _slices(x, y, shape)

    def __str__(self) -> str:
        origin = ["from x, y = ({}, {})".format(*self.origin)] if self.origin else []
        binning = ["binned {} × {}".format(*self.binning)] if self.binning else []
        return ", ".join(origin + binning)


def _slices(x: int, y: int, shape: Shape) -> Region:
    return slice(y, y + shape[0]), slice(x, x + shape[1])


def _pair(name: str, value: Any, least: int) -> Pair | None:
    if value is None:
        return None
    x, y = (checks.count(f"the {name}", part, least) for part in checks.pair(f"the {name}", value))
    return x, y
