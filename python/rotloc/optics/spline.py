"""A PSF's samples as a tricubic spline, which is all that the core knows of any PSF."""

import numpy as np

from ..base.arrays import Floats, Shape, Singles
from ..base.checks import MAX_SLICES
from ..base.runtime import core
from .cubic import interpolation_weights, uniform_basis, uniform_coefficients


class Spline:
    """Interpolates a stack. The core counts depth in evenly spaced knots; this converts.

    Emitters are rows of x, y, z and flux, and perhaps of size and whether they are stars.
    """

    def __init__(self, stack: Floats, z: Floats) -> None:
        self.shape: Shape = stack.shape[1], stack.shape[2]
        self.z_range = float(z[0]), float(z[-1])
        span = z[-1] - z[0]
        intervals = min(round(span / np.diff(z).min()), 4 * (len(z) - 1), MAX_SLICES)
        step = float(span / intervals)
        self._origin: Floats = np.array([0, 0, z[0], 0, 0, 0])
        self.units: Floats = np.array([1, 1, step, 1, 1, 1])
        """Of the core's columns."""
        table = _coefficients(stack, (z - z[0]) / step, intervals)
        # A measured PSF's negative values are noise, and to cut them off would add light.
        self.core = core.PsfTables(table, never_negative=bool(stack.min() >= -1e-9 * stack.max()))

    def to_knots(self, emitters: Floats) -> Floats:
        columns = emitters.shape[1]
        return (emitters - self._origin[:columns]) / self.units[:columns]

    def from_knots(self, emitters: Floats) -> Floats:
        return emitters * self.units + self._origin

    def render(self, emitters: Floats, grid: core.Grid) -> Singles:
        return self.core.render(self.to_knots(emitters), grid)

    def derivatives(self, z: float, shape: Shape) -> Floats:
        """The derivatives by x, y, z and flux of a centred source of unit flux, as four images."""
        source = self.to_knots(np.array([[shape[1] // 2, shape[0] // 2, z, 1]]))
        images = self.core.differentiate(source, core.Grid(*shape, False))
        return np.asarray(np.array(images) / self.units[:4, None, None])

    def dictionary(self, depths: int) -> core.Dictionary:
        """The PSF at evenly spaced depths, scaled to unit ℓ2 norm."""
        return core.Dictionary(self.core, depths)


def _coefficients(stack: Floats, depths: Floats, intervals: int) -> Singles:
    # In depth: the uniform B-spline nearest to the cubic spline through the slices. The two are
    # the same curve when the slices are evenly spaced.
    dense = np.linspace(0, intervals, 3 * intervals + 1)
    basis = uniform_basis(dense, intervals)
    mixing = np.linalg.solve(basis.T @ basis, basis.T @ interpolation_weights(depths, dense))
    table = np.tensordot(mixing, stack, axes=1)

    table = np.pad(table, ((0, 0), (1, 1), (1, 1)))
    for axis in (1, 2):
        table = uniform_coefficients(table, axis)
    # The products of far tails would be denormal, and stall the processor.
    return np.where(abs(table) < 1e-12 * table.max(), 0, table).astype(np.float32, order="C")
