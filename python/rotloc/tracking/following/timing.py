"""When a sequence's frames were taken."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...base import checks
from ...base.arrays import Floats, Integers
from ...base.columns import Columns
from ...base.errors import InputError, warn
from ...io.frames import Frames
from ...io.header import DAY


@dataclass(frozen=True, eq=False)
class Timing:
    numbers: range
    """Those of the frames in their movie."""
    seconds: Floats | None = None
    mjd: float | None = None
    """Of the first frame."""
    files: Frames | None = None

    @classmethod
    def stated(cls, numbers: range, times: Any, frame_interval: float | None) -> "Timing":
        if frame_interval is not None:
            if times is not None:
                raise InputError("give either times or a frame interval, not both")
            interval = checks.positive(
                "frame_interval", in_seconds("frame_interval", frame_interval)
            )
            times = interval * np.array(numbers)
        if times is None:
            return cls(numbers)
        seconds = checks.finite_array("times", in_seconds("times", times), 1).astype(float)
        if len(seconds) != len(numbers):
            raise InputError(f"there are {len(seconds)} times for {len(numbers)} frames")
        return cls(numbers, _rising(seconds, numbers))

    def with_headers(self, files: Frames) -> "Timing":
        """Their times count unless others were stated."""
        stamps = map(files._stamp, range(len(files)))
        days, seconds = np.array([(stamp.mjd, stamp.time) for stamp in stamps], float).T
        timing = replace(self, files=files, mjd=None if np.isnan(days[0]) else float(days[0]))
        if self.seconds is not None:
            return timing
        if np.isfinite(days).all():
            return replace(timing, seconds=_rising((days - days[0]) * DAY, self.numbers))
        if np.isfinite(seconds).all():
            return replace(timing, seconds=_rising(seconds, self.numbers))
        if np.isfinite([days, seconds]).any():
            warn("some frames have no time: all are taken to be evenly spaced")
        return replace(timing, mjd=None)

    @cached_property
    def interval(self) -> float:
        """The usual one, in seconds; or 1 if frames stand for times."""
        return 1.0 if self.seconds is None else float(np.median(np.diff(self.seconds)))

    @property
    def steps(self) -> Floats:
        """The times since the first frame, in intervals."""
        if self.seconds is None:
            return np.arange(len(self.numbers), dtype=float)
        return np.asarray((self.seconds - self.seconds[0]) / self.interval)

    def annotate(self, columns: Columns) -> None:
        """Gives rows in order of frame the movie's numbers, times, and any places on the sky."""
        frames: Integers = columns["frame"]
        columns.arrays["frame"] = frames + self.numbers.start
        if self.seconds is not None:
            if self.mjd is not None:
                columns.add("mjd", self.mjd + (self.seconds[frames] - self.seconds[0]) / DAY, "d")
            columns.add("time", self.seconds[frames], "s")
        sky = np.full((2, len(frames)), np.nan)
        numbers, starts = np.unique(frames, return_index=True)
        for frame, rows in zip(
            numbers.tolist(), np.split(np.arange(len(frames)), starts[1:]), strict=False
        ):
            if self.files is not None and (to_sky := self.files._stamp(frame).sky) is not None:
                sky[:, rows] = to_sky(columns["x"][rows], columns["y"][rows])
        if np.isfinite(sky).any():
            columns.add("ra", sky[0], "deg")
            columns.add("dec", sky[1], "deg")


def in_seconds(name: str, value: Any) -> Any:
    """A plain number is taken as it is."""
    if not hasattr(value, "to_value"):
        return value
    try:
        return value.to_value("s")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be in seconds, or in another unit of time") from None


def _rising(seconds: Floats, numbers: range) -> Floats:
    if len(bad := np.flatnonzero(np.diff(seconds) <= 0)):
        raise InputError(
            f"frame {numbers[bad[0] + 1]} is no later than frame {numbers[bad[0]]}: mend the "
            "times, or give a frame interval to use instead"
        )
    return seconds
