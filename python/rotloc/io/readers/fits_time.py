"""The times of a FITS image's frames, by section 9 of the standard and by cameras' habits."""

import re

from ..header import DAY, Index, Stamp, seconds_in
from .fits_cards import Cards
from .time_scales import JD_OF_MJD_ZERO, mjd_of, scale_named, to_tai, to_utc

_STARTS = ("DATE-BEG", "DATE-OBS", "DATE_OBS", "MJD-BEG", "MJD-OBS", "MJD", "JD", "JD-OBS")
_DATES = {
    "start": (*_STARTS, "TSTART"),
    "middle": ("DATE-AVG", "MJD-AVG"),
    "end": ("DATE-END", "MJD-END", "TSTOP"),
}
_TIMES_OF_DAY = {
    "start": ("TIME-OBS", "TIME-BEG", "UT", "UTC", "UTSTART", "UT-START"),
    "middle": (),
    "end": ("TIME-END", "UTEND", "UT-END"),
}
_IN_TIMEUNIT = ("TIMEDEL", "XPOSURE", "TSTART", "TSTOP", "TIMEOFFS", "TIMEZERO")
_MJD_OF_1900 = 15020  # A time axis that starts later than this holds dates, and not durations.


class Timing:
    """Dates are kept as MJD in TAI, which has no leap seconds."""

    def __init__(self, cards: Cards, shape: tuple[int, ...]) -> None:
        self._cards = cards
        series = [k for k, side in enumerate(shape[:-2]) if side > 1] or range(len(shape) - 2)
        self._axis = next(iter(series), None)
        self._frames = 1 if self._axis is None else shape[self._axis]
        self.interval = self._duration("FRAMETIM", "KCT", "TIMEDEL")
        """In seconds."""
        self.exposure: float | None = None
        """Of each frame, if the header has dates."""
        self._time = 0.0
        self._scale = cards.text("TIMESYS") or "UTC"
        date = None if self._axis is None else self._from_axis(len(shape) - self._axis)
        self._date = date or self._from_dates()
        """The middle of the first exposure."""
        if self._date is not None:
            self._check_the_clock()

    def stamp(self, index: Index) -> Stamp:
        step = 0 if self._axis is None else index[self._axis]
        if not isinstance(step, int) or (self.interval is None and self._frames > 1):
            return Stamp()
        elapsed = step * (self.interval or 0.0)
        if self._date is not None:
            return Stamp(mjd=to_utc(self._date + elapsed / DAY))
        return Stamp(time=None if self.interval is None else self._time + elapsed)

    def _check_the_clock(self) -> None:
        cards = self._cards
        if (scale := scale_named(self._scale)) is None:
            cards.doubt("TIMESYS", f"{self._scale!r} is no known time scale, so there is no mjd")
            self._date = None
        elif scale == "UT1":
            cards.doubts.append("TIMESYS is UT1: it is taken for UTC, which is within 0.9 s")
        if re.match("BAR|HEL|SOL", place := cards.text("TREFPOS", "TIMEREF").upper()):
            cards.doubts.append(f"the times are not the observer's: TREFPOS or TIMEREF is {place}")
        if self.interval is None and self._frames > 1:
            cards.doubt("the cube's date", "neither TIMEDEL nor DATE-END gives the frames' times")

    def _from_axis(self, number: int) -> float | None:
        own = self._cards.each()[0]
        kind = own.text(f"CTYPE{number}").upper()
        if kind not in ("TIME", "MJD") and not scale_named(kind):
            if kind.startswith(("TIME-", "UTC-")):
                own.doubt("the time axis", f"{kind} is not linear")
            return None
        unit = self._unit(f"CUNIT{number}", "TIMEUNIT", default="d" if kind == "MJD" else "s")
        step = own.number(f"CD{number}_{number}", f"CDELT{number}")
        if unit is None or (step is None and self._frames > 1 and self.interval is None):
            own.doubt("the time axis", f"it needs CDELT{number} in a unit of time")
            return None
        if step is not None:
            self.interval = step * (own.number(f"PC{number}_{number}") or 1) * unit
        pixel = own.number(f"CRPIX{number}") or 0
        self._time = (own.number(f"CRVAL{number}") or 0) * unit + (1 - pixel) * (self.interval or 0)
        self._scale = kind if scale_named(kind) else self._scale
        if (date := self._since_reference(self._time)) is None and self._time > _MJD_OF_1900 * DAY:
            return self._tai(self._time / DAY)
        return date

    def _from_dates(self) -> float | None:
        """By the most specific header that has any."""
        every = [key for keys in (*_DATES.values(), _TIMES_OF_DAY["start"]) for key in keys]
        if (
            own := next((each for each in self._cards.each() if each.keyword(*every)), None)
        ) is None:
            return None
        start, middle, end = (self._moment(own, which) for which in _DATES)
        span = 2 * (middle - start) * DAY if start and middle else 0.0
        exposure = self.exposure = self._exposure((end - start) * DAY if start and end else span)
        gaps = self._frames - 1
        length = gaps * (self.interval or 0)
        if middle and not (gaps and start):
            return middle - length / 2 / DAY
        if start:
            return start + exposure / 2 / DAY
        return end and end - (length + exposure / 2) / DAY

    def _exposure(self, span: float) -> float:
        """Of one frame. The seconds that all of them span, if known, also give their interval."""
        exposure, gaps = self._duration("EXPTIME", "EXPOSURE", "XPOSURE"), self._frames - 1
        step = (self.interval if gaps else None) or max(span, 0) / self._frames
        if exposure is None:
            exposure = max(span - gaps * step, 0)
        elif gaps and step and round(exposure / step) > 1:  # It is the sum over the frames.
            exposure = min(exposure / self._frames, step)
        if self.interval is None and gaps and span > exposure:
            self.interval = (span - exposure) / gaps
        return exposure

    def _moment(self, own: Cards, which: str) -> float | None:
        """An extension may give only the time of day, for the date in the primary header."""
        timed = own.keyword(*_TIMES_OF_DAY[which])
        cards = self._cards if timed and not own.keyword(*_DATES[which]) else own
        unusable = None
        for keyword in filter(cards.keyword, _DATES[which]):
            if keyword.startswith("T"):
                seconds = self._seconds(keyword)
                date = None if seconds is None else self._since_reference(seconds)
                self._time = seconds if seconds and keyword == "TSTART" else self._time
            elif not keyword.startswith("DATE"):
                days = cards.number(keyword)
                date = days and self._tai(days - JD_OF_MJD_ZERO * keyword.startswith("JD"))
            else:
                text = cards.text(keyword)
                clock = self._cards.text(*_TIMES_OF_DAY[which])
                if clock and (cards is not own or ":" not in text):
                    text = f"{re.split('[T ]', text)[0]}T{_clock(clock)}"
                date = self._parsed(text) if ":" in text else None
                unusable = unusable or (keyword, text)
            if date:
                return date
        if unusable and (which == "middle" or not own.keyword(*_DATES["middle"])):
            own.doubt(unusable[0], f"{unusable[1]!r} is no date with a time of day")
        return None

    def _since_reference(self, seconds: float) -> float | None:
        cards = self._cards
        if (zero := self._parsed(text := cards.text("DATEREF"))) is None and text:
            cards.doubt("DATEREF", f"{text!r} is no date")
        for name, offset in (("JDREF", JD_OF_MJD_ZERO), ("MJDREF", 0)):
            if days := cards.number(f"{name}I", name):
                part = cards.number(f"{name}F") if cards.keyword(f"{name}I") else 0
                zero = self._tai(days - offset + (part or 0))
        return zero and zero + (seconds + (self._seconds("TIMEOFFS", "TIMEZERO") or 0)) / DAY

    def _parsed(self, text: str) -> float | None:
        mjd = mjd_of(text, scale_named(self._scale) or "TAI")
        return None if mjd is None else self._tai(mjd)

    def _tai(self, mjd: float) -> float:
        return to_tai(mjd, scale_named(self._scale) or "TAI")

    def _duration(self, *keywords: str) -> float | None:
        if (seconds := self._seconds(*keywords)) is not None and seconds < 0:
            self._cards.doubt(self._cards.keyword(*keywords), "it is negative")
        return seconds if seconds and seconds > 0 else None

    def _seconds(self, *keywords: str) -> float | None:
        """A comment may start with the unit, in square brackets."""
        if (value := self._cards.number(*keywords)) is None:
            return None
        stated = re.match(r"\[(.+?)\]", self._cards.comment(*keywords))
        if not (unit := seconds_in(stated[1]) if stated else None):
            unit = self._unit("TIMEUNIT") if self._cards.keyword(*keywords) in _IN_TIMEUNIT else 1
        return None if unit is None else value * unit

    def _unit(self, *keywords: str, default: str = "s") -> float | None:
        if (seconds := seconds_in(name := self._cards.text(*keywords) or default)) is None:
            self._cards.doubt(self._cards.keyword(*keywords), f"{name!r} is no unit of time")
        return seconds


def _clock(text: str) -> str:
    """A time of day, from one that may have its date before it or be in decimal hours."""
    if not re.fullmatch(r"\d\d?\.\d*", text):
        return text.rpartition("T")[2]
    minutes, seconds = divmod(round(float(text) * 3600, 3), 60)
    return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
