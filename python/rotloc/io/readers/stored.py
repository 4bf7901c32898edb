"""An array in a file, as every reader presents it."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from itertools import takewhile, zip_longest
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ...base.errors import InputError
from ..header import Header, Index

Reader = Callable[[Index], NDArray[Any]]

CUT_SHORT = "the file is cut short or damaged, so that frames may be lost"
CHANNEL_AXIS = "CHANNEL"
"""The CTYPE by which a FITS file says which axis that is."""
MAX_BLOCK = 2**29
"""The most values that are read at once, from an array that cannot be read frame by frame."""


@dataclass(frozen=True)
class Stored:
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Reader
    axes: str | None = None
    """A letter for each, if the file says: y, x, c for channels, z, or t for any other series."""
    frames_first: bool = True
    """Whether that is the format's custom, for axes that have no letters."""
    header: Header = field(default_factory=Header)
    header_for: Callable[[str], Header] | None = None
    """Its header for other letters, if the times depend on which axis is of channels."""
    damage: str = ""
    """Why frames beyond the last seem to be lost, if they do."""
    appended: bool = False
    """Whether it is one of a file's nameless frames, which make a movie if they are alike."""
    places: Collection[tuple[int, ...]] | None = None
    """For an acquisition that is stored plane by plane: the first indices of those that exist."""
    files: frozenset[Path] = frozenset()
    """Those that hold such planes."""
    fixed: dict[str, int] = field(default_factory=dict)
    """Which "channel" and "plane" it is, in a format that keeps those as separate images."""

    def __str__(self) -> str:
        shape = [side for side in self.shape if side > 1 or self.places is None]
        return f"{self.name} ({' × '.join(map(str, shape)) or 'one value'})".lstrip()


class Blocks:
    """Reads an array that is stored in blocks along its first `outer` axes, and keeps the last."""

    def __init__(
        self, shape: tuple[int, ...], outer: int, load: Callable[[int], NDArray[Any]]
    ) -> None:
        self._outer, self._inner = shape[:outer], shape[outer:]
        self._load = load
        self._kept: dict[tuple[Any, ...], NDArray[Any]] = {}

    def __call__(self, index: Index) -> NDArray[Any]:
        place = tuple(takewhile(lambda at: isinstance(at, int), index[: len(self._outer)]))
        return np.asarray(self._block(place)[index[len(place) :]])

    def _block(self, place: tuple[Any, ...]) -> NDArray[Any]:
        """All that lies at these first indices."""
        if place not in self._kept:
            within = self._outer[len(place) :]
            shape, first = within + self._inner, 0
            for at, side in zip_longest(place, self._outer, fillvalue=0):
                first = first * side + at
            if math.prod(shape) > MAX_BLOCK:
                raise InputError(
                    f"an array of shape {shape} would have to be read whole, which exceeds the "
                    f"limit of {MAX_BLOCK:,} values: save it with its frames first"
                )
            if within:
                block = np.stack([self._load(first + k) for k in range(math.prod(within))])
            else:
                block = self._load(first)
                block = np.require(block, block.dtype.newbyteorder("="), "W")
            block = block.reshape(shape)
            if len(shape) <= 2:  # Kept frames would pile up in a file of many images.
                return block
            self._kept = {place: block}
        return self._kept[place]


def contiguous(
    file: IO[bytes] | Any, offset: int, shape: tuple[int, ...], dtype: np.dtype[Any]
) -> Reader:
    """For values that lie in C order from `offset` on."""
    outer = max(len(shape) - 2, 0)
    size = math.prod(shape[outer:]) * dtype.itemsize

    def load(number: int) -> NDArray[Any]:
        file.seek(offset + number * size)
        if len(data := file.read(size)) < size:
            raise InputError("the file is cut short")
        return np.frombuffer(data, dtype)

    return Blocks(shape, outer, load)


def transposed(read: Reader) -> Reader:
    """For values in Fortran order, from a reader of the same values with their axes reversed."""
    return lambda index: read(index[::-1]).T
