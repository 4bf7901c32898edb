"""From a scan to its beads, each in a cube of its own, free of background and blemishes."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ..base.arrays import Booleans, Singles
from ..base.errors import InputError
from ..base.filters import Cutter
from .bead import Bead
from .blemishes import bad_lines, bad_patches, mend
from .filling import nearest_filled
from .finding import Candidates, find_beads
from .medians import median_in_depth
from .scans import Scan

STILL = "the same at every depth"
_FINE_SCAN = 9  # With fewer depths, a lobe may be in one slice only, as a cosmic ray is.


@dataclass(frozen=True)
class Field:
    scan: Scan
    mean: Singles
    """Over depth, without cosmic rays and defects."""
    bad: Booleans
    """Pixels that are known to be bad."""
    found: Candidates


def survey(scan: Scan) -> Field:
    mean, lowest, highest = np.empty((3, *scan.missing.shape), np.float32)
    # Row by row, as a second copy of a large stack may not fit in memory.
    for row, values in enumerate(scan.photons.swapaxes(0, 1)):
        steady = median_in_depth(values) if len(values) >= _FINE_SCAN else values
        mean[row], lowest[row], highest[row] = steady.mean(0), steady.min(0), steady.max(0)
    bad = bad_lines(mean) | bad_patches(lowest, highest)
    mean = nearest_filled(mean, bad)
    if (found := find_beads(mean, scan.photons, bad)) is None:
        raise InputError(f"no bead stands out from the noise of {scan.name}")
    # Broad gaps cannot be interpolated.
    gaps = scan.missing & ~ndimage.binary_opening(scan.missing, np.ones((3, 3), bool))
    return Field(scan, mean, bad | gaps, found)


def cut_out(field: Field, radius: int) -> list[Bead]:
    return [_cut_out(field, index, radius) for index in range(len(field.found.centres))]


def _cut_out(field: Field, index: int, radius: int) -> Bead:
    scan, found = field.scan, field.found
    centre = found.centres[index]
    pixel = np.rint(centre).astype(int)
    inside = Cutter(pixel[None] - radius, radius, field.mean.shape).inside[0]
    places = np.mgrid[-radius : radius + 1, -radius : radius + 1].T + pixel
    own = inside & (KDTree(found.centres).query(places)[1] == index)
    core = np.linalg.norm(places - centre, axis=2) <= found.core

    box = tuple(slice(max(at - radius, 0), at + radius + 1) for at in pixel[::-1])
    mended, blemished = mend(scan.photons[:, *box], field.bad[box])
    cube, saturated = np.zeros((len(mended), *own.shape), np.float32), np.zeros_like(own)
    cube[:, inside] = mended.reshape(len(mended), -1)
    saturated[inside] = (scan.saturated[:, *box] & ~blemished).any(axis=0).ravel()

    # The darkest pixels are chosen on the mean over depth, which one slice's noise hardly moves.
    brightness = ndimage.median_filter(mended.mean(axis=0), 5).ravel()[own[inside]]
    dark = cube[:, own][:, brightness <= np.quantile(brightness, 0.1)]
    cube = (cube - dark.mean(axis=1)[:, None, None]) * inside

    faults = {
        "saturated": (saturated & core).sum() > 1,
        "cut by the edge": inside[core].mean() < 0.95,
        "crowded": (own | ~inside)[core].mean() < 0.95,
        STILL: _is_still(cube[:, core & own]),
    }
    fault = next((name for name, holds in faults.items() if holds), "")
    offset, floor = np.r_[centre - pixel, 0], _floor(scan.photons[:, *box])
    return Bead(cube, scan.depths, own, pixel.astype(float), offset, fault=fault, floor=floor)


def _floor(photons: Singles) -> float:
    """A threshold leaves many pixels at the lowest value, and then a gap of several counts."""
    lowest = photons.min()
    if (photons == lowest).mean() < 0.1 or len(values := np.unique(photons)) < 3:
        return -np.inf
    gap = float(values[1] - lowest)
    return gap if gap > 2.5 * (values[2] - values[1]) else -np.inf


def _is_still(light: Singles) -> bool:
    """As dirt on the sensor is: over the whole scan, it changes no more than in one step."""
    steps = np.square(np.diff(light, axis=0)).sum(axis=1).mean() / 2
    change = light.var(axis=0, ddof=1).sum()
    # Faint beads, and those of a coarse scan, also change at random, but by much of their light.
    return bool(change <= 1.2 * steps and change < 0.01 * np.square(light.mean(axis=0)).sum())
