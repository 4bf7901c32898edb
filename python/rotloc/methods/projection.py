"""How emitters appear in each channel."""

from dataclasses import dataclass, field

import numpy as np

from ..base.arrays import Floats, Place, Singles
from ..base.runtime import core
from ..instrument.geometry import between
from ..optics.spline import EMITTER_COLUMNS, Spline


@dataclass(frozen=True, eq=False)
class Projection:
    spline: Spline
    """Those of all channels have their knots at the same depths."""
    matrix: Floats = field(default_factory=lambda: np.eye(2, 3))
    """From the first channel's whole frame to this one's."""
    share: float = 1.0
    flux: int = 0
    """Of which of an emitter's fluxes that is a share."""

    @property
    def least_scale(self) -> float:
        """The length in this channel's pixels of one of the first's, where it is shortest."""
        return float(np.linalg.svd(self.matrix[:, :2], compute_uv=False)[-1])

    def render(self, emitters: Floats, grid: core.Grid, first: Place, own: Place) -> Singles:
        """On pixels that start at `own`, for emitters whose places count from `first`."""
        matrix, seen = between(self.matrix, first, own), emitters[:, :EMITTER_COLUMNS].copy()
        linear = matrix[:, :2]
        seen[:, :2] = seen[:, :2] @ linear.T + matrix[:, 2]
        seen[:, 3] *= self.share
        if emitters.shape[1] > EMITTER_COLUMNS:
            seen[:, 3] *= emitters[:, EMITTER_COLUMNS + self.flux]
        seen[:, 4] *= np.sqrt(abs(np.linalg.det(linear)))
        seen[:, 6:8] = seen[:, 6:8] @ linear.T
        return self.spline.render(seen, grid, own)
