"""Files that merely end where they are cut, so that what comes before can still be read."""

import gzip
import io
import zlib
from contextlib import ExitStack
from pathlib import Path


def open_to_the_cut(path: Path, resources: ExitStack) -> "Plain | Unzipped":
    file = resources.enter_context(Plain(io.FileIO(path)))
    return Unzipped(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file


class Plain(io.BufferedReader):
    broken = False

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        try:
            return super().seek(offset, whence)
        except (OSError, ValueError, OverflowError):  # Beyond the size that any file can have.
            return super().seek(0, io.SEEK_END)


class Unzipped(gzip.GzipFile):
    broken = False
    """Whether the stream was found to be cut or damaged."""

    def read(self, size: int | None = -1) -> bytes:
        pieces, left = [], 2**62 if size is None or size < 0 else size
        try:
            while left and (piece := self.read1(min(left, 2**20))):
                pieces.append(piece)
                left -= len(piece)
        except (EOFError, gzip.BadGzipFile, zlib.error):
            self.broken = True
        return b"".join(pieces)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        try:
            return super().seek(offset, whence)
        except (EOFError, gzip.BadGzipFile, zlib.error):
            self.broken = True
            return self.tell()
