"""A PSF's samples as a tricubic spline, which is all that the core knows of any PSF."""

import numpy as np
from scipy import ndimage
from scipy.interpolate import BSpline, CubicSpline

from ..arrays import Floats, Shape, Singles
from ..checks import MAX_SLICES
from ..runtime import core


class Spline:
    """Interpolates a stack. The core counts depth in evenly spaced knots; this converts."""

    def __init__(self, stack: Floats, z: Floats) -> None:
        span = z[-1] - z[0]
        intervals = min(round(span / np.diff(z).min()), 4 * (len(z) - 1), MAX_SLICES)
        self.step = float(span / intervals)
        self._origin: Floats = np.array([0, 0, z[0], 0])
        self.units: Floats = np.array([1, 1, self.step, 1])
        """Of the core's x, y, z and flux."""
        self.core = core.SplinePsf(_coefficients(stack, (z - z[0]) / self.step, intervals))

    def to_knots(self, sources: Floats) -> Floats:
        """Rows of x, y, z and flux, with z in knots."""
        return (sources - self._origin) / self.units

    def from_knots(self, sources: Floats) -> Floats:
        return sources * self.units + self._origin

    def render(self, sources: Floats, grid: core.Grid) -> Singles:
        return self.core.render(self.to_knots(sources), grid)

    def derivatives(self, z: float, shape: Shape) -> Floats:
        """The derivatives by x, y, z and flux of a centred source of unit flux, as four images."""
        source = self.to_knots(np.array([[shape[1] // 2, shape[0] // 2, z, 1]]))
        images = self.core.differentiate(source, core.Grid(*shape, False))
        return np.asarray(np.array(images) / self.units[:, None, None])


def _coefficients(stack: Floats, depths: Floats, intervals: int) -> Singles:
    # In depth: the uniform B-spline nearest to the cubic spline through the slices. The two are
    # the same curve when the slices are evenly spaced.
    dense = np.linspace(0, intervals, 3 * intervals + 1)
    basis = BSpline.design_matrix(dense, np.arange(-3.0, intervals + 4), 3).toarray()
    through_slices = CubicSpline(depths, np.eye(len(depths)))(dense)
    mixing = np.linalg.lstsq(basis, through_slices)[0]
    table = np.tensordot(mixing, stack, axes=1)

    table = np.pad(table, ((0, 0), (1, 1), (1, 1)))
    for axis in (1, 2):
        table = ndimage.spline_filter1d(table, axis=axis, mode="reflect")
    return without_denormals(table)


def without_denormals(values: Floats) -> Singles:
    """Single precision, less the far tails whose products would stall the processor."""
    return np.where(abs(values) < 1e-12 * values.max(), 0, values).astype(np.float32)
