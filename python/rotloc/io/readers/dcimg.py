"""Hamamatsu's DCIMG recordings.

The layout is unpublished, and is taken as the dcimg library has worked it out. That library itself
cannot be used: its last release fails with NumPy 2.4, and on recordings of recent cameras.
"""

import struct
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ...base.errors import InputError
from ..header import Header
from .acquisition import Acquisition, Place
from .stored import CUT_SHORT, Stored

_EARLY, _LATER, _LATEST = 7, 0x1000000, 0x2000000
_DISPLACED = 8  # Bytes at the start of one row, which some cameras overwrite and store apart.
_MIDDLE_ROW = 1023  # Of the sensor: in the later version, it is that row.


class _File:
    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self.size = stream, stream.seek(0, 2)

    def data(self, offset: int, length: int) -> bytes:
        if offset + length > self.size:
            raise InputError("the file is cut short")
        self._stream.seek(offset)
        return self._stream.read(length)

    def fields(self, offset: int, form: str) -> tuple[int, ...]:
        return struct.unpack("<" + form, self.data(offset, struct.calcsize("<" + form)))


@dataclass(frozen=True, kw_only=True)
class _Session:
    """A range has the offset in the file for each frame."""

    shape: tuple[int, int]
    pixel_type: int
    row_bytes: int
    frames: range
    stamps: range | None = None
    displaced: range | None = None
    displaced_row: int = 0


def read_dcimg(path: Path, resources: ExitStack) -> Iterator[Stored]:
    file = _File(resources.enter_context(path.open("rb")))
    version, sessions, start = file.fields(8, "I20xI4xI")
    if version not in (_EARLY, _LATER, _LATEST):
        raise InputError(f"DCIMG of version {version:#x} is not read: export it as TIFF")
    session = _early(file, start) if version == _EARLY else _later(file, start, version)
    if session.pixel_type not in (1, 2):
        raise InputError("its pixels are neither of 8 bits nor of 16: export it as TIFF")
    dtype, (rows, columns) = np.dtype(f"<u{session.pixel_type}"), session.shape
    if not columns * dtype.itemsize <= session.row_bytes <= session.frames.step / max(rows, 1):
        raise InputError("it is damaged: the sizes in its header contradict each other")

    def microseconds(number: int) -> int | None:
        """Since 1970."""
        if session.stamps is None or session.stamps[number] + 8 > file.size:
            return None
        whole, part = file.fields(session.stamps[number], "II")
        return whole * 10**6 + part or None

    def plane(place: Place) -> NDArray[Any]:
        data = bytearray(file.data(session.frames[place[0]], rows * session.row_bytes))
        if microseconds(place[0]) is None and not any(data):
            raise InputError("the recording was stopped before this frame")
        if session.displaced is not None and 0 <= session.displaced_row < rows:
            at = session.displaced_row * session.row_bytes
            data[at : at + _DISPLACED] = file.data(session.displaced[place[0]], _DISPLACED)
        return np.frombuffer(data, dtype).reshape(rows, -1)[:, :columns]

    def time(place: Place) -> float | None:
        now = microseconds(place[0])
        return None if now is None or zero is None else (now - zero) / 1e6

    zero = microseconds(0) if session.frames else None
    header = Header(began=datetime(1970, 1, 1) + timedelta(microseconds=zero) if zero else None)
    if sessions > 1:
        header.doubts.append(f"only its first session is read: it has {sessions}")
    return Acquisition(
        path=path,
        axes="tcyx",
        shape=(len(session.frames), 1, rows, columns),
        outer=2,
        dtype=dtype,
        plane=plane,
        time=time,
        header=header,
        damage=CUT_SHORT if session.stamps is None else "",
    ).images()


def _early(file: _File, start: int) -> _Session:
    """The frames lie in a row, and one footer has their times and displaced pixels."""
    count, kind, columns, row_bytes, rows, size, first, end = file.fields(start, "32xII4xIIII8xIQ")
    frames = _offsets(start + first, size, count)
    session = _Session(shape=(rows, columns), pixel_type=kind, row_bytes=row_bytes, frames=frames)
    footer = start + end
    stamps = _offsets(footer + 272 + 4 * count, 8, count)  # They follow the frames' counters.
    if stamps.stop > file.size:
        return session
    second, length = file.fields(footer, "8xQ24xI")
    displaced, within = file.fields(footer + second, "88xQ4xI")
    if length != displaced + _DISPLACED * count:
        return replace(session, stamps=stamps)
    offsets = _offsets(footer + displaced, _DISPLACED, count)
    return replace(session, stamps=stamps, displaced=offsets, displaced_row=within // row_bytes)


def _later(file: _File, start: int, version: int) -> _Session:
    """Each frame has a footer: its counter, its time, and in a long one its displaced pixels."""
    count, kind, columns, rows, row_bytes, size, first, footer = file.fields(
        start, "60xII4xIIII8xQ20xI"
    )
    top, sensor_rows = file.fields(start + 716, "HH")
    binning = max(sensor_rows // max(rows, 1), 1)
    frames, stamps, displaced = (
        _offsets(start + first + within, size + footer, count)
        for within in (0, size + 4, size + 12)
    )
    return _Session(
        shape=(rows, columns),
        pixel_type=kind,
        row_bytes=row_bytes,
        frames=frames,
        stamps=stamps,
        displaced=displaced if footer == 32 or footer >= 512 else None,
        displaced_row=0 if version == _LATEST else (_MIDDLE_ROW - top) // binning,
    )


def _offsets(first: int, step: int, count: int) -> range:
    return range(first, first + step * count, step)
