"""Whether channels that were recorded apart show the same moments, frame for frame."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from ..base.errors import InputError
from .frames import Frames
from .header import DAY

_SAMPLE = 5  # Frames at each end. Their median ignores two that reached the computer late.
_CLOCK_ERROR = 1e-4  # Two computers' quartz clocks differ in rate by up to 100 parts in a million.
_DATE_ERROR = 1.0  # Seconds. Many dates are written with no fraction.


def compare_times(channels: Sequence[Frames], count: int) -> list[str]:
    """Refuses channels that drift apart. A steady lag may be a clock's, and draws a warning."""
    sample = min(_SAMPLE, (count + 1) // 2)
    ends = range(sample), range(count - sample, count)
    doubts = []
    for other in channels[1:]:
        pair = channels[0], other
        names = " and ".join(channel._name(0) for channel in pair)
        for clock, unit in (("mjd", DAY), ("time", 1)):
            early, late = (unit * _times(pair, numbers, clock) for numbers in ends)
            if not np.isfinite([early, late]).all():
                continue
            spans, steps = late - early, count - sample
            # Beyond half an interval, another frame is nearer in time than its partner.
            slack = max(spans.min() / max(steps, 1) / 2, _CLOCK_ERROR * spans.max())
            if np.ptp(spans) > slack > 0:
                raise InputError(
                    f"the channels' times disagree: from frame to frame, {names} take "
                    "{:.6g} and {:.6g} s; they differ in rate, or one dropped frames".format(
                        *spans / steps
                    )
                )
            if clock == "mjd" and (lag := np.ptp(early)) > (slack or _DATE_ERROR):
                doubts.append(
                    f"the channels' dates differ: {names} begin {lag:.6g} s apart, but are taken "
                    "as simultaneous, at the first one's time"
                )
    return doubts[:1]


def _times(channels: Sequence[Frames], numbers: Iterable[int], clock: str) -> np.ndarray:
    """Each channel's mean time over these frames, but for stray lags. NaN if it is not stated."""
    rows = []
    for number in numbers:
        with suppress(InputError):  # A lost frame tells of itself when it is read.
            rows.append([getattr(channel._stamp(number), clock) for channel in channels])
    times = np.array(rows or [[None] * len(channels)], float)
    return np.asarray(times[:, 0].mean() + np.median(times - times[:, :1], axis=0))
