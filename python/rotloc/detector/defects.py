"""Pixels that did not record the scene: hot and dead ones, bad lines, cosmic rays and padding."""

import numpy as np
from scipy import ndimage

from ..base.arrays import Booleans, Singles
from ..base.filters import median_filtered, nearby_peak
from ..base.runtime import core
from .exposure import Exposure

_RINGS = 0.06  # The PSF's rings are thin too, and reach this share of the lobe that they surround.
_SEGMENT = 32  # Lines are judged in pieces this long, since a defect may run along only part.
_DEVIATIONS = 6.0


def padding(counts: Singles, observed: Booleans) -> Booleans | None:
    """Areas of one value that reach the frame's edge, as registration and stitching leave them."""
    rim = np.concatenate([counts[0], counts[::-1, 0], counts[-1], counts[:, -1]])
    # Noise repeats a value now and then, but padding does so along a good part of a side.
    runs = np.diff(np.flatnonzero(np.r_[True, rim[1:] != rim[:-1], True]))
    if runs.max() < 8:
        return None
    value = rim[runs.cumsum()[runs.argmax()] - 1]
    same = (counts == value) & observed
    labels = ndimage.label(same)[0]
    edge = np.concatenate([labels[0], labels[:, 0], labels[-1], labels[:, -1]])
    filled = np.isin(labels, edge[edge > 0])

    # Beyond padding the scene starts at once, and seldom takes that value. Beyond a dark sky, or a
    # simulation's flat background, there is more of the same or the light rises gradually.
    depth = ndimage.distance_transform_cdt(~filled)
    near, far = (abs(counts[observed & (depth == d)] - float(value)) for d in (2, 4))
    if 2 * len(far) <= len(near) or np.mean(same[~filled]) ** runs.max() * len(rim) > 1e-6:
        return None
    # Without noise, the wings of sources never fall below the background, and dip right down to it.
    steps = near[near > 0]
    if len(steps) and counts[observed].min() == value and 20 * steps.min() < np.median(steps):
        return None
    return filled if len(near) and 1.5 * np.median(near) > np.median(far) else None


def bad_lines(image: Singles, ratio: float, quantum: float) -> Booleans:
    """Stretches of columns and rows that are brighter or darker than those on both sides."""
    return _bad_columns(image, ratio, quantum) | _bad_columns(image.T, ratio, quantum).T


def _bad_columns(image: Singles, ratio: float, quantum: float) -> Booleans:
    rows, columns = image.shape
    bad = np.zeros(image.shape, bool)
    if rows < _SEGMENT or columns < 9:
        return bad
    starts = np.linspace(0, rows - _SEGMENT, 2 * rows // _SEGMENT - 1).astype(int)
    ranked = np.sort(image[starts[:, None] + np.arange(_SEGMENT)], axis=1)
    # The mean of the middle half ignores sources, and is not stuck on whole counts as a median is.
    profile = ranked[:, _SEGMENT // 4 : -_SEGMENT // 4].mean(axis=1)
    spread = (ranked[:, -_SEGMENT // 4] - ranked[:, _SEGMENT // 4 - 1]) / 1.35
    error = 1.1 * (np.median(spread, axis=1, keepdims=True) + quantum / 2) / _SEGMENT**0.5

    # A narrow median passes over two bad columns; a wide one finds the floor under a filament.
    flank, floor = (ndimage.median_filter(profile, (1, side), mode="mirror") for side in (5, 9))
    step = profile - flank
    found = (abs(step) > _DEVIATIONS * error) & (abs(step) > (ratio - 1) * abs(flank - floor))
    for piece, column in zip(*np.nonzero(found), strict=True):
        start = starts[piece]
        strip = image[start : start + _SEGMENT, max(column - 2, 0) : column + 3]
        steps = image[start : start + _SEGMENT, column] - np.median(strip, axis=1)
        # Lobes that line up by chance stand out in a few rows, and a defect in nearly all.
        steady = np.quantile(steps / step[piece, column], 0.2) > 1 / 3
        # The spikes of a very bright source run along lines too.
        around = image[start : start + _SEGMENT, max(column - _SEGMENT, 0) : column + _SEGMENT]
        if steady and abs(step[piece, column]) > _RINGS**2 * median_filtered(around).max():
            # It may end in the next piece, too soon to show there.
            bad[max(start - _SEGMENT // 2, 0) : start + 3 * _SEGMENT // 2, column] = True
    return bad


def hot_and_dead(exposure: Exposure, ratio: float) -> Booleans | None:
    """Those that stand out from the frame itself. Others show only once sources are fitted."""
    sample = np.sort(exposure.photons[::3, ::3][exposure.observed[::3, ::3]])
    floor = sample[len(sample) // 4] if len(sample) else 0
    base = np.full_like(exposure.photons, floor) if exposure.static is None else exposure.static
    # A saturated lobe may be far brighter than it shows.
    unseen = np.where(exposure.saturated, 10 * exposure.photons.max(), base)
    local = np.maximum(median_filtered(np.where(exposure.observed, exposure.photons, unseen)), base)
    light = local - base  # Its speckle, far out, is as much fainter again.
    glare = _RINGS * (nearby_peak(light) + _RINGS * nearby_peak(light, _SEGMENT))
    variance = exposure.variance_at(local) + glare**2
    return core.find_defects(
        exposure.residual(base), variance, exposure.observed, exposure.excess, ratio
    )
