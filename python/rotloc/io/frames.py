"""The frames of many files, read one at a time."""

import os
import re
import threading
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from .. import checks
from ..arrays import Shape
from ..errors import InputError
from .failure import reading
from .header import Stamp
from .readers import SUFFIXES
from .stack import Choice, ChoiceError, Stack


@dataclass(frozen=True)
class File:
    path: Path
    frames: int = 1
    """A file that cannot be opened counts as one frame, so that the others keep their numbers."""
    shape: Shape | None = None
    camera: dict[str, float] = field(default_factory=dict)
    region: tuple[int, int, int, int] | None = None
    fault: str = ""

    @property
    def setup(self) -> object:
        return self.shape, self.camera, self.region


class Frames:
    """What `read_frames` returns: a sequence of images that stay in their files until asked for.

    It is thread-safe and picklable. A damaged frame raises `InputError` when its turn comes.
    """

    def __init__(self, paths: Sequence[Path], choice: Choice) -> None:
        files = [_survey(file, choice) for path in paths for file in _files_in(path)]
        if not (sound := [file for file in files if file.shape]):
            raise InputError(files[0].fault if files else "no file is given")
        self.__setstate__((files, sound[0], choice, Path.cwd()))

    def __getstate__(self) -> tuple[list[File], File, Choice, Path]:
        return self._files, self._first, self._choice, self._folder

    def __setstate__(self, state: tuple[list[File], File, Choice, Path]) -> None:
        self._files, self._first, self._choice, self._folder = state
        self._starts = [0, *accumulate(file.frames for file in self._files)]
        self._lock = threading.Lock()
        self._open: dict[int, Stack] = {}

    @property
    def shape(self) -> Shape:
        """Rows and columns of the first frame."""
        assert self._first.shape is not None
        return self._first.shape

    @property
    def camera(self) -> dict[str, float]:
        """The keywords of `Camera` that the first file's header gives."""
        return dict(self._first.camera)

    def __len__(self) -> int:
        return self._starts[-1]

    def __getitem__(self, number: int) -> NDArray[Any]:
        return self._read(range(len(self))[number])[0]

    def __iter__(self) -> Iterator[NDArray[Any]]:
        return map(self.__getitem__, range(len(self)))

    def _runs(self) -> Iterator[tuple[File, range]]:
        """Each stretch of frames with one size and set-up: a file of it, and their numbers."""
        like, start = self._first, 0
        for file, at in zip(self._files, self._starts, strict=False):
            if file.shape and file.setup != like.setup:
                yield like, range(start, at)
                like, start = file, at
        yield like, range(start, len(self))

    def _name(self, number: int) -> str:
        index = bisect_right(self._starts, number) - 1
        file = self._files[index]
        return f"{file.path}" + f", frame {number - self._starts[index]}" * (file.frames > 1)

    def _read(self, number: int) -> tuple[NDArray[Any], Stamp]:
        index = bisect_right(self._starts, number) - 1
        file = self._files[index]
        if file.fault:
            raise InputError(file.fault)
        with self._lock:
            if index not in self._open:
                moved = Path.cwd() != self._folder  # As on a worker.
                path = self._folder / file.path if moved else file.path
                self._open = {index: Stack(path, self._choice)}
            return self._open[index].read(number - self._starts[index])

    def __repr__(self) -> str:
        return f"<Frames: {len(self)} of shape {self.shape} in {len(self._files)} files>"


def read_frames(
    paths: Any,
    *,
    image: str | int | None = None,
    channel: int | None = None,
    plane: int | None = None,
    axes: str | None = None,
) -> Frames:
    """Open FITS, TIFF, PNG, NumPy, HDF5 or MATLAB files.

    Where a file is ambiguous, the error says what it holds and which keyword chooses.

    Args:
        paths: A file, a folder, or a list of them. A folder's files come in natural order.
        image: The name of the HDU, series, dataset or variable; or "all", to take them as frames.
        channel: Which channel or colour, from 0.
        plane: Which plane, from 0, of a stack that has both times and depths.
        axes: A letter for each axis: y, x, c for channels, and t or z for frames. A stack in
            MATLAB is usually "yxt".
    """
    several = isinstance(paths, list | tuple | Iterator)
    for name, value in (("channel", channel), ("plane", plane)):
        if value is not None:
            checks.count(name, value, 0)
    choice = Choice(
        image=None if image is None else str(image),
        channel=channel,
        plane=plane,
        axes=None if axes is None else str(axes),
    )
    return Frames([checks.path(path) for path in (paths if several else [paths])], choice)


def _files_in(path: Path) -> list[Path]:
    with reading(path):
        path.stat()
        if not path.is_dir():
            return [path]
        names = [entry.name for entry in os.scandir(path) if not entry.is_dir()]
        names = [n for n in names if n.lower().endswith(SUFFIXES) and not n.startswith(".")]
        if not names:
            raise InputError("the folder holds no image files")
    return [path / name for name in sorted(names, key=_natural)]


def _natural(name: str) -> tuple[list[Any], str]:
    """Puts frame2 before frame10, and a file before its numbered sequels."""
    parts = re.split(r"(\d+)", re.sub(r"(\.[a-z]\w*)+$", "", name.casefold()))
    return [int(part) if k % 2 else part for k, part in enumerate(parts)], name


def _survey(path: Path, choice: Choice) -> File:
    try:
        stack = Stack(path, choice)
    except ChoiceError:
        raise
    except InputError as error:
        return File(path, fault=str(error))
    stack.close()
    return File(path, len(stack), stack.shape, stack.header.camera, stack.header.region)
