"""TIFF files whose scale and origin ImageJ and Fiji read."""

import json
from collections.abc import Sequence
from typing import IO, Any

import numpy as np
import tifffile
from astropy import units
from numpy.typing import NDArray

from .density import Bins

_MICRONS = float(units.nm.to("um"))


def write(
    file: IO[bytes],
    image: NDArray[Any],
    grid: Sequence[tuple[Bins, Any]],
    full: float | None,
    record: dict[str, Any],
) -> None:
    """`grid` has the bins and the unit of x, y and perhaps z. An image of bytes is in colour.

    Lengths are in microns, which is the one unit that every reader of this format knows.
    """
    names, sizes = zip(*(_scale(bins, unit) for bins, unit in grid), strict=True)
    metadata: dict[str, Any] = {
        "axes": "ZYX"[-len(grid) :] + "S" * (image.dtype == np.uint8),
        "unit": names[0],
        "Info": json.dumps(record, default=str),
    }
    for axis, (bins, _) in zip("xyz", grid, strict=False):
        # ImageJ gives a pixel's corner its whole x and y, but a slice's middle its whole z.
        metadata[f"{axis}origin"] = -bins.start / bins.size - 0.5 * (axis == "z")
    if len(grid) == 3:
        metadata |= {"spacing": sizes[2], "zunit": names[2]}
    if full is not None:
        metadata |= {"min": 0.0, "max": full}
    resolution = 1 / sizes[0], 1 / sizes[1]
    tifffile.imwrite(file, image, imagej=True, resolution=resolution, metadata=metadata)


def _scale(bins: Bins, unit: Any) -> tuple[str, float]:
    if unit == units.nm:
        return "micron", bins.size * _MICRONS
    # ImageJ takes "pixel" for its own, and would then drop the scale.
    return "camera px" if unit == units.pix else ascii(str(unit or "unit"))[1:-1], bins.size
