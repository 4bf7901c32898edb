"""Times that run on from file to file."""

from dataclasses import dataclass, replace
from datetime import datetime

from .header import DAY, Stamp
from .stack import Stack


@dataclass(frozen=True)
class Delay:
    seconds: float = 0.0

    def __call__(self, stamp: Stamp) -> Stamp:
        if stamp.mjd is not None:
            return replace(stamp, mjd=stamp.mjd + self.seconds / DAY)
        return stamp if stamp.time is None else replace(stamp, time=stamp.time + self.seconds)


@dataclass(frozen=True)
class _Span:
    """The times that one stack states, in seconds."""

    dated: bool
    first: float
    last: float
    step: float | None
    began: datetime | None


class Clock:
    """Follows the stacks of a movie in their order, and delays those whose time starts anew."""

    def __init__(self) -> None:
        self._before: _Span | None = None
        self._delay = 0.0

    def follow(self, stack: Stack, frames: int, same: bool) -> Delay:
        """`same` says that it ran on the clock of the stack before, as stage positions do."""
        if (span := _span_of(stack, frames)) is None:
            return Delay()
        before, self._before = self._before, span
        if before is None or before.dated != span.dated:
            self._delay = 0.0
        elif span.dated:  # A date is believed, unless it was copied from the stack before.
            copied = span.first == before.first
            self._delay = self._delay + _gap(before, span, stack) if copied else 0.0
        elif span.first <= before.last and not same:
            self._delay += _gap(before, span, stack)
        return Delay(self._delay)


def _span_of(stack: Stack, frames: int) -> _Span | None:
    ends = stack.stamp(0), stack.stamp(frames - 1)
    first, last = (end.time if end.mjd is None else end.mjd * DAY for end in ends)
    if first is None or last is None:
        return None
    header = stack.image.header
    step = header.interval or ((last - first) / (frames - 1) if frames > 1 else None)
    return _Span(ends[0].mjd is not None, first, last, step, header.began)


def _gap(before: _Span, span: _Span, stack: Stack) -> float:
    """From the zero of one stack's clock to that of the next."""
    if before.began and span.began:
        gap = (span.began - before.began).total_seconds()
        if span.first + gap > before.last:
            return gap
    header = stack.image.header
    if (step := before.step or span.step) is None:
        header.doubts.append("frames share one time: no interval between them is given")
        return 0.0
    if span.dated or header.interval is None:
        header.doubts.append("the times start anew: the frames are taken to follow with no pause")
    return before.last + step - span.first
