"""A run's finished frames, kept on disk so that it can go on after an interruption."""

import json
import os
import struct
import tempfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.lib.format import dtype_to_descr
from numpy.typing import NDArray

from ..base import platform
from ..base.atomic import naming
from ..base.errors import InputError, warn

_START = b"rotloc journal "
_MAGIC = _START + b"1\n"
_PREFIX = struct.Struct("<QI")  # A record's length and checksum.


@dataclass(frozen=True)
class Entry:
    notes: dict[str, Any]
    """Anything that JSON holds."""
    arrays: dict[str, NDArray[Any]] = field(default_factory=dict)

    @property
    def frames(self) -> int:
        """How many it stands for."""
        return int(self.notes.get("frames", 1))

    def encode(self) -> bytes:
        layout = {
            name: (dtype_to_descr(array.dtype), array.shape) for name, array in self.arrays.items()
        }
        line = json.dumps([self.notes, layout]).encode()
        return b"".join([line, b"\n", *(array.tobytes() for array in self.arrays.values())])

    @classmethod
    def decode(cls, record: bytes) -> Self:
        offset = record.index(b"\n") + 1
        (notes, layout), arrays = json.loads(record[:offset]), {}
        for name, (fields, shape) in layout.items():
            dtype = np.dtype(fields if isinstance(fields, str) else list(map(tuple, fields)))
            arrays[name] = np.frombuffer(record, dtype, np.prod(shape), offset).reshape(shape)
            offset += arrays[name].nbytes
        return cls(notes, arrays)


class Journal:
    """Its first entry is the run's description, and each later one holds some frames.

    The file goes when the `with` block ends well, or if it holds no frame. Without a path it is
    temporary.
    """

    def __init__(self, path: Path | None, description: dict[str, Any], resume: bool) -> None:
        self._path = path
        self._file = tempfile.TemporaryFile(buffering=0) if path is None else path.open("ab+", 0)  # noqa: SIM115
        self.frames = 0
        try:
            self._begin(json.loads(json.dumps(description)), resume)
        except BaseException:
            self._file.close()
            raise

    def _begin(self, description: dict[str, Any], resume: bool) -> None:
        if not platform.lock(self._file):
            raise InputError(f"{self._path}: another run is writing this output")
        self._file.seek(0)
        if not _MAGIC.startswith(start := self._file.read(len(_MAGIC))):
            newer = start.startswith(_START)
            cause = "it needs a newer rotloc" if newer else "this file is in the way of the journal"
            raise InputError(f"{self._path}: {cause}")
        records = self._records()
        before = next(records, None)
        self.frames = sum(Entry.decode(record).frames for record in records)
        if self.frames and resume:
            assert before is not None
            _require_same(self._path, Entry.decode(before).notes, description)
            self._file.truncate()  # A record that was cut short.
            return
        if self.frames:
            warn(f"starting afresh; --resume would have kept {self.frames} finished frames")
        self._file.truncate(0)
        self._file.seek(0)
        self._write(_MAGIC)
        self.add(Entry(description))
        self.frames = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if self._path is not None and (failure is None or self.frames == 0):
            platform.discard(self._file, self._path)
        self._file.close()

    def add(self, entry: Entry) -> None:
        record = entry.encode()
        self._write(_PREFIX.pack(len(record), zlib.crc32(record)) + record)
        self.frames += entry.frames

    def __iter__(self) -> Iterator[Entry]:
        records = self._records()
        next(records)
        return map(Entry.decode, records)

    def _write(self, data: bytes) -> None:
        with naming(self._path or tempfile.gettempdir()):
            left = memoryview(data)
            while left:
                left = left[self._file.write(left) :]

    def _records(self) -> Iterator[bytes]:
        """The sound ones. The file is left at their end."""
        size, at = os.fstat(self._file.fileno()).st_size, self._file.seek(len(_MAGIC))
        while at + _PREFIX.size <= size:
            length, checksum = _PREFIX.unpack(self._file.read(_PREFIX.size))
            end = at + _PREFIX.size + length
            if (
                not length > 0
                or end > size
                or zlib.crc32(record := self._file.read(length)) != checksum
            ):
                break
            at = end
            yield record
        self._file.seek(at)


def _require_same(path: Path | None, before: dict[str, Any], now: dict[str, Any]) -> None:
    changed = [key for key in {**before, **now} if before.get(key) != now.get(key)]
    if changed:
        raise InputError(
            f"{path}: cannot resume, because {', '.join(changed[:4])} changed; "
            "run without --resume to start afresh"
        )
