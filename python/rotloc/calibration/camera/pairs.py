"""The noise that two lit frames show between them, whatever the lamp did meanwhile.

Each short stretch of a row is scaled from one frame to the other before they are subtracted. That
removes flicker, the bands that it makes under a rolling shutter, and slow changes of the pattern.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Booleans, Singles

LENGTH = 32
"""Of a stretch. Its scale costs 3% of the data."""
_FEWEST = LENGTH // 4


def stretches(image: NDArray[Any]) -> NDArray[Any]:
    """As (stretch, pixel), with zeros after each row's end."""
    short = -image.shape[1] % LENGTH
    return (np.pad(image, ((0, 0), (0, short))) if short else image).reshape(-1, LENGTH)


def image_of(values: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    return values.reshape(shape[0], -1)[:, : shape[1]]


@dataclass(frozen=True)
class Difference:
    """As (stretch, pixel), and 0 where not `valid`. The residual's mean square is

    read + signal × (counts per electron) × (the excess noise factor).
    """

    residual: Singles
    signal: Singles
    read: Singles
    valid: Booleans

    @classmethod
    def of(cls, first: Singles, second: Singles, read: Singles, valid: Booleans) -> "Difference":
        """The frames are without their offset, and `read` is the dark variance."""
        mean, step = (np.where(valid, image, 0) for image in ((first + second) / 2, second - first))
        light, pixels = mean.sum(1, keepdims=True), valid.sum(1, keepdims=True)
        change = step.sum(1, keepdims=True)
        # The scale means nothing unless the light exceeds the read noise, and is there in both.
        noise = np.sqrt((read * valid).sum(1, keepdims=True) * pixels)
        lit = (pixels >= _FEWEST) & (light > noise) & (abs(change) < light)
        inverse = np.divide(1, light, out=np.zeros_like(light), where=lit)
        growth, leverage = change * inverse, (mean * inverse).clip(0, 0.5)
        valid = valid & lit & (leverage < 0.5)  # A lone bright pixel would be scaled to itself.
        return cls(
            (step - growth * mean) / np.sqrt(2 - 2 * leverage) * valid,
            mean * (1 - growth**2 / 4) * valid,
            read * (1 + growth**2 / 4) * valid,
            valid,
        )

    def means(self, values: Singles) -> Singles:
        """Over each stretch."""
        return np.asarray(values.sum(1) / self.valid.sum(1).clip(1), np.float32)
