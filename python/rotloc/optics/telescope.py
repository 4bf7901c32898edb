"""From pixels and defocus to angles and metres."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Floats, Shape
from ..base.columns import Columns
from ..base.errors import InputError
from ..base.flags import Flag
from ..base.tables import (
    STREAKS,
    as_table,
    columns_of,
    correlation_columns,
    covariances_of,
    has_column,
    unit_of,
)
from .passband import Passband, spectrum_of
from .psf import PSF
from .pupil import PupilPSF
from .rotating import RotatingPSF

if TYPE_CHECKING:
    from astropy.table import Table

# A plain number above these is in some other unit than metres.
_LARGEST = {"aperture": 50, "wavelength": 1e-3, "focal_length": 1000, "pixel_pitch": 1e-2}


@dataclass(frozen=True, kw_only=True)
class Telescope:
    """Lengths are given in metres, as Quantities, or as text such as "532 nm", and kept in metres.

    Its frame has x and y along the image's, and z along the optical axis.

    Attributes:
        aperture: The pupil's diameter, 2R.
        wavelength: Of the light. With a passband, the one for which the plate is made, and at which
            ζ and the sampling are stated.
        focus: The range that is in focus. It may be infinite.
        focal_length: Of the whole system.
        pixel_pitch: On the sensor.
        axis: The x and y at which the optical axis meets the frame. By default its centre.
        passband: The shortest and longest wavelength of a flat band, or a mapping from wavelengths
            to the photons detected there. It is kept as such a mapping.
    """

    aperture: float
    wavelength: float
    focus: float
    focal_length: float
    pixel_pitch: float
    axis: tuple[float, float] | None = None
    passband: Any = field(default=None, hash=False)

    def __post_init__(self) -> None:
        for name in (*_LARGEST, "focus"):
            metres = checks.length(name, getattr(self, name), "m", infinite=name == "focus")
            if metres > _LARGEST.get(name, math.inf):
                raise InputError(f"{name} is {metres:g} m: give it with its unit, such as nm or mm")
            object.__setattr__(self, name, metres)
        if self.focus <= self.focal_length:
            raise InputError(f"focus, {self.focus:g} m, must lie beyond the focal length")
        if self.axis is not None:
            axis = tuple(checks.number("axis", at) for at in checks.pair("axis", self.axis))
            object.__setattr__(self, "axis", axis)
        if self.passband is not None:
            colours, photons = (row.tolist() for row in spectrum_of(self.passband, "m"))
            if colours[-1] > _LARGEST["wavelength"]:
                raise InputError(f"passband ends at {colours[-1]:g} m: give its unit, such as nm")
            object.__setattr__(self, "passband", dict(zip(colours, photons, strict=True)))
            Passband.of(**self._light)

    @property
    def _light(self) -> dict[str, Any]:
        """As `RotatingPSF` takes it, in nm."""
        band = self.passband and {1e9 * colour: share for colour, share in self.passband.items()}
        return {"passband": band, "wavelength": 1e9 * self.wavelength}

    @property
    def pixel_angle(self) -> float:
        """In radians."""
        return self.pixel_pitch * (1 / self.focal_length - 1 / self.focus)

    @property
    def sampling(self) -> float:
        """Pixels per λ/R of angle, as `RotatingPSF` takes it. 4 is the Nyquist rate."""
        return self.wavelength / (self.aperture / 2) / self.pixel_angle

    @property
    def _strength(self) -> float:
        """πR²/λ"""
        return math.pi * (self.aperture / 2) ** 2 / self.wavelength

    def defocus(self, range: ArrayLike) -> Any:
        """ζ = (πR²/λ)(1/range − 1/focus), for ranges in metres."""
        return self._strength * (1 / np.asarray(range, float) - 1 / self.focus)

    def range(self, defocus: ArrayLike) -> Any:
        """In metres. NaN where no positive range has that defocus."""
        nearness = np.asarray(defocus, float) / self._strength + 1 / self.focus
        return 1 / np.where(nearness > 0, nearness, np.nan)

    def psf(self, zones: int = 7, *, band: Any = None, **pupil: Any) -> RotatingPSF:
        """The rotating PSF on these pixels. Further keywords are those of `RotatingPSF`.

        With a `band`, such as ("400 nm", "500 nm"), it is that of a channel whose plate is made for
        the band. Its depth is still ζ at the telescope's wavelength.
        """
        if not 0.5 <= self.sampling <= 32:
            raise InputError(
                f"this telescope has {self.sampling:.3g} pixels per λ/R, and 4 to 8 would suit: "
                "check its focal length and pixel pitch"
            )
        if "wavelength" in pupil:
            raise InputError("ranges depend on the wavelength, so give it to the Telescope itself")
        own = {"integrate": True, "sampling": self.sampling, **self._light}
        if band is not None:
            own |= {"passband": band, "own_plate": True}
        return RotatingPSF(zones, **own | pupil)

    def locate(self, sources: Any, shape: Shape | None = None) -> "Table":
        """A copy of a table, with the columns that `Localizer(telescope=...)` would have added.

        The frame's `shape` gives the axis, unless the telescope or the table's metadata does.
        """
        from ..base.lengths import is_length

        table = as_table("sources", sources)
        if any(
            is_length(unit_of(table, name))
            for name in (*"xyz", *STREAKS)
            if has_column(table, name)
        ):
            raise InputError("a telescope needs x and y in pixels and z as defocus, not as lengths")
        added = self._columns(table, shape or _shape_in(table.meta))
        for name, values in added.arrays.items():
            table[name] = values
            table[name].unit = added.units.get(name)
        return table

    def _annotate(self, columns: Columns, shape: Shape) -> None:
        added = self._columns(columns, shape)
        columns.arrays |= added.arrays
        columns.units |= added.units

    def _columns(self, table: Any, shape: Shape | None) -> Columns:
        """Those that it adds to a table, and the flags."""
        if self.axis is None and shape is None:
            raise InputError("the table does not say how large its frames were: give the axis")
        pixels = columns_of("the table", table, "xyz")
        axis = self.axis or (np.array(checks.frame_shape(shape)[::-1]) - 1) / 2
        slopes = (pixels[:, :2] - axis) * self.pixel_angle
        rays = np.column_stack([slopes, np.ones(len(slopes))])
        directions = rays / np.linalg.norm(rays, axis=1, keepdims=True)
        ranges = self.range(pixels[:, 2])

        angles = dict(zip(("x_angle", "y_angle"), np.degrees(np.arctan(slopes.T)), strict=True))
        metres = {"range": ranges}
        metres |= {f"{a}_m": ranges * u for a, u in zip("xyz", directions.T, strict=True)}
        correlations = {}
        if all(has_column(table, f"{axis}_err") for axis in "xyz"):
            measured = covariances_of("the table", table)
            errors = np.sqrt(np.einsum("nii->in", measured))
            turns = np.degrees(errors[:2] * self.pixel_angle / (1 + slopes.T**2))
            angles |= {"x_angle_err": turns[0], "y_angle_err": turns[1]}
            jacobian = self._jacobian(directions, ranges)
            covariance = jacobian @ measured @ jacobian.mT
            metres["range_err"] = errors[2] * ranges**2 / self._strength
            metres |= {f"{a}_err_m": covariance[:, k, k] ** 0.5 for k, a in enumerate("xyz")}
            correlations = correlation_columns(covariance, "xyz", "_m")
        for name, slope in zip(STREAKS, slopes.T, strict=True):
            for suffix in ("", "_err"):
                if has_column(table, name + suffix):
                    path = columns_of("the table", table, [name + suffix])[:, 0] * self.pixel_angle
                    angles[f"{name}_angle{suffix}"] = np.degrees(path / (1 + slope**2))

        flagged = has_column(table, "flags")
        flags = columns_of("the table", table, ["flags"])[:, 0].astype(int) if flagged else 0
        flags = flags & ~Flag.NO_RANGE.value | np.isnan(ranges) * Flag.NO_RANGE.value
        return Columns(
            angles | metres | correlations | {"flags": np.asarray(flags)},
            dict.fromkeys(angles, "deg") | dict.fromkeys(metres, "m"),
        )

    def _jacobian(self, directions: Floats, ranges: Floats) -> Floats:
        """Of the position in metres, by x, y and ζ."""
        across = np.eye(3) - directions[:, :, None] * directions[:, None, :]
        jacobian = across * (ranges * directions[:, 2] * self.pixel_angle)[:, None, None]
        jacobian[:, :, 2] = -directions * (ranges**2 / self._strength)[:, None]
        return np.asarray(jacobian)

    def _window(self, name: str, ranges: Any) -> tuple[float, float]:
        """The least and greatest defocus of two ranges."""
        ends = [checks.length(name, end, "m", infinite=True) for end in checks.pair(name, ranges)]
        if ends[0] == ends[1]:
            raise InputError(f"{name} must have two different ends, not {ends[0]:g} m twice")
        return float(self.defocus(max(ends))), float(self.defocus(min(ends)))

    def _require_own(self, psf: PSF) -> None:
        if psf.z_unit not in (None, "rad"):
            raise InputError(f"a telescope's PSF has the defocus ζ as its depth, not {psf.z_unit}")
        if isinstance(psf, PupilPSF) and abs(psf.sampling / self.sampling - 1) > 0.02:
            raise InputError(
                f"the PSF's sampling is {psf.sampling:.3g}, but the telescope's is "
                f"{self.sampling:.3g}: use telescope.psf()"
            )

    def _depths_in(self, range_window: Any, z: Floats) -> Floats:
        """Depths for the part of a PSF's `z` that lies in the window."""
        low, high = np.clip(self._window("range_window", range_window), z[0], z[-1])
        if high - low < 1e-3:
            far, near = np.nan_to_num(self.range(z[[0, -1]]), nan=np.inf)
            raise InputError(f"the range window lies outside the PSF's {near:.4g} to {far:.4g} m")
        return np.linspace(low, high, max(int(((z > low) & (z < high)).sum()) + 2, 4))


def _shape_in(meta: Mapping[str, Any]) -> Shape | None:
    """Astropy's `vstack` joins those of its tables, which must then agree."""
    sides = list(meta.get("shape", ()))
    shapes = set(zip(sides[::2], sides[1::2], strict=False))
    return shapes.pop() if len(shapes) == 1 else None
