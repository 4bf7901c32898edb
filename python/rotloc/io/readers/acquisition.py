"""What microscopes' formats have in common: planes along named axes."""

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...base.errors import InputError
from ..header import Header, Index, Stamp
from .stored import Stored

Place = tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class Acquisition:
    path: Path
    name: str = ""
    axes: str
    """A letter for each, as `Stored` has them; or p for one whose every step is another image."""
    shape: tuple[int, ...]
    outer: int
    """How many of the axes count planes. The rest are those of a plane."""
    dtype: np.dtype[Any]
    plane: Callable[[Place], NDArray[Any]]
    time: Callable[[Place], float | None]
    header: Header
    places: Collection[Place] | None = None
    """Those of the planes that were taken, unless all were."""
    damage: str = ""

    def images(self) -> Iterator[Stored]:
        """One for each stage position, or the like."""
        apart = [k for k, axis in enumerate(self.axes) if axis == "p"]
        if self.places is not None and len(self.places) < (planned := self._planes):
            held = f"{len(self.places)} of {planned} planes"
            self.header.doubts.append(f"the acquisition is incomplete: {held}")
        positions = list(np.ndindex(*(self.shape[k] for k in apart)))
        for number, position in enumerate(positions):
            name = f"{self.name}/{number}".lstrip("/") if len(positions) > 1 else self.name
            yield self._image(name or "0", dict(zip(apart, position, strict=True)))

    @property
    def _planes(self) -> int:
        return math.prod(self.shape[: self.outer])

    def _image(self, name: str, position: dict[int, int]) -> Stored:
        free = [k for k in range(self.outer) if k not in position]
        kept = [*free, *range(self.outer, len(self.axes))]

        def place_of(index: Index) -> Place:
            given = {k: at for k, at in zip(free, index, strict=False) if isinstance(at, int)}
            if len(given) < len(free):
                raise InputError("it names its axes, so --axes cannot make others a frame's")
            return tuple(at for _, at in sorted((position | given).items()))

        places = self.places and [
            tuple(place[k] for k in free)
            for place in self.places
            if all(place[k] == at for k, at in position.items())
        ]
        return Stored(
            name,
            tuple(self.shape[k] for k in kept),
            self.dtype,
            lambda index: np.array(self.plane(place_of(index))[index[len(free) :]]),
            "".join(self.axes[k] for k in kept),
            header=replace(self.header, stamp=lambda index: Stamp(time=self.time(place_of(index)))),
            damage=self.damage,
            places=places,
            files=frozenset([self.path]),
        )
