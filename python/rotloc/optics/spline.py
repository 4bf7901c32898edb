"""A PSF's samples as a tricubic spline, which is all that the core knows of any PSF."""

from copy import copy

import numpy as np

from ..base.arrays import Floats, Place, Shape, Singles
from ..base.checks import MAX_SLICES
from ..base.runtime import core
from .cubic import interpolation_weights, uniform_basis, uniform_coefficients
from .nodes import Nodes

EMITTER_COLUMNS = 9
"""Without a spectrum."""
_DEPTHS = slice(2, EMITTER_COLUMNS, 6)  # z, and the path in z if the rows have one.


class Spline:
    """Interpolates a stack. The core counts depth in evenly spaced knots; this converts.

    Emitters are rows of x, y, z and flux; and perhaps of size, whether they are stars, and their
    path during the exposure in x, y and z. Where channels have several fluxes, each one's share of
    the total follows.
    """

    def __init__(self, stack: Floats, z: Floats, nodes: Nodes | None = None) -> None:
        self.shape: Shape = stack.shape[1], stack.shape[2]
        self.z_range = float(z[0]), float(z[-1])
        span = z[-1] - z[0]
        intervals = min(round(span / np.diff(z).min()), 4 * (len(z) - 1), MAX_SLICES)
        step = float(span / intervals)
        self._first_z = float(z[0])
        self.units: Floats = np.array([1, 1, step, 1, 1, 1, 1, 1, step])
        """Of the core's columns."""
        mixing = _depth_mixing((z - z[0]) / step, intervals)
        self._frame, self._parts, field = (1, 1), (1, 1), None
        if nodes is not None:
            self._frame, self._parts = nodes.frame, nodes.parts
            tables = [_coefficients(node, mixing) for row in nodes.stacks for node in row]
            field = core.FieldTables(tables, nodes.stacks.shape[1], core.Grid(*nodes.frame, False))
        # A measured PSF's negative values are noise, and to cut them off would add light.
        never_negative = bool(stack.min() >= -1e-9 * stack.max())
        self.core = core.PsfTables(_coefficients(stack, mixing), never_negative, field)

    def typical_place(self, x: float, y: float) -> Place | None:
        """The centre of the part of the frame that holds this place; None if there is one part."""
        if self._parts == (1, 1):
            return None
        across, down = (
            (min(max(at * parts // side, 0), parts - 1) + 0.5) * side / parts
            for at, parts, side in zip((x, y), self._parts[::-1], self._frame[::-1], strict=True)
        )
        return across, down

    def shifted(self, by: float) -> "Spline":
        """The same images, at depths that are so much greater."""
        shifted = copy(self)
        shifted.z_range = self.z_range[0] + by, self.z_range[1] + by
        shifted._first_z += by
        return shifted

    def to_knots(self, emitters: Floats) -> Floats:
        rows = np.array(emitters, float)
        rows[:, 2] -= self._first_z
        rows[:, _DEPTHS] /= self.units[2]
        return rows

    def from_knots(self, emitters: Floats) -> Floats:
        rows = emitters.copy()
        rows[:, _DEPTHS] *= self.units[2]
        rows[:, 2] += self._first_z
        return rows

    def render(self, emitters: Floats, grid: core.Grid, origin: Place = (0, 0)) -> Singles:
        """`origin` is the x and y of the grid's first pixel in the frame."""
        return self.core.render(self.to_knots(emitters), grid, origin)

    def derivatives(self, z: float, shape: Shape) -> Floats:
        """The derivatives by x, y, z and flux of a centred source of unit flux, as four images."""
        source = np.array([shape[1] // 2, shape[0] // 2, z, 1])
        centre = np.subtract(self._frame[::-1], 1) / 2
        return self.differentiate(source, shape, tuple(centre - source[:2])).astype(float)

    def differentiate(self, source: Floats, shape: Shape, origin: Place) -> Singles:
        """Likewise for any x, y, z and flux, on pixels that start at `origin` in the frame."""
        grid = core.Grid(*shape, False)
        images = self.core.differentiate(self.to_knots(source[None, :4]), grid, origin)
        return np.asarray(np.array(images) / self.units[:4, None, None], np.float32)

    def dictionary(self, depths: int) -> core.Dictionary:
        """The PSF at evenly spaced depths, scaled to unit ℓ2 norm."""
        return core.Dictionary(self.core, depths)


def _depth_mixing(depths: Floats, intervals: int) -> Floats:
    """From slices to the uniform B-spline that is nearest to the cubic spline through them.

    The two are the same curve when the slices are evenly spaced.
    """
    dense = np.linspace(0, intervals, 3 * intervals + 1)
    basis = uniform_basis(dense, intervals)
    return np.asarray(
        np.linalg.solve(basis.T @ basis, basis.T @ interpolation_weights(depths, dense)), float
    )


def _coefficients(stack: Singles, mixing: Floats) -> Singles:
    down, across = (uniform_coefficients(np.eye(side + 2), 0)[:, 1:-1] for side in stack.shape[1:])
    table = down @ np.tensordot(mixing, stack, axes=1) @ across.T
    # The products of far tails would be denormal, and stall the processor.
    return np.where(abs(table) < 1e-12 * table.max(), 0, table).astype(np.float32, order="C")
