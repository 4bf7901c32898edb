"""Whether a scan's slices follow on from one another, as its depths say that they do."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ..base.arrays import Floats, Singles
from ..base.errors import InputError, warn
from .bead import Bead
from .medians import median_in_plane
from .scans import Scan

_LEAP = 3  # A step that changes the image so many times more than the steps round it is a jump.
_LEAST_JUMP = 0.15  # Of the image's norm. A stage's jitter changes it by less.


def check_continuity(scan: Scan, beads: list[Bead]) -> None:
    """Refuse a blank slice, and warn of a scan that repeats or jumps."""
    blurred = (ndimage.gaussian_filter(bead.cube, (0, 1, 1))[:, bead.own] for bead in beads)
    images = np.concatenate(list(blurred), axis=1)
    _require_light(scan, images)

    images /= np.linalg.norm(images, axis=1, keepdims=True)
    distances = np.sqrt((2 - 2 * (images @ images.T).astype(float)).clip(0))
    if len(repeats := _repeats(distances)) > 0.6 * len(images):
        first, second = sorted(scan.numbers[list(repeats[len(repeats) // 4])])
        warn(
            f"{scan.name} seems to repeat itself or to be out of order: slices far apart, such as "
            f"{first} and {second}, look alike. Give each scan as a stack of its own, or give "
            "each frame's depth"
        )
    elif jumps := _jumps(np.diag(distances, 1), np.diff(scan.depths)):
        first, second = sorted(scan.numbers[jumps[0] : jumps[0] + 2])
        more = f", and at {len(jumps) - 1} more" * (len(jumps) > 1)
        warn(
            f"{scan.name} seems to jump: the beads change abruptly at the step from slice {first} "
            f"to {second}{more}. Check the slices' order, their depths and the frames per step"
        )


def _require_light(scan: Scan, images: Singles) -> None:
    """A slice with the shutter closed has noise, but a small part of its neighbours' light."""
    around = np.r_[images[1:2], images[:-2] + images[2:], images[-2:-1]]
    likeness = (images * around).sum(axis=1) / (np.square(around).sum(axis=1) + 1e-30)
    for k in np.flatnonzero(likeness < 0.1 * np.median(likeness)):
        # One that is only out of place is unlike its neighbours too, but has beads somewhere.
        if _peak(scan.photons[k]) < 0.4 * max(map(_peak, scan.photons[max(k - 2, 0) : k + 3])):
            raise InputError(
                f"slice {scan.numbers[k]} of {scan.name}, at z = {scan.depths[k]:g}, is blank"
            )


def _peak(image: Singles) -> float:
    smooth = ndimage.gaussian_filter(median_in_plane(image[None])[0], 1.5)
    return float((smooth - ndimage.uniform_filter(smooth, 31)).max())


def _repeats(distances: Floats) -> list[tuple[int, int]]:
    """Slices with a twin: one as like them as their neighbours are, beyond others that are not."""
    twins = []
    for k, row in enumerate(distances):
        between = np.r_[np.maximum.accumulate(row[:k][::-1])[::-1], np.maximum.accumulate(row[k:])]
        # Noise makes equal distances differ by a few tenths.
        alike = (row <= 1.2 * np.sort(row[max(k - 1, 0) : k + 2])[1]) & (between > 2 * row)
        if alike.any():
            twins.append((k, int(np.where(alike, row, np.inf).argmin())))
    return twins


def _jumps(changes: Floats, gaps: Floats) -> list[int]:
    """The steps that change the image far more than two of the four round them do."""
    if len(changes) < 5:
        return []
    near, their_gaps = (sliding_window_view(np.pad(a, 2, "reflect"), 5) for a in (changes, gaps))
    expected = np.sort(near * np.maximum(gaps[:, None] / their_gaps, 1), axis=1)[:, 1]
    return np.flatnonzero(changes > np.maximum(_LEAP * expected, _LEAST_JUMP)).tolist()
