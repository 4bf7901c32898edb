"""A PSF's samples as a tricubic spline, which is all that the core knows of any PSF."""

import numpy as np
from scipy import ndimage
from scipy.interpolate import BSpline, CubicSpline

from ..base.arrays import Booleans, Floats, Shape, Singles
from ..base.checks import MAX_SLICES
from ..base.runtime import core


class Spline:
    """Interpolates a stack. The core counts depth in evenly spaced knots; this converts.

    Images of `stars` may follow the stack. They are given depths beyond its range, so that the fit
    and the search treat a star as one more source.
    """

    def __init__(self, stack: Floats, z: Floats, stars: Floats | None = None) -> None:
        self.shape: Shape = stack.shape[1], stack.shape[2]
        self.z_range = float(z[0]), float(z[-1])
        span = z[-1] - z[0]
        intervals = min(round(span / np.diff(z).min()), 4 * (len(z) - 1), MAX_SLICES)
        step = float(span / intervals)
        self._origin: Floats = np.array([0, 0, z[0], 0])
        self.units: Floats = np.array([1, 1, step, 1])
        """Of the core's x, y, z and flux."""
        table = _coefficients(stack, (z - z[0]) / step, intervals)
        first = len(table)
        knots = np.arange(0.0 if stars is None else len(stars))
        self.star_depths: Floats = z[0] + (first + knots) * step
        if stars is not None:
            table = np.concatenate([table, _coefficients(stars, knots, len(stars) - 1)])
        self.core = core.SplinePsf(table, first)

    def is_star(self, sources: Floats) -> Booleans:
        return np.asarray(sources[:, 2] > self.z_range[1] + self.units[2])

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
