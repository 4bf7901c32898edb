"""What a file says about its frames: the camera, the times and the sky."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from ..base.columns import Columns
from ..detector.window import Window

MJD_ZERO = datetime(1858, 11, 17)
DAY = 86400.0

Index = tuple[int | slice, ...]
"""A number or a whole slice for each axis of an array."""

_UNCALIBRATED = 1000  # Programs that know no pixel size write 1 µm.
_SQUARE = 0.005  # Leica's lengths are rounded, or span a pixel more or less of some hundreds.

_SECONDS = {
    "ps picosec picosecond": 1e-12,
    "ns nsec nanosec nanosecond": 1e-9,
    "us usec microsec microsecond": 1e-6,
    "ms msec millisec millisecond": 1e-3,
    "cs": 1e-2,
    "ds": 0.1,
    "s sec second": 1.0,
    "m min minute": 60.0,
    "ks": 1e3,
    "h hr hour": 3600.0,
    "d day": DAY,
    "a yr year": 365.25 * DAY,
    "cy": 36525 * DAY,
}
_UNITS = {name: seconds for names, seconds in _SECONDS.items() for name in names.split()}


@dataclass(frozen=True)
class Stamp:
    """When and where one frame was taken, as far as that is known."""

    mjd: float | None = None
    """The middle of the exposure, in UTC."""
    time: float | None = None
    """In seconds, from any start."""
    sky: Callable[[Any, Any], tuple[Any, Any]] | None = None
    """From x and y to right ascension and declination, in degrees and in the ICRS."""
    saturation: float | None = None
    """The counts of a saturated pixel, if the file tells them."""
    saturations: tuple[float | None, ...] = ()
    """In its place, those of each channel of a frame that has several."""
    windows: tuple[Window, ...] = field(default=(), compare=False)
    """Where on its sensor each image of the frame lies."""

    def __call__(self, columns: Columns) -> None:
        """Add the columns that follow."""
        added = {"mjd": (self.mjd, "d"), "time": (self.time, "s")}
        if self.sky is not None:
            ra, dec = self.sky(columns["x"], columns["y"])
            added |= {"ra": (ra, "deg"), "dec": (dec, "deg")}
        for name, (values, unit) in added.items():
            if values is not None:
                columns.add(name, np.full(len(columns["x"]), values, float), unit)


@dataclass(kw_only=True)
class Header:
    """What is known of one array. Each format fills in what it has."""

    camera: dict[str, float] = field(default_factory=dict)
    """Keywords of `Camera`."""
    nominal: frozenset[str] = frozenset()
    """Those of them that come from a keyword which is often a mere setting."""
    bits: int | None = None
    """The camera's stated bit depth."""
    stretched: bool = False
    """Whether the saturation is only the top of integers that stand for a range of values."""
    region: tuple[int, int, int, int] | None = None
    """The x, y, width and height of the pixels that saw the sky."""
    window: Window = field(default_factory=Window)
    """The frames' place on the sensor, and their binning."""
    exposure: float | None = None
    """In seconds."""
    exposures: list[float | None] = field(default_factory=list)
    """In its place, those of each channel. Like a z step, one that is 0 is unknown."""
    interval: float | None = None
    """The stated seconds from frame to frame."""
    began: datetime | None = None
    """When `time` was zero."""
    pixel_size: float | None = None
    """In the sample, in nm."""
    z_step: float | None = None
    """From slice to slice, in nm. It is negative if the focus went down."""
    stamp: Callable[[Index], Stamp] = lambda _: Stamp()
    """Of the frame at an index."""
    doubts: list[str] = field(default_factory=list)
    """A warning for each thing that cannot be used, as "topic: details"."""

    def set_pixel_size(self, width: float | None, height: float | None) -> None:
        if not width or not height or not 0 < width < math.inf or width == _UNCALIBRATED:
            return
        if math.isclose(width, height, rel_tol=_SQUARE):
            self.pixel_size = float(f"{width:.6g}")  # Without the traces of a change of unit.
        else:
            self.doubts.append(
                f"the pixel size is not used: {width:g} × {height:g} nm is no square"
            )


def seconds_in(unit: str) -> float | None:
    """None for what is no known unit of time."""
    name = unit.strip().casefold().replace("\\u00b5", "u").replace("μ", "u").rstrip(".")
    return _UNITS.get(name) or _UNITS.get(name.removesuffix("s"))


def number_in(value: object) -> float | None:
    """A finite number, which may be written as text."""
    try:
        number = float(str(value))
    except ValueError:
        return None
    return number if np.isfinite(number) else None


def window_of(origin: Sequence[object], binning: Sequence[object]) -> Window:
    """From what a file has for x and y. Anything but two whole numbers says nothing."""

    def pair(values: Sequence[object], least: float) -> tuple[int, int] | None:
        whole = [
            int(n) for n in map(number_in, values) if n is not None and n >= least and not n % 1
        ]
        return (whole[0], whole[1]) if len(whole) == len(values) == 2 else None

    return Window(pair(origin, -np.inf), pair(binning, 1))


def utc_of(text: str) -> datetime | None:
    """From an ISO date, which is in UTC unless it names a zone."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    return moment.replace(tzinfo=None) - (moment.utcoffset() or timedelta())
