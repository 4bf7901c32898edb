"""Dates in the time scales of FITS. ERFA's bare functions neither warn nor download."""

import re
from collections.abc import Callable
from typing import Any

from erfa import ufunc

from ..header import DAY, utc_of

JD_OF_MJD_ZERO = 2400000.5

_OLD_NAMES = {"IAT": "TAI", "TDT": "TT", "ET": "TT", "GMT": "UTC", "UT": "UTC", "Z": "UTC"}
_SCALES = ("UTC", "UT1", "TAI", "GPS", "TT", "TCG", "TDB", "TCB")


def scale_named(name: str) -> str | None:
    """A realization in brackets, as in TT(TAI), differs by microseconds."""
    name = name.upper().partition("(")[0].strip()
    name = _OLD_NAMES.get(name, name)
    return name if name in _SCALES else None


def mjd_of(text: str, scale: str) -> float | None:
    """From an ISO date, or one in the DD/MM/YY of FITS before 1999, which means 19YY."""
    text = re.sub(r"^(\d\d)/(\d\d)/(\d\d)(?!\d)", r"19\3-\2-\1", text)
    text = re.sub(r"^(\d{4})/(\d\d)/", r"\1-\2-", text)
    text = re.sub(r"[T ]+(\d):", r"T0\1:", text)
    text, leap = re.subn(r"(?<=23:59:)60", "59", text)
    if (moment := utc_of(text)) is None:
        return None
    seconds = moment.second + leap + moment.microsecond / 1e6
    day, fraction, _ = ufunc.dtf2d(scale.encode(), *moment.timetuple()[:5], seconds)
    return float(day - JD_OF_MJD_ZERO + fraction)


def to_tai(mjd: float, scale: str) -> float:
    """UT1 is taken for UTC, which keeps within 0.9 s of it."""
    if scale in ("UTC", "UT1"):
        return _through(ufunc.utctai, mjd)
    if scale in ("TAI", "GPS"):
        return mjd + 19 / DAY * (scale == "GPS")
    if scale == "TCG":
        mjd = _through(ufunc.tcgtt, mjd)
    if scale == "TCB":
        mjd = _through(ufunc.tcbtdb, mjd)
    if scale in ("TCB", "TDB"):
        mjd -= float(ufunc.dtdb(JD_OF_MJD_ZERO, mjd, 0.0, 0.0, 0.0, 0.0)) / DAY
    return _through(ufunc.tttai, mjd)


def to_utc(tai: float) -> float:
    return _through(ufunc.taiutc, tai)


def _through(convert: Callable[[float, float], Any], mjd: float) -> float:
    day, fraction, status = convert(JD_OF_MJD_ZERO, mjd)
    return float(day - JD_OF_MJD_ZERO + fraction) if status >= 0 else mjd
