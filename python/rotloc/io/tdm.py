"""The Tracking Data Message of CCSDS 503.0-B-2, in its keyword = value notation."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Table
from astropy.units import Unit

from ..base.arrays import Floats
from ..base.atomic import replacing
from ..base.errors import InputError
from ..base.probability import DOUBTFUL, doubtful_in
from ..base.tables import JOINT_FIT, columns_of, unit_of
from ..base.version import __version__
from .header import MJD_ZERO, utc_of

_JOINT = "two normal points for each fit to many frames"


def write_tdm(path: Path, sources: Table, seconds: Floats, start: Any, observer: str) -> None:
    """`seconds` are each row's since `start`, which is an MJD or an ISO date."""
    linked = np.flatnonzero(sources["track"] >= 0)
    if "range" not in sources.colnames:
        raise InputError("a Tracking Data Message needs ranges, and so a telescope")
    if len(linked) == 0:
        raise InputError("a Tracking Data Message needs a track, and there is none")
    if start is None or np.isnan(seconds[linked]).all():
        raise InputError("a Tracking Data Message needs dates: give a start and a frame interval")
    if len(undated := linked[np.isnan(seconds[linked])]):
        raise InputError(f"a Tracking Data Message needs dates, and row {undated[0] + 1} has none")
    if not isinstance(observer, str) or not re.fullmatch(r"[!-~][ -~]{0,99}", observer):
        raise InputError(f"observer must be one short line of ASCII text, not {observer!r}")

    joint = JOINT_FIT in sources.colnames
    lines = [
        "CCSDS_TDM_VERS = 2.0",
        f"COMMENT Measurements by rotloc {__version__}, {_JOINT if joint else 'not smoothed'}",
        f"CREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}",
        f"ORIGINATOR = {observer}",
    ]
    linked = linked[np.lexsort((seconds[linked], sources["track"][linked]))]
    for rows in np.split(linked, np.flatnonzero(np.diff(sources["track"][linked])) + 1):
        lines += _segment(sources[rows], _epochs(start, seconds[rows]), observer)
    with replacing(path) as file:
        file.write("".join(f"{line}\n" for line in lines).encode("ascii"))


def _epochs(start: Any, seconds: Floats) -> list[str]:
    try:
        zero = MJD_ZERO + timedelta(days=start) if isinstance(start, float) else utc_of(str(start))
        if zero is not None:
            return [(zero + timedelta(seconds=s)).isoformat("T", "microseconds") for s in seconds]
    except (OverflowError, ValueError):
        raise InputError(
            f"{seconds[-1]:g} s after {start} is no date in the years 1 to 9999"
        ) from None
    raise InputError(f"start must be a date such as 2030-01-31T12:00:00, not {start!r}")


def _measured(track: Table, name: str, unit: str) -> Floats:
    """A column that names no unit is in this one."""
    label, own = f"track {track['track'][0]}", unit_of(track, name) or Unit(unit)
    values = columns_of(label, track, [name])[:, 0]
    if not own.is_equivalent(unit):
        raise InputError(f"column {name!r} is in {own}, which cannot be converted to {unit}")
    return np.asarray(own.to(unit, values))


def _segment(track: Table, epochs: list[str], observer: str) -> Iterator[str]:
    on_sky = all(
        name in track.colnames and np.isfinite(np.ma.filled(track[name], np.nan)).all()
        for name in ("ra", "dec")
    )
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
    # The format has no weights, and takes comments only here.
    for epoch in compress(epochs, doubtful_in(track)):
        yield f"COMMENT Doubtful, with a probability under {DOUBTFUL}: {epoch}"
    angles = ("ra", "dec") if on_sky else ("x_angle", "y_angle")
    first, second = (_measured(track, name, "deg") for name in angles)
    kilometres = _measured(track, "range", "m") / 1000
    for k, epoch in enumerate(epochs):
        yield f"ANGLE_1 = {epoch} {first[k]:.10f}"
        yield f"ANGLE_2 = {epoch} {second[k]:.10f}"
        yield f"RANGE = {epoch} {kilometres[k]:.7f}"
    yield "DATA_STOP"
