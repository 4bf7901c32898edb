"""The PSF that a retrieved pupil makes inside the sample, where it is usable."""

from typing import Any

import numpy as np

from ...base.arrays import Floats
from ...base.errors import InputError
from ...optics.microscope import Microscope, images_in_sample
from ...optics.model import Optics
from .target import Target

# On a background, a source at the range's end needs this many times the photons of the best placed.
_DIMMEST = 3
_FAINT = 0.01  # Of an image's peak. All that is brighter is kept, as for a bead's arms.
_TRIED_HEIGHTS = 33


def in_sample(
    optics: Optics, microscope: Microscope, beads: Target, z_range: Any, size: int | None
) -> tuple[Floats, Floats]:
    """Its images, and their heights. The pupil is known only as far out as the beads were seen."""
    heights = microscope._heights(
        _usable(optics, microscope, beads) if z_range is None else z_range
    )
    images = images_in_sample(optics, size or beads.size, heights)
    if size is None:
        offsets = abs(np.arange(beads.size) - beads.size // 2)
        bright = (images > _FAINT * images.max(axis=(1, 2), keepdims=True)).any(axis=0)
        near = offsets <= np.maximum.outer(offsets, offsets)[bright].max() + 2
        images = images[:, near][:, :, near]
    return images, heights


def _usable(optics: Optics, microscope: Microscope, beads: Target) -> tuple[float, float]:
    """Of the heights that are as far out of focus as some bead was, those that stand out."""
    low, high = (microscope._height_in_focus(microscope.focus - z) for z in beads.z[[-1, 0]])
    if high <= 0:
        raise InputError(
            f"focus is {microscope.focus:g} nm, so the whole sample is farther out of focus than "
            "the beads ever were: check its sign, or give z_range"
        )
    heights = np.linspace(max(low, 0), high, _TRIED_HEIGHTS)
    contrast = np.linalg.norm(images_in_sample(optics, beads.size, heights), axis=(1, 2))
    usable = np.flatnonzero(contrast > contrast.max() / _DIMMEST)
    ends = heights[[max(usable[0] - 1, 0), min(usable[-1] + 1, len(heights) - 1)]]
    return float(np.floor(ends[0] / 10) * 10), float(np.ceil(ends[1] / 10) * 10)
