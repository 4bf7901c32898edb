"""Between a camera's counts and photons."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..base import checks
from ..base.arrays import Booleans, Floats, Region, Shape, Singles
from ..base.errors import InputError, warn
from .window import Pair, Window

Setting = float | NDArray[Any]
_MANY = 0.25  # No sensor has such a share of bad pixels, and an image that is no map may.
_LEAST = {
    "offset": -checks.MAX_MAGNITUDE,
    "gain": checks.MIN_MAGNITUDE,
    "em_gain": 1,
    "read_noise": 0,
    "saturation": -checks.MAX_MAGNITUDE,
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Camera:
    """A CCD, sCMOS or EMCCD camera. Each setting is a number, or a map of the frame's shape.

    Attributes:
        offset: Counts with no light. Taken from each frame's noise if unknown.
        gain: Electrons per count, after any multiplication. Likewise.
        em_gain: An EMCCD's mean multiplication, which nearly doubles the shot noise's variance.
        read_noise: Its standard deviation, in electrons.
        saturation: Pixels of this many counts or more are not used.
        mask: True for bad pixels, which are not used. A pixel joins it if a map has an impossible
            value there, such as NaN or a gain of 0.
        origin: The x and y on the sensor of the maps' first pixel, for `crop`.
        binning: In x and y, at which the settings hold.
    """

    offset: Setting | None = None
    gain: Setting | None = None
    em_gain: Setting = 1.0
    read_noise: Setting = 0.0
    saturation: Setting | None = None
    mask: NDArray[Any] | None = None
    origin: Pair | None = None
    binning: Pair | None = None

    def __post_init__(self) -> None:
        window = Window.checked(self.origin, self.binning)
        self._set("origin", window.origin)
        self._set("binning", window.binning)
        if self.mask is not None:
            self._set("mask", checks.real_array("the camera's mask", self.mask, 2) != 0)
        for name, least in _LEAST.items():
            if (value := getattr(self, name)) is not None:
                self._set(name, self._checked(name, value, least))

    def _checked(self, name: str, value: ArrayLike, least: float) -> Setting:
        """A map's impossible values are masked, and get one that is harmless to compute with."""
        label = f"the camera's {name}"
        array = checks.real_array(label, value, 0, 2)
        if not array.ndim:
            number = float(checks.finite_array(label, array))
            return checks.number(
                label, checks.positive(label, number) if name == "gain" else number, least
            )
        for other, image in self._maps().items():
            if image.shape != array.shape:
                raise InputError(f"{label} has shape {array.shape}, but its {other} {image.shape}")
        possible = (array >= np.float64(least)) & (array <= np.float64(checks.MAX_MAGNITUDE))
        possible &= ~np.ma.getmask(value)
        if possible.all():
            return array.astype(np.float32)
        if not possible.any():
            limit = (
                "positive" if name == "gain" else f"at least {least:g}" if least >= 0 else "finite"
            )
            raise InputError(f"{label} must be {limit}, but no pixel of its map is")
        wrong = np.isfinite(array) & ~possible  # NaN is a blank that was left on purpose.
        if (share := np.mean(wrong if self.mask is None else wrong & ~self.mask)) > _MANY:
            warn(f"{label} is impossible in much of its map: {share:.0%} of the pixels are masked")
        self._set("mask", ~possible if self.mask is None else self.mask | ~possible)
        return np.where(possible, array, np.median(array[possible])).astype(np.float32)

    def _set(self, name: str, value: object) -> None:
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
        object.__setattr__(self, name, value)

    def crop(self, frames: Any, origin: Pair | None = None) -> Self:
        """With the maps and the mask cut to the part of the sensor that these frames show.

        Args:
            frames: From `read_frames`, or an array of one frame or more.
            origin: The x and y on the sensor of their first pixel, unless their files record it.
        """
        shape = frames.shape if hasattr(frames, "shape") else np.shape(frames)
        window = getattr(frames, "_window", Window())
        return self._fitted(checks.frame_shape(shape[-2:]), window, origin)

    def _fitted(self, shape: Shape, recorded: Window, origin: Pair | None = None) -> Self:
        self._window.require_binning(recorded)
        if not (maps := self._maps()):
            return self
        window = recorded if origin is None else Window.checked(origin, None)
        size: Any = next(iter(maps.values())).shape
        cropped = self._cropped(self._window.part_for(size, window, shape))
        # It is held against these files' later frames, so it takes their word for the place.
        cropped._set("origin", recorded.origin or window.origin or self.origin)
        return cropped

    @property
    def _window(self) -> Window:
        return Window(self.origin, self.binning)

    def _settings(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if value is not None}

    def _stated(self) -> dict[str, Any]:
        """The settings that differ from their defaults."""
        defaults = {field.name: field.default for field in fields(self)}
        return {k: v for k, v in self._settings().items() if np.ndim(v) or v != defaults[k]}

    def _maps(self) -> dict[str, NDArray[Any]]:
        """With the mask."""
        return {k: v for k, v in self._settings().items() if getattr(v, "ndim", 0) == 2}

    def _require_shape(self, shape: Shape) -> None:
        for name, image in self._maps().items():
            if image.shape != shape:
                larger = all(np.greater_equal(image.shape, shape))
                raise InputError(
                    f"the camera's {name} has shape {image.shape}, but the frame has shape {shape}"
                    + ": Camera.crop cuts maps of the whole sensor to the frames" * larger
                )

    def _cropped(self, region: Region) -> Self:
        maps: dict[str, Any] = {name: image[region] for name, image in self._maps().items()}
        return replace(self, **maps)

    def _without(self, pixels: Booleans) -> Self:
        return replace(self, mask=pixels if self.mask is None else self.mask | pixels)

    def _average(self, values: Setting) -> float:
        """Over the pixels that are not masked."""
        if not np.ndim(values) or self.mask is None or self.mask.all():
            return float(np.mean(values))
        return float(np.mean(np.asarray(values)[~self.mask]))

    def _mean(self, setting: str) -> float:
        """Over the frame; 0 if it is unknown."""
        return self._average(self._settings().get(setting, 0))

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
        return self._average(self._read_variance)

    @cached_property
    def _conversion(self) -> tuple[Floats, Floats]:
        """The offset and the photons per count. An unknown offset is 0 and an unknown gain 1."""
        offset = 0.0 if self.offset is None else self.offset
        scale = (1.0 if self.gain is None else self.gain) / self.em_gain
        return np.asarray(offset, float), np.asarray(scale, float)

    @cached_property
    def _photons_per_count(self) -> float:
        """Over the frame."""
        return self._average(self._conversion[1])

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
        forms = "{}={:g}", "{}={}", "{}=<map>"
        parts = (forms[np.ndim(value)].format(name, value) for name, value in settings)
        return f"Camera({', '.join(parts)})"
