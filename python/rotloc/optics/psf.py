"""The interface of every PSF, and the PSF that is a given stack."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Floats, Place, Shape
from ..base.errors import InputError
from ..base.failure import reading
from .cubic import interpolation_weights
from .diffraction import CLOSE, Diffraction
from .field import Variation
from .model import Optics
from .nodes import Nodes
from .spline import Spline
from .zernike import wavefront

if TYPE_CHECKING:
    from .psf_file import PsfFile


class PSF(ABC):
    """The image of a point source of unit flux, as a function of its depth. Immutable.

    The source's geometric image lies at the centre of pixel `(rows // 2, columns // 2)`.
    """

    _optics: Optics | None = None
    """What its images come from, as far as that is known. They may hold more."""
    _variation: Variation | None = None

    def __init__(
        self, z: Floats, shape: Shape, *, z_unit: str | None = None, pixel_size: Any = None
    ) -> None:
        checks.psf_shape(len(z), *shape)
        self._z = z
        self._shape = shape
        self._z_unit = None if z_unit is None else checks.unit("z_unit", z_unit)
        self._pixel_size = (
            None if pixel_size is None else checks.length("pixel_size", pixel_size, "nm")
        )

    @property
    def z_unit(self) -> str | None:
        """The unit of depth, if it is known."""
        return self._z_unit

    @property
    def _depth_is_length(self) -> bool:
        if self._z_unit is None or self._z_unit in checks.USUAL_DEPTH_UNITS:
            return checks.USUAL_DEPTH_UNITS.get(self._z_unit or "", False)
        from astropy.units import Unit

        return bool(Unit(self._z_unit).is_equivalent("m"))

    @property
    def pixel_size(self) -> float | None:
        """A pixel's side in the sample, in nm, if it is known."""
        return self._pixel_size

    @property
    def shape(self) -> Shape:
        """Rows and columns of the PSF's images."""
        return self._shape

    @property
    def z_range(self) -> tuple[float, float]:
        """The least and greatest depth at which sources are sought."""
        return float(self._z[0]), float(self._z[-1])

    @property
    def field_shape(self) -> Shape | None:
        """Rows and columns of the frames over which the PSF varies. None if it is uniform."""
        return None if self._variation is None else self._variation.shape

    def at(self, x: float, y: float) -> "PSF":
        """The uniform PSF that is this one at a place in the frame."""
        if (variation := self._variation) is None:
            return self
        place = checks.number("x", x), checks.number("y", y)
        optics = self._optics and self._optics.aberrated(variation.zernikes_at(*place))
        return self._with(next(self._stacks_at([place])), optics)

    def _stacks_at(self, places: Sequence[Place], slices: slice = slice(None)) -> Iterator[Floats]:
        """The images at `_z`, or some of them, for each x and y."""
        optics, variation, z = self._optics, self._variation, self._z[slices]
        stack = self._stack[slices]
        if variation is None:
            yield from (stack for _ in places)
        elif optics is None or not variation.zernikes:
            yield from (stack + variation.images_at(*place, slices) for place in places)
        else:
            pupil = Diffraction.spanning(optics, self.shape[0], self._z, CLOSE)
            centre = pupil.stack(z)
            scale = relative_brightness(stack, centre)[:, None, None]
            for place in places:
                delay = wavefront(variation.zernikes_at(*place), pupil.x, pupil.y)
                change = scale * (pupil.stack(z, delay) - centre)
                yield stack + change + variation.images_at(*place, slices)

    def _with(
        self,
        stack: Floats,
        optics: Optics | None,
        variation: Variation | None = None,
        z: Floats | None = None,
    ) -> "SampledPSF":
        """Another PSF with these units, and by default these depths."""
        z = self._z if z is None else z
        psf = SampledPSF(stack, z, z_unit=self.z_unit, pixel_size=self.pixel_size, normalize=False)
        psf._optics, psf._variation = optics, variation
        return psf

    def _resampled(self, z: Floats) -> "SampledPSF":
        """The same PSF, with its slices at other depths."""
        variation = self._variation
        if variation is not None and variation.images is not None:
            weights = interpolation_weights(self._z, z).astype(np.float32)
            variation = replace(
                variation, images=np.einsum("nz,pzyx->pnyx", weights, variation.images)
            )
        return self._with(self(z), self._optics, variation, z)

    def __call__(self, z: ArrayLike) -> Floats:
        """The image at one depth, or a stack of images at several, at the frame's centre."""
        depths = checks.finite_array("z", z, 0, 1).astype(float)
        return self._images(np.atleast_1d(depths)).reshape(depths.shape + self.shape)

    def save(self, path: Any) -> None:
        """Write a FITS file that `load_psf` and `--psf` read."""
        from .psf_file import PsfFile

        # A pupil that was described by hand is saved as its images, which any rotloc reads.
        model = (self._optics, self._variation) if isinstance(self, SampledPSF) else (None, None)
        PsfFile(self._stack, self._z, self.z_unit, self.pixel_size, *model).write(checks.path(path))

    @abstractmethod
    def _images(self, z: Floats) -> Floats: ...

    @cached_property
    def _stack(self) -> Floats:
        """The images at `_z`. They are pickled along, so that every worker has the same bits."""
        return self._images(self._z)

    @cached_property
    def _spline(self) -> Spline:
        frame = self.field_shape
        nodes = frame and Nodes.of(self._stacks_at, frame, len(self._z), self._stack.size)
        return Spline(self._stack, self._z, nodes)

    def _require_frame(self, shape: Shape, periodic: bool) -> None:
        if self.field_shape is None:
            return
        if shape != self.field_shape:
            raise InputError(
                "the PSF varies over frames of {} × {} pixels, but these have {} × {}: give whole "
                "frames and a region, or use psf.at(x, y)".format(*self.field_shape, *shape)
            )
        if periodic:
            raise InputError("a PSF that varies over the frame cannot have a periodic boundary")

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
        stack: Images free of background, as (depth, row, column).
        z: The depth of each image, in any order and spacing.
        z_unit: Such as "nm". A Quantity for `z` gives it too.
        pixel_size: In the sample, in nm or as a Quantity.
        normalize: Whether to scale each image to unit sum. If not, its sum is the share of a
            source's flux that falls on it.
    """

    def __init__(
        self,
        stack: ArrayLike,
        z: ArrayLike,
        *,
        z_unit: str | None = None,
        pixel_size: Any = None,
        normalize: bool = True,
    ) -> None:
        images = checks.real_array("the PSF stack", stack, 3)
        checks.psf_shape(*images.shape)
        checks.finite_array("the PSF stack", images)
        depths = checks.depths_of("the PSF stack", images, z)
        if len(depths) < 2 or len(np.unique(depths)) < len(depths):
            raise InputError("a PSF needs two or more slices, all at different depths")
        order = np.argsort(depths)
        super().__init__(
            depths[order],
            (images.shape[1], images.shape[2]),
            z_unit=z_unit or str(getattr(z, "unit", "")) or None,
            pixel_size=pixel_size,
        )

        totals = images.sum(axis=(1, 2), keepdims=True, dtype=float)
        if len(blank := np.flatnonzero(totals <= 0)):
            raise InputError(f"slice {blank[0]} of the PSF stack holds no light")
        self._stack = (images / (totals if normalize else np.float64(1)))[order]

    def _images(self, z: Floats) -> Floats:
        self._require_depths(z)
        return np.tensordot(interpolation_weights(self._z, z), self._stack, axes=1)

    def __repr__(self) -> str:
        (rows, columns), (low, high) = self.shape, self.z_range
        depths = f"z {low:g} to {high:g} {self.z_unit or ''}".rstrip()
        return f"<{type(self).__name__}: {len(self._z)} slices of {rows} × {columns}, {depths}>"


def load_psf(path: Any) -> SampledPSF:
    """Read what `PSF.save` or `rotloc calibrate` wrote."""
    from .psf_file import PsfFile

    with reading(path := checks.path(path)):
        return stored_psf(PsfFile.read(path))


def stored_psf(file: "PsfFile") -> SampledPSF:
    psf = SampledPSF(
        file.stack, file.z, z_unit=file.z_unit, pixel_size=file.pixel_size, normalize=False
    )
    psf._optics, psf._variation = file.optics, file.variation
    return psf


def relative_brightness(stack: Floats, model: Floats) -> Floats:
    """Of each image over its model's, since a measured PSF may be scaled in any way."""
    return np.asarray((stack * model).sum(axis=(1, 2)) / (model**2).sum(axis=(1, 2)))


def require_psf(psf: object) -> PSF:
    if not isinstance(psf, PSF):
        raise InputError(
            f"psf must be a PSF, such as RotatingPSF() or SampledPSF(stack, z), "
            f"not {type(psf).__name__}"
        )
    return psf
