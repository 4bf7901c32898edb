"""What a file says about its frames: the camera, the times and the sky."""

import re
import threading
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from astropy.table import Table

MJD_ZERO = datetime(1858, 11, 17)
DAY = 86400.0

# The first keyword that is present counts. Many cameras write a mere setting as GAIN.
_CAMERA = {
    "gain": ("EGAIN", "CCDGAIN", "ATODGAIN", "GAIN"),
    "read_noise": ("RDNOISE", "READNOIS", "RON"),
    "saturation": ("SATURATE", "SATLEVEL"),
}
_SECONDS_AHEAD_OF_TAI = {"TAI": 0, "TT": 32.184, "TDT": 32.184, "GPS": -19}
_WCS_LOCK = threading.Lock()  # WCSLIB keeps its scratch space in the object.


@dataclass(frozen=True)
class Stamp:
    """When and where one frame was taken, as far as that is known."""

    mjd: float | None = None
    """The middle of the exposure, in UTC."""
    time: float | None = None
    """In seconds, from any start."""
    wcs: Any = None

    def __call__(self, table: "Table") -> None:
        """Add the columns that follow."""
        added = {"mjd": (self.mjd, "d"), "time": (self.time, "s")}
        if self.wcs is not None:
            with _WCS_LOCK:
                sky = self.wcs.pixel_to_world(table["x"].data, table["y"].data).icrs
            added |= {"ra": (sky.ra.deg, "deg"), "dec": (sky.dec.deg, "deg")}
        for name, (values, unit) in added.items():
            if values is not None:
                table[name] = np.broadcast_to(values, len(table)).astype(float)
                table[name].unit = unit


class Header:
    """That of a file which tells no more than the frames' times, or the interval between them."""

    def __init__(self, times: Sequence[float] = (), interval: float | None = None) -> None:
        self._times = times
        self._interval = interval
        self.camera: dict[str, float] = {}
        """Keywords of `Camera`."""
        self.region: tuple[int, int, int, int] | None = None
        """The x, y, width and height of the pixels that saw the sky."""

    def stamp(self, frame: int, frames: int) -> Stamp:
        if self._times:
            return Stamp(time=self._times[frame])
        return Stamp(time=frame * self._interval if self._interval and frames > 1 else None)


class FitsHeader(Header):
    """An extension inherits what the primary header says."""

    def __init__(self, hdus: Any, number: int) -> None:
        self._hdus, self._own = hdus, hdus[number].header
        self._headers = self._own, hdus[0].header
        super().__init__(interval=self._number("FRAMETIM", "KCT", "TIMEDEL"))
        found = {name: self._number(*keywords) for name, keywords in _CAMERA.items()}
        self.camera = {name: value for name, value in found.items() if value and value > 0}
        if re.match("electron|photon|e-", self._text("BUNIT"), re.IGNORECASE):
            self.camera.pop("gain", None)
        self.region = self._section(*hdus[number].shape[-2:]) if self._own["NAXIS"] > 1 else None
        self._start = self._mid_exposure()

    def stamp(self, frame: int, frames: int) -> Stamp:
        elapsed = super().stamp(frame, frames).time
        if self._start is None or (elapsed is None and frames > 1):
            return Stamp(time=elapsed, wcs=self._wcs)
        return Stamp(mjd=self._start + (elapsed or 0) / DAY, wcs=self._wcs)

    def _value(self, keywords: Sequence[str], kinds: tuple[type, ...]) -> Any:
        from astropy.io.fits import VerifyError

        for keyword in keywords:
            for header in self._headers:
                try:
                    if type(value := header.get(keyword)) in kinds:
                        return value
                except VerifyError:  # A malformed card says nothing.
                    continue
        return None

    def _number(self, *keywords: str) -> float | None:
        value = self._value(keywords, (int, float))
        return None if value is None else float(value)

    def _text(self, *keywords: str) -> str:
        return str(self._value(keywords, (str,)) or "").strip()

    def _section(self, rows: int, columns: int) -> tuple[int, int, int, int] | None:
        ends = re.fullmatch(
            r"\[(\d+):(\d+),(\d+):(\d+)\]", self._text("TRIMSEC", "DATASEC").replace(" ", "")
        )
        left, right, top, bottom = map(int, ends.groups()) if ends else (0, 0, 0, 0)
        # A section that does not fit was written before the frame was trimmed.
        fits = 1 <= left <= right <= columns and 1 <= top <= bottom <= rows
        size = right - left + 1, bottom - top + 1
        return (left - 1, top - 1, *size) if fits and size != (columns, rows) else None

    def _mid_exposure(self) -> float | None:
        mjd = _mjd_of(self._text("DATE-AVG")) or self._number("MJD-AVG")
        if mjd is None:
            date = self._text("DATE-BEG", "DATE-OBS")
            if "T" not in date:
                date += "T" + self._text("TIME-OBS", "UT", "UTC")
            julian = self._number("JD", "JD-OBS")
            start = _mjd_of(date) or self._number("MJD-BEG", "MJD-OBS")
            if (start := start or (julian and julian - 2400000.5)) is None:
                return None
            mjd = start + (self._number("EXPTIME", "EXPOSURE", "XPOSURE") or 0) / 2 / DAY
        if (ahead := _SECONDS_AHEAD_OF_TAI.get(self._text("TIMESYS"))) is not None:
            from erfa import ufunc

            mjd = float(ufunc.taiutc(2400000.5, mjd - ahead / DAY)[1])
        return mjd

    @cached_property
    def _wcs(self) -> Any:
        if not re.match("RA--|DEC-|[GE]L(ON|AT)", self._text("CTYPE1")):
            return None
        from astropy.wcs import WCS

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of the old spellings that WCSLIB mends.
            try:
                wcs = WCS(self._own, self._hdus, naxis=2)
                wcs.pixel_to_world(0, 0).icrs  # noqa: B018
            except (ValueError, KeyError, MemoryError, AttributeError):
                return None  # The pixels are still good, and the missing columns show.
        return wcs


def utc_of(text: str) -> datetime | None:
    """From an ISO date, which is in UTC unless it names a zone."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    return moment.replace(tzinfo=None) - (moment.utcoffset() or timedelta())


def _mjd_of(text: str) -> float | None:
    moment = utc_of(text)
    return None if moment is None else (moment - MJD_ZERO) / timedelta(days=1)
