"""Validation of arguments, with messages that name the argument and the fault."""

import math
import numbers
import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats, Shape
from .errors import InputError

NOISES = ("poisson", "gaussian")
BOUNDARIES = ("open", "periodic")
MAX_FRAME_SIDE = 16384
MAX_PSF_SIDE = 1024
MAX_SLICES = 2048
MAX_PSF_VALUES = 2**27
MAX_COUNT = 10**9
MAX_SEED = 2**128  # NumPy's generator takes in no more.
MAX_MEDIAN = 10_000
MAX_PHOTONS = 1e12
# Frames are in single precision, which must hold a square, and its sum over a frame.
MIN_MAGNITUDE, MAX_MAGNITUDE = 1e-18, 1e14
USUAL_DEPTH_UNITS = {"rad": False, "nm": True, "um": True}
"""Whether each is a length. Astropy knows all others, but takes long to load."""


def choice(name: str, value: object, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{name} must be one of {', '.join(allowed)}, not {value!r}")
    return value


def number(
    name: str, value: object, low: float = -MAX_MAGNITUDE, high: float = MAX_MAGNITUDE
) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not _finite(value):
        raise InputError(f"{name} must be a finite number, not {value!r:.60}")
    if not low <= float(value) <= high:
        word, bound = ("least", low) if float(value) < low else ("most", high)
        limit = f"{bound:,}" if isinstance(bound, int) and bound < 2**64 else f"{bound:g}"
        raise InputError(f"{name} must be at {word} {limit}, not {value!s:.60}")
    return float(value)


def _finite(value: Any) -> bool:
    try:
        return math.isfinite(value)
    except OverflowError:
        return False


def positive(name: str, value: object) -> float:
    if (checked := number(name, value)) <= 0:
        raise InputError(f"{name} must be positive, not {value}")
    return number(name, checked, low=MIN_MAGNITUDE)


def seed(value: object) -> int:
    return count("seed", value, 0, MAX_SEED)


def count(name: str, value: object, low: int = 1, high: float = MAX_COUNT) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    number(name, value, low, high)
    return int(value)


def pair(name: str, value: Any) -> tuple[Any, Any]:
    try:
        first, second = value
    except (TypeError, ValueError):
        raise InputError(f"{name} must be two numbers, not {value!r}") from None
    return first, second


def interval(name: str, value: object) -> tuple[float, float]:
    """Two different numbers, given in either order."""
    low, high = sorted(number(name, end) for end in pair(name, value))
    if low == high:
        raise InputError(f"{name} must have two different ends, not {low:g} twice")
    return low, high


def frame_shape(value: object) -> Shape:
    rows, columns = (
        count("a frame's side", side, 1, math.inf) for side in pair("a frame's shape", value)
    )
    if max(rows, columns) > MAX_FRAME_SIDE:
        raise InputError(
            f"a frame of {rows} × {columns} pixels exceeds the limit of {MAX_FRAME_SIDE} a side"
        )
    return rows, columns


def psf_shape(slices: int, rows: int, columns: int) -> None:
    size = f"a PSF of {slices} slices of {rows} × {columns} pixels"
    if slices > MAX_SLICES:
        raise InputError(f"{size} exceeds the limit of {MAX_SLICES} slices")
    if max(rows, columns) > MAX_PSF_SIDE:
        raise InputError(f"{size} exceeds the limit of {MAX_PSF_SIDE} pixels a side")
    if slices * rows * columns > MAX_PSF_VALUES:
        raise InputError(f"{size} exceeds the limit of {MAX_PSF_VALUES:,} values")


def real_array(name: str, value: object, *dimensions: int) -> NDArray[Any]:
    """The value as a non-empty array of real numbers, not copied if it is one already."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} is not a rectangular array") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {array.dtype.name}")
    if dimensions and array.ndim not in dimensions:
        wanted = " or ".join(map(str, dimensions))
        raise InputError(f"{name} must have {wanted} dimensions, but has shape {array.shape}")
    if array.size == 0:
        raise InputError(f"{name} is empty: its shape is {array.shape}")
    return array


def finite_array(name: str, value: object, *dimensions: int) -> NDArray[Any]:
    array = real_array(name, value, *dimensions)
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity")
    for extreme in (array.min(), array.max()):
        number(name, float(extreme))
    return array


def region(value: Any) -> tuple[int, int, int, int]:
    if not isinstance(value, tuple | list) or len(value) != 4:
        raise InputError(f"region must be x, y, width and height, not {value!r}")
    x, y, width, height = (
        count("a part of the region", part, least)
        for part, least in zip(value, (0, 0, 1, 1), strict=True)
    )
    return x, y, width, height


def fits_frame(name: str, array: NDArray[Any], shape: Shape) -> None:
    """A number fits any frame; an image only one of its own shape."""
    if array.ndim and array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}, but the frame has shape {shape}")


def depths_of(name: str, stack: NDArray[Any], z: object) -> Floats:
    depths = finite_array("z", z, 1).astype(float)
    if len(depths) != len(stack):
        raise InputError(
            f"z has {len(depths)} depths, but {name} of shape {stack.shape} "
            f"has {len(stack)} slices along its first axis"
        )
    return depths


def unit(name: str, value: object) -> str:
    """Its plain spelling, such as "um" for "µm"."""
    if isinstance(value, str) and value in USUAL_DEPTH_UNITS:
        return str(value)
    from astropy.units import Unit

    try:
        return str(Unit(str(value)).to_string("generic").replace("micron", "um"))
    except ValueError:
        raise InputError(f"{name} must be a unit such as nm or um, not {value!r}") from None


def length(name: str, value: Any, plain_unit: str, infinite: bool = False) -> float:
    """A positive number of `plain_unit`, from such a number, a Quantity, or text like "532 nm"."""
    if not isinstance(value, numbers.Real):
        value = _in_unit(name, value, plain_unit)
    is_infinite = isinstance(value, float) and value == math.inf
    return math.inf if infinite and is_infinite else positive(name, value)


def signed_length(name: str, value: Any, plain_unit: str) -> float:
    """Likewise, of either sign."""
    plain = isinstance(value, numbers.Real)
    return number(name, value if plain else _in_unit(name, value, plain_unit))


def _in_unit(name: str, value: Any, plain_unit: str) -> Any:
    from astropy.units import Quantity

    if isinstance(value, Quantity | str):
        try:
            value = Quantity(value)
            value = value.value if value.unit == "" else value.to_value(plain_unit)
        except (TypeError, ValueError):
            raise InputError(f"{name} must be a length, not {value}") from None
    return value


def path(value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"a path is needed, not {type(value).__name__}")
    return Path(value)
