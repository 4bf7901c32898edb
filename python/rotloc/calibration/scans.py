"""Bead stacks as they are given, turned into photons in the order of their depths."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy.units import Quantity, UnitsError
from numpy.typing import NDArray

from ..base import checks
from ..base.arrays import Booleans, Floats, Singles
from ..base.errors import InputError
from ..detector.camera import Camera
from .filling import nearest_filled

MAX_STACKS = 1000


@dataclass(frozen=True)
class Scan:
    """One field of beads, taken through focus. Frames of one depth are averaged."""

    name: str
    photons: Singles
    depths: Floats
    numbers: NDArray[np.intp]
    """Of the first frame at each depth, in the stack as it was given."""
    saturated: Booleans
    """Like `photons`, as (depth, row, column)."""
    missing: Booleans
    """The pixels that were ever NaN or masked. They hold their nearest neighbour's value."""


def scans_of(stack: Any, z: Any, camera: Camera) -> list[Scan]:
    """From one stack or several, with one list of depths for all or one for each."""
    if not _nested(stack, 3):
        return [scan_of("the bead stack", stack, z, camera)]
    checks.count("the number of bead stacks", len(stack), high=MAX_STACKS)
    lists = z if _nested(z, 1) else [z] * len(stack)
    if len(lists) != len(stack):
        raise InputError(f"z has {len(lists)} lists of depths, for {len(stack)} bead stacks")
    if unit := unit_of(z):
        try:
            lists = [Quantity(depths, unit).value for depths in lists]
        except UnitsError:
            raise InputError("the stacks' depths have units of different kinds") from None
    return [
        scan_of(f"bead stack {k}", counts, depths, camera)
        for k, (counts, depths) in enumerate(zip(stack, lists, strict=True))
    ]


def unit_of(z: Any) -> str | None:
    """That of a Quantity, or of the first in a list of them."""
    return str(getattr(z[0] if _nested(z, 1) else z, "unit", None) or "") or None


def _nested(value: Any, dimensions: int) -> bool:
    """Whether it is a list of arrays of so many dimensions. They may differ in size."""
    while isinstance(value, list | tuple) and value:
        value, dimensions = value[0], dimensions - 1
    if hasattr(value, "shape") and hasattr(value, "__len__") and not hasattr(value, "ndim"):
        return dimensions < len(value.shape) + 1  # What `read_frames` returns.
    return np.ndim(value) > dimensions


def scan_of(name: str, stack: Any, z: Any, camera: Camera) -> Scan:
    counts = checks.real_array(name, stack, 3)
    depths, numbers, slice_of, repeats = np.unique_all(checks.depths_of(name, counts, z))
    if len(depths) < 3:
        raise InputError(f"{name} needs three or more different depths")
    checks.count(f"the number of depths in {name}", len(depths), high=checks.MAX_SLICES)
    shape = checks.frame_shape(counts.shape[1:])
    camera._require_shape(shape)

    photons = np.zeros((len(depths), *shape), np.float32)
    saturated, missing = np.zeros(photons.shape, bool), np.zeros(shape, bool)
    for number, (image, k) in enumerate(zip(counts, slice_of, strict=True)):
        seen = np.isfinite(image)
        if np.ma.isMaskedArray(stack):
            seen &= ~np.ma.getmaskarray(stack[number])
        if camera.mask is not None:
            seen &= ~camera.mask
        if not seen.any() or image[seen].min() == image[seen].max():
            raise InputError(f"slice {number} of {name} is blank")
        saturated[k] |= camera._saturated(image) & seen
        light = camera._photons(np.where(seen, image, 0))
        missing |= ~seen
        photons[k] += nearest_filled(light, ~seen) / repeats[k]
    return Scan(name, photons, depths, numbers, saturated, missing)
