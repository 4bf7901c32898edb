"""What a pupil holds, as functions of x and y in pupil radii, which broadcast together."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Floats
from ..base.errors import InputError


@dataclass(frozen=True, eq=False)
class Cells:
    """Flat cells, as on a modulator, on a square that just holds the pupil.

    Nothing is interpolated, so a wrapped phase needs no unwrapping.
    """

    values: Floats

    @classmethod
    def of(cls, name: str, values: ArrayLike) -> Self:
        array = checks.finite_array(name, values, 2).astype(float)
        if array.shape[0] != array.shape[1]:
            raise InputError(f"{name} must be square, but has shape {array.shape}")
        return cls(array)

    def __call__(self, x: Floats, y: Floats) -> Floats:
        if (side := len(self.values)) == 1:
            return np.broadcast_to(self.values[0, 0], np.broadcast_shapes(np.shape(x), np.shape(y)))
        rows, columns = (np.clip((u + 1) / 2 * side, 0, side - 1).astype(int) for u in (y, x))
        return np.asarray(self.values[rows, columns])

    def __reduce__(self) -> str | tuple[type, tuple[Floats]]:
        """The plain ones are known by their identity, so they are pickled by name."""
        return "FLAT" if self is FLAT else "CLEAR" if self is CLEAR else (Cells, (self.values,))


@dataclass(frozen=True)
class Spiral:
    """The paper's −ψ: the l-th of so many annular zones of equal area winds l times."""

    zones: int

    def __call__(self, x: Floats, y: Floats) -> Floats:
        return np.asarray(-(np.floor(self.zones * (x**2 + y**2)) + 1) * np.arctan2(y, x))


FLAT, CLEAR = Cells(np.zeros((1, 1))), Cells(np.ones((1, 1)))
