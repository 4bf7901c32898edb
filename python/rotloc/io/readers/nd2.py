"""Nikon's ND2 files, through the nd2 library."""

import math
import struct
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import timedelta
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ...base.errors import InputError
from ...base.extras import require
from ..header import MJD_ZERO, Header, number_in
from .acquisition import Acquisition, Place
from .stored import Stored

_LOOPS = {"TimeLoop": "t", "NETimeLoop": "t", "ZStackLoop": "z"}
_CHUNK = struct.Struct("<4xIQ")  # After a mark, the lengths of its name and of its data.
_FRAME = b"ImageDataSeq|"
_FRAME_NAME_LENGTH = 4072  # nd2 looks for uncompressed pixels after a name that is padded so.
_TIMES = b"CustomData|AcqTimesCache!"
_JD_OF_MJD_ZERO = 2400000.5


def read_nd2(path: Path, resources: ExitStack) -> Iterator[Stored]:
    nd2 = require("nd2", extra="nd2", task="reading ND2")
    file = resources.enter_context(nd2.ND2File(path))
    if file.is_legacy:
        raise InputError("JPEG 2000, as in the earliest ND2 files, is not read: export it as TIFF")
    chunks, facts = _Chunks(file, resources.enter_context(path.open("rb"))), file.attributes
    if facts.compressionType == "lossy":
        raise InputError("its compression is lossy, so it does not hold the camera's counts")
    header = _header(file)
    count = max(facts.sequenceCount, chunks.frames)
    axes, sizes = _loops(file.experiment, count, header)
    layout = facts.heightPx, facts.widthPx, facts.componentCount
    times = np.frombuffer(chunks.data(_TIMES), "<f8") / 1000

    def plane(place: Place) -> NDArray[Any]:
        number = int(np.ravel_multi_index(place, sizes))
        chunks.require_frame(number, packed=facts.compressionType == "lossless")
        pixels = file.read_frame(number).reshape(facts.channelCount, *layout[:2], -1)
        # A copy, since the file's mapping cannot be closed while a view of it lives.
        return np.array(np.moveaxis(pixels, 0, 2)).reshape(layout)

    def time(place: Place) -> float | None:
        number = np.ravel_multi_index(place, sizes)
        return number_in(times[number]) if number < len(times) else None

    taken = np.column_stack(np.unravel_index(range(count), sizes)).tolist()
    return Acquisition(
        path=path,
        axes=axes + "yxc",
        shape=(*sizes, *layout),
        outer=len(sizes),
        dtype=file.dtype,
        plane=plane,
        time=time,
        header=header,
        places=list(map(tuple, taken)) if count < math.prod(sizes) else None,
    ).images()


def _loops(loops: list[Any], count: int, header: Header) -> tuple[str, list[int]]:
    """The experiment's, and one round them for any frames that it does not account for."""
    axes, sizes = "".join(_LOOPS.get(loop.type, "p") for loop in loops), [p.count for p in loops]
    if not axes.startswith("t"):
        axes, sizes = "t" + axes, [1, *sizes]
    if count > (planned := math.prod(sizes)):
        sizes[0] = math.ceil(count / math.prod(sizes[1:]))
        header.doubts.append(
            f"it has more frames than its experiment: {count} for {planned}, taken to go on in time"
        )
    return axes, sizes


def _header(file: Any) -> Header:
    name = "ImageMetadataSeqLV|0" if file.version >= (3, 0) else "ImageMetadataSeq|0"
    notes = file.unstructured_metadata(include={name}, strip_prefix=False)[name]
    notes = notes.get("SLxPictureMetadata", notes)
    header = Header(bits=file.attributes.bitsPerComponentSignificant)
    if notes.get("bCalibrated") and (side := notes.get("dCalibration")):
        header.set_pixel_size(1000 * side, 1000 * side * (notes.get("dAspect") or 1))
    if (day := notes.get("dTimeAbsolute", 0)) > _JD_OF_MJD_ZERO:  # Of the first frame.
        since = timedelta(day - _JD_OF_MJD_ZERO, milliseconds=-notes.get("dTimeMSec", 0))
        header.began = MJD_ZERO + since
    planes = notes.get("sPicturePlanes", {})
    settings = planes.get("sSampleSetting", {})
    for channel in (planes.get("sPlaneNew") or planes.get("sPlane", {})).values():
        own = settings.get(f"a{channel.get('uiSampleIndex', 0)}", {})
        header.exposures.append(own.get("dExposureTime", 0) / 1000)
    for scan in (loop.parameters for loop in file.experiment if loop.type == "ZStackLoop"):
        header.z_step = 1000 * abs(scan.stepUm) * (1 if scan.bottomToTop else -1)
    return header


class _Chunks:
    """nd2 gives zeros for a frame that is lost, and whatever lies in the place of a damaged one."""

    def __init__(self, file: Any, stream: IO[bytes]) -> None:
        self._stream, self._size = stream, stream.seek(0, 2)
        self._map = file._rdr.chunkmap  # It has no public name.
        numbers = (int(name[len(_FRAME) : -1]) for name in self._map if name.startswith(_FRAME))
        self.frames = 1 + max(numbers, default=-1)
        self._pixel_bytes = file.attributes.heightPx * file.attributes.widthBytes

    def data(self, name: bytes) -> bytes:
        return self._stream.read(self._seek(name)[1]) if name in self._map else b""

    def require_frame(self, number: int, packed: bool) -> None:
        if (name := b"%b%d!" % (_FRAME, number)) not in self._map:
            raise InputError("this frame is missing from the file")
        name_length, length = self._seek(name)
        if not packed and (name_length != _FRAME_NAME_LENGTH or length < self._pixel_bytes):
            raise InputError("this frame is not laid out as the nd2 library expects")

    def _seek(self, name: bytes) -> tuple[int, int]:
        """To a chunk's data. Gives the lengths of its name and of those."""
        self._stream.seek(offset := self._map[name][0])
        start = self._stream.read(_CHUNK.size + len(name))
        if start[_CHUNK.size :] != name:
            raise InputError(f"it is damaged: {name.decode()} is not where its index says")
        name_length, length = _CHUNK.unpack_from(start)
        if self._stream.seek(offset + _CHUNK.size + name_length) + length > self._size:
            raise InputError("the file is cut short")
        return name_length, length
