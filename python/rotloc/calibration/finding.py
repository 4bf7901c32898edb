"""Where the beads are, from the stack's mean image, knowing nothing of the PSF's shape."""

import math
from dataclasses import dataclass
from itertools import count

import numpy as np
from scipy import ndimage

from ..base.arrays import Booleans, Floats, Singles
from ..detector.noise import white_noise_level
from .lobes import Island, join_lobes

_BLUR = 1.5
_SADDLE = 0.2  # Peaks that are joined above this share of their height are lobes of one bead.
_WIDEST = 129  # Pixels. Anything broader is background.
_MOST_BEADS = 100


@dataclass(frozen=True)
class Candidates:
    centres: Floats
    """Rows of x and y, brightest first."""
    core: int
    """The radius of a typical bead's bright part."""
    reach: int
    """The radius at which its light is lost in the background, or meets its neighbours'."""


def find_beads(mean: Singles, stack: Singles, bad: Booleans) -> Candidates | None:
    blurred = ndimage.gaussian_filter(ndimage.median_filter(mean, 3), _BLUR)
    height = blurred - ndimage.grey_opening(blurred, (_WIDEST, _WIDEST))
    noise = white_noise_level(mean, np.ones(mean.shape, bool)) / (2 * math.sqrt(math.pi) * _BLUR)
    # The opening follows the lowest noise, so the background's own height is a few deviations.
    height -= min(np.median(height), 4 * noise)

    if not (islands := _islands(height, 3 * noise, _SADDLE)):
        return None
    beads = join_lobes(islands[: 4 * _MOST_BEADS], stack, bad, _WIDEST / 2)
    points = np.array([bead.centre for bead in beads])
    core = math.ceil(np.median([bead.radius for bead in beads[: max(len(beads) // 2, 1)]]))
    # A bead in the wings of a far brighter one is joined to it too, but is too distant for a lobe.
    shallow = np.reshape([i.centre for i in _islands(height, 3 * noise, 2 * _SADDLE)], (-1, 2))
    apart = np.linalg.norm(shallow[:, None] - points, axis=2).min(axis=1) > 4 * core
    points = np.vstack([points, shallow[apart]])
    return Candidates(points[:_MOST_BEADS], core, _reach(height, points, core, noise))


def _islands(height: Singles, lowest: float, saddle: float) -> list[Island]:
    """The peaks that stand alone down to this share of their height."""
    islands: dict[int, Island] = {}
    owners, numbers = np.zeros(height.shape, np.int32), count(1)
    for level in saddle * height.max() / 1.5 ** np.arange(10):
        if level < lowest * saddle / _SADDLE:
            break
        labels, _ = ndimage.label(height > level)
        for label, box in enumerate(ndimage.find_objects(labels), 1):
            inside = labels[box] == label
            heights, taken = height[box][inside], owners[box][inside]
            peak, new = heights.max(), heights[taken == 0].max(initial=0)
            # A lobe may meet its brighter twin just before it would have stood alone.
            if saddle * new > 0.99 * level and new > 2 * saddle * peak:
                number, *merged = np.unique(taken[taken > 0]).tolist() or [next(numbers)]
                for other in merged:
                    del islands[other]
                pixels = np.argwhere(inside)[:, ::-1] + [box[1].start, box[0].start]
                islands[number] = Island(pixels, (heights - saddle * peak).clip(0))
                owners[box][inside] = number
    return list(islands.values())


def _reach(height: Singles, centres: Floats, core: int, noise: float) -> int:
    radii, angles = np.arange(max(_WIDEST // 2, 2 * core)), np.linspace(0, 2 * np.pi, 64)
    rings = centres[:10] @ [1, 1j] + (radii[:, None] * np.exp(1j * angles))[..., None]
    samples = ndimage.map_coordinates(height, [rings.imag, rings.real], order=1, cval=np.nan)
    seen = np.isfinite(samples).mean(axis=(1, 2)) > 0.6
    samples = samples[np.logical_and.accumulate(seen) | (radii == 0)]
    halo = np.nanmedian(samples, axis=(1, 2))
    # Lobes that run far out, as a tetrapod's do, fill too little of a ring to move its median.
    arms = np.median(np.nan_to_num(samples).max(axis=1), axis=1)
    reach = max(
        _fading(halo, core, 0.002 * halo.max()),
        _fading(arms, core, max(0.01 * arms.max(), 3 * noise)),
    )
    return max(reach, min(core + 3, len(halo)))


def _fading(profile: Floats, start: int, faint: float) -> int:
    """The first radius from `start` at which the profile is within `faint` of its lowest there."""
    if not len(outer := profile[start:]):
        return len(profile) - 1
    return start + int(np.argmax(outer <= outer.min() + faint))
