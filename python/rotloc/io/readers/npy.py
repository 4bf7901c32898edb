"""NumPy's files. Only their headers and plain values are read, so nothing is ever unpickled."""

import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO

from numpy.lib import format as npy

from .stored import Stored, contiguous, transposed


def read_npy(path: Path, resources: ExitStack) -> Iterator[Stored]:
    yield _array("", resources.enter_context(path.open("rb")))


def read_npz(path: Path, resources: ExitStack) -> Iterator[Stored]:
    archive = resources.enter_context(zipfile.ZipFile(path))
    for name in archive.namelist():
        if name.endswith(".npy"):
            yield _array(name.removesuffix(".npy"), resources.enter_context(archive.open(name)))


def _array(name: str, file: IO[bytes]) -> Stored:
    old = npy.read_magic(file) == (1, 0)
    shape, fortran, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    read = contiguous(file, file.tell(), shape[::-1] if fortran else shape, dtype)
    return Stored(name, shape, dtype, transposed(read) if fortran else read)
