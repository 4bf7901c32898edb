"""How a PSF changes over the frame."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Floats, Shape, Singles

PATTERNS = ("u", "v", "u² − v²", "2uv", "u² + v²")
"""u and v run from −1 to 1 across and down the frame. In a lens that is centred or slightly askew,
coma grows with the distance from some point, and astigmatism with its square."""


@dataclass(frozen=True, eq=False)
class Variation:
    """The PSF at a place is that at the frame's centre, changed by each pattern's value there."""

    shape: Shape
    """Of the frame."""
    zernikes: Mapping[int, Floats] = field(default_factory=dict)
    """By Noll's index, the radians that each pattern adds to the optics."""
    images: Singles | None = None
    """What each adds to the images, as (pattern, depth, row, column)."""

    def patterns(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """Along a last axis. Beyond the frame they stay as they are at its edge."""
        u, v = (
            np.clip((2 * np.asarray(at) + 1) / side - 1, -1, 1)
            for at, side in zip(np.broadcast_arrays(x, y), self.shape[::-1], strict=True)
        )
        return np.stack([u, v, u**2 - v**2, 2 * u * v, u**2 + v**2], axis=-1)

    def zernikes_at(self, x: float, y: float) -> dict[int, float]:
        return {index: float(self.patterns(x, y) @ sizes) for index, sizes in self.zernikes.items()}

    def images_at(self, x: float, y: float, slices: slice = slice(None)) -> Floats | float:
        if self.images is None:
            return 0.0
        return np.tensordot(self.patterns(x, y), self.images[:, slices], 1)
