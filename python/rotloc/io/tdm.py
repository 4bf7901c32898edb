"""The Tracking Data Message of CCSDS 503.0-B-2, in its keyword = value notation."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Table

from .. import __version__
from ..arrays import Floats
from ..errors import InputError
from .atomic import replacing
from .header import MJD_ZERO, utc_of


def write_tdm(path: Path, sources: Table, seconds: Floats, start: Any, observer: str) -> None:
    """`seconds` are each row's since `start`, which is an MJD or an ISO date."""
    linked = np.flatnonzero(sources["track"] >= 0)
    if "range" not in sources.colnames:
        raise InputError("a Tracking Data Message needs ranges, and so a telescope")
    if len(linked) == 0:
        raise InputError("a Tracking Data Message needs a track, and there is none")
    if start is None or np.isnan(seconds[linked]).any():
        raise InputError("a Tracking Data Message needs dates: give a start and a frame interval")
    zero = MJD_ZERO + timedelta(days=start) if isinstance(start, float) else utc_of(str(start))
    if zero is None:
        raise InputError(f"start must be a date such as 2030-01-31T12:00:00, not {start!r}")
    if not isinstance(observer, str) or not re.fullmatch(r"[!-~][ -~]{0,99}", observer):
        raise InputError(f"observer must be one short line of ASCII text, not {observer!r}")

    lines = [
        "CCSDS_TDM_VERS = 2.0",
        f"COMMENT Measurements by rotloc {__version__}, not smoothed",
        f"CREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}",
        f"ORIGINATOR = {observer}",
    ]
    linked = linked[np.lexsort((seconds[linked], sources["track"][linked]))]
    for rows in np.split(linked, np.flatnonzero(np.diff(sources["track"][linked])) + 1):
        epochs = [f"{zero + timedelta(seconds=s):%Y-%m-%dT%H:%M:%S.%f}" for s in seconds[rows]]
        lines += _segment(sources[rows], epochs, observer)
    with replacing(path) as file:
        file.write("".join(f"{line}\n" for line in lines).encode("ascii"))


def _segment(track: Table, epochs: list[str], observer: str) -> Iterator[str]:
    on_sky = "ra" in track.colnames and np.isfinite(track["ra"]).all()
    yield "META_START"
    if not on_sky:
        yield "COMMENT The angles are in the telescope's frame: its axis stands for the zenith,"
        yield "COMMENT the image's x for east, and the image's y for north"
    yield from (
        "TIME_SYSTEM = UTC",
        f"START_TIME = {epochs[0]}",
        f"STOP_TIME = {epochs[-1]}",
        f"PARTICIPANT_1 = {observer}",
        f"PARTICIPANT_2 = TRACK-{track['track'][0]}",
        "MODE = SEQUENTIAL",
        "PATH = 2,1",
        "TIMETAG_REF = RECEIVE",
        "RANGE_UNITS = km",
    )
    yield from ("ANGLE_TYPE = RADEC", "REFERENCE_FRAME = ICRF") if on_sky else ["ANGLE_TYPE = XEYN"]
    yield from ("META_STOP", "DATA_START")
    angles = ("ra", "dec") if on_sky else ("x_angle", "y_angle")
    for epoch, row in zip(epochs, track, strict=True):
        yield f"ANGLE_1 = {epoch} {row[angles[0]]:.10f}"
        yield f"ANGLE_2 = {epoch} {row[angles[1]]:.10f}"
        yield f"RANGE = {epoch} {row['range'] / 1000:.7f}"
    yield "DATA_STOP"
