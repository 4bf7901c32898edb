"""Between a camera's counts and photons."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base import checks
from ..base.arrays import Floats, Shape, Singles
from ..base.errors import InputError

Setting = float | NDArray[Any]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Camera:
    """A CCD, sCMOS or EMCCD camera. Each setting is a number, or a map of the frame's shape.

    Attributes:
        offset: Counts with no light. Taken from each frame's noise if unknown.
        gain: Electrons per count, after any multiplication. Likewise.
        em_gain: An EMCCD's mean multiplication, which nearly doubles the shot noise's variance.
        read_noise: Its standard deviation, in electrons.
        saturation: Pixels of this many counts or more are not used.
    """

    offset: Setting | None = None
    gain: Setting | None = None
    em_gain: Setting = 1.0
    read_noise: Setting = 0.0
    saturation: Setting | None = None

    def __post_init__(self) -> None:
        for name, value in self._settings().items():
            array = checks.finite_array(f"the camera's {name}", value, 0, 2).astype(np.float32)
            array.flags.writeable = False
            object.__setattr__(self, name, array if array.ndim else float(value))
        if self.gain is not None:
            checks.positive("the camera's gain", np.min(self.gain))
        checks.number("the camera's em_gain", np.min(self.em_gain), low=1)
        checks.number("the camera's read_noise", np.min(self.read_noise), low=0)

    def _settings(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if value is not None}

    def _require_shape(self, shape: Shape) -> None:
        for name, value in self._settings().items():
            checks.fits_frame(f"the camera's {name}", np.asarray(value), shape)

    def _cropped(self, region: tuple[slice, slice]) -> "Camera":
        return replace(self, **{k: v[region] for k, v in self._settings().items() if np.ndim(v)})

    def _mean(self, setting: str) -> float:
        """Over the frame; 0 if it is unknown."""
        return float(np.mean(self._settings().get(setting, 0)))

    @cached_property
    def _excess(self) -> float:
        """The variance of the shot noise over its mean."""
        return 2 - 1 / self._mean("em_gain")

    @cached_property
    def _read_variance(self) -> Setting:
        """In square photons."""
        return (self.read_noise / self.em_gain) ** 2

    @cached_property
    def _mean_read_variance(self) -> float:
        return float(np.mean(self._read_variance))

    @cached_property
    def _conversion(self) -> tuple[Floats, Floats]:
        """The offset and the photons per count. An unknown offset is 0 and an unknown gain 1."""
        offset = 0.0 if self.offset is None else self.offset
        scale = (1.0 if self.gain is None else self.gain) / self.em_gain
        return np.asarray(offset, float), np.asarray(scale, float)

    @cached_property
    def _photons_per_count(self) -> float:
        """Over the frame."""
        return float(self._conversion[1].mean())

    def _photons(self, counts: NDArray[Any]) -> Singles:
        offset, scale = self._conversion
        return np.ascontiguousarray((counts - offset) * scale, np.float32)

    def _ceiling(self, dtype: np.dtype[Any], full: float | None = None) -> Setting:
        """The count that saturates: the setting, or else `full`, or the top of an integer type."""
        ceiling = full if self.saturation is None else self.saturation
        if ceiling is None:
            return np.iinfo(dtype).max if dtype.kind in "iu" else np.inf
        # A frame that was clipped to it holds it in the frame's own precision.
        return np.asarray(ceiling, dtype) if dtype.type is np.float32 else ceiling

    def _saturated(self, counts: NDArray[Any]) -> NDArray[np.bool_]:
        return np.asarray(counts >= self._ceiling(counts.dtype))

    def _record(self, photons: NDArray[Any], rng: np.random.Generator | None) -> NDArray[Any]:
        """The counts for these detected photons; their mean if there is no `rng`."""
        if self.gain is None or self.offset is None:
            raise InputError("simulating a camera needs its offset and its gain")
        electrons = photons * self.em_gain
        if rng is not None:
            if (spread := self._excess - 1) > 0:
                electrons = rng.gamma(np.maximum(photons, 0) / spread, self.em_gain * spread)
            electrons = electrons + self.read_noise * rng.standard_normal(photons.shape)
        counts = electrons / self.gain + self.offset
        counts = counts if rng is None else np.rint(counts)
        return np.asarray(
            counts if self.saturation is None else np.minimum(counts, self.saturation)
        )

    def __repr__(self) -> str:
        settings = self._settings().items()
        parts = (f"{k}=<map>" if np.ndim(v) else f"{k}={v:g}" for k, v in settings)
        return f"Camera({', '.join(parts)})"
