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
        seen = projected(emitters, between(self.matrix, first, own), self.share, self.flux)
        return self.spline.render(seen, grid, own)


def fluxes_of(emitters: Floats) -> Floats:
    """As (emitter, flux). A lone flux has no column for its share."""
    spectra = emitters[:, EMITTER_COLUMNS:]
    return emitters[:, [3]] * (spectra if spectra.shape[1] else 1)


def projected(emitters: Floats, matrix: Floats, share: float, flux: int) -> Floats:
    """Their rows in a channel's own pixels, with its share of one of their fluxes."""
    seen, linear = emitters[:, :EMITTER_COLUMNS].copy(), matrix[:, :2]
    seen[:, :2] = seen[:, :2] @ linear.T + matrix[:, 2]
    seen[:, 3] = share * fluxes_of(emitters)[:, flux]
    seen[:, 4] *= np.sqrt(abs(np.linalg.det(linear)))
    seen[:, 6:8] = seen[:, 6:8] @ linear.T
    return seen
