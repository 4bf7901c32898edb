"""The interface of every PSF, and the PSF that is a given stack."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from .. import checks
from ..arrays import Floats, Shape
from ..errors import InputError
from .spline import Spline


class PSF(ABC):
    """The image of a point source of unit flux, as a function of its depth. Immutable.

    The source's geometric image lies at the centre of pixel `(rows // 2, columns // 2)`.
    """

    def __init__(self, z: Floats, shape: Shape) -> None:
        checks.psf_shape(len(z), *shape)
        self._z = z
        self._shape = shape

    @property
    def shape(self) -> Shape:
        """Rows and columns of the PSF's images."""
        return self._shape

    @property
    def z_range(self) -> tuple[float, float]:
        """The least and greatest depth at which sources are sought."""
        return float(self._z[0]), float(self._z[-1])

    def __call__(self, z: ArrayLike) -> Floats:
        """The image at one depth, or a stack of images at several."""
        depths = checks.finite_array("z", z, 0, 1).astype(float)
        return self._images(np.atleast_1d(depths)).reshape(depths.shape + self.shape)

    @abstractmethod
    def _images(self, z: Floats) -> Floats: ...

    @cached_property
    def _spline(self) -> Spline:
        return Spline(self._images(self._z), self._z)

    def _require_depths(self, z: Floats) -> None:
        low, high = self.z_range
        slack = 1e-6 * (high - low)
        if len(outside := z[(z < low - slack) | (z > high + slack)]):
            raise InputError(f"z = {outside[0]:g} is outside the PSF's range, {low:g} to {high:g}")

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_spline"}


class SampledPSF(PSF):
    """A PSF given as images at a list of depths, and interpolated between them by cubic splines.

    Args:
        stack: Images free of background, as (depth, row, column). Each is scaled to unit sum.
        z: The depth of each image, in any order, spacing and unit.
    """

    def __init__(self, stack: ArrayLike, z: ArrayLike) -> None:
        images = checks.finite_array("the PSF stack", stack, 3)
        depths = checks.finite_array("z", z, 1).astype(float)
        if len(depths) != len(images):
            raise InputError(
                f"z has {len(depths)} depths, but the PSF stack of shape {images.shape} "
                f"has {len(images)} slices along its first axis"
            )
        if len(depths) < 2 or len(np.unique(depths)) < len(depths):
            raise InputError("a PSF needs two or more slices, all at different depths")
        order = np.argsort(depths)
        super().__init__(depths[order], (images.shape[1], images.shape[2]))

        totals = images.sum(axis=(1, 2), keepdims=True, dtype=float)
        if len(blank := np.flatnonzero(totals <= 0)):
            raise InputError(f"slice {blank[0]} of the PSF stack holds no light")
        self._stack: Floats = (images / totals)[order]

    def _images(self, z: Floats) -> Floats:
        self._require_depths(z)
        mixing = CubicSpline(self._z, np.eye(len(self._z)))(z)
        return np.tensordot(mixing, self._stack, axes=1)

    def __repr__(self) -> str:
        (rows, columns), (low, high) = self.shape, self.z_range
        return f"<SampledPSF: {len(self._z)} slices of {rows} × {columns}, z {low:g} to {high:g}>"


def require_psf(psf: object) -> PSF:
    if not isinstance(psf, PSF):
        raise InputError(
            f"psf must be a PSF, such as RotatingPSF() or SampledPSF(stack, z), "
            f"not {type(psf).__name__}"
        )
    return psf
