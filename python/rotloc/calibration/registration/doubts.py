"""What the pairs show that a map and an offset cannot express."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtri

from ...base.arrays import Floats
from .link import Link
from .search import FALSE_ALARM

TOLERANCE = 0.15
"""The pixels by which a map may be off: about the error of a source of a thousand photons."""
_DEPTH_TOLERANCE = 0.02  # Of the range of depths; likewise.
_GREATEST_BEND = 10.0  # Pixels. With more, the sources would not have been paired.
_ACROSS, _IN_DEPTH = [0, 1], [2]


def doubts_about(link: Link) -> Iterator[str]:
    """Warnings, each about the second channel."""
    if link.error > TOLERANCE:
        yield (
            f"the map is uncertain: it may be {link.error:.2f} px off at the corners; give more "
            "sources or brighter ones, all over the frame"
        )
    x, y, z = _standardized(_likeliest_positions(link)).T
    bends = [x * x, x * y, y * y, x * (x * x + y * y), y * (x * x + y * y)]
    if (size := _effect(link, bends, _ACROSS)) > TOLERANCE:
        yield (
            f"a distortion is left that no affine map removes: it reaches {size:.2f} px; a smaller "
            "region has less"
        )
    if (size := _effect(link, [z], _ACROSS)) > TOLERANCE:
        yield (
            f"the shift changes with depth: by ±{size:.2f} px, as if a PSF leaned or were turned; "
            "calibrate it in this channel, or use learn_psf"
        )
    yield from _doubts_about_depth(link, x, y, z)


def _doubts_about_depth(link: Link, x: Floats, y: Floats, z: Floats) -> Iterator[str]:
    if not link.depths_agree:
        yield (
            "the depths do not agree with the other channel's: z_offset is left as it was given; "
            "check that the PSF is this channel's own, and is flipped and turned as its frames are"
        )
        return
    tolerance = _DEPTH_TOLERANCE * link.second.z_span
    if (size := _effect(link, [z], _IN_DEPTH)) > tolerance:
        yield (
            f"depths have another scale than the other channel's: that leaves ±{size:.3g} in z; "
            "the PSFs must give one source the same z, but for an offset"
        )
    if (size := _effect(link, [x, y], _IN_DEPTH)) > tolerance:
        yield f"the focal plane is tilted against the other channel's: by ±{size:.3g} in z"
    chosen, *others = (abs(offset - (link.expected_offset or 0)) for offset in link.offsets)
    if others and (link.expected_offset is None or chosen > others[0] / 2):
        rivals = " or ".join(f"{offset:.3g}" for offset in link.offsets)
        yield (
            "z_offset is ambiguous: the PSF looks alike at two depths, so the channels may differ "
            f"by {rivals}, of which the first was taken; give a rough z_offset that chooses"
        )


def _likeliest_positions(link: Link) -> Floats:
    """In the first channel, from both. Unlike either's own, their errors are not the residual's."""
    regression, rows = link.regression, link.pairs.first
    linear = np.eye(3)
    linear[:2, :2] = link.matrix[:, :2]
    residual = regression.target - regression.design @ link.full.values
    pulls = link.first.covariance[rows] @ linear.T @ regression.weights @ residual[:, :, None]
    return np.asarray(link.first.position[rows] + pulls[:, :, 0])


def _standardized(positions: Floats) -> Floats:
    centred = positions - positions.mean(axis=0)
    spreads = np.maximum(centred.std(axis=0), 1e-12)
    return np.asarray(centred / [spreads[:2].max(), spreads[:2].max(), spreads[2]])


def _effect(link: Link, patterns: list[Floats], axes: list[int]) -> float:
    """How far these patterns along these axes move the pairs; 0 if that may be noise."""
    columns = np.einsum("pn,ia->nipa", patterns, np.eye(3)[:, axes]).reshape(
        len(patterns[0]), 3, -1
    )
    richer = link.regression.with_terms(
        columns, _GREATEST_BEND if axes == _ACROSS else link.second.z_span
    )
    estimate, count = richer.solve(), columns.shape[2]
    if link.full.misfit - estimate.misfit < chdtri(count, FALSE_ALARM):
        return 0.0
    change = richer.design @ (estimate.values - np.r_[link.full.values, np.zeros(count)])
    counted = link.genuine if axes == _ACROSS else link.kinds[0] >= np.median(link.kinds[0])
    return float(np.quantile(np.linalg.norm(change[counted][:, axes], axis=1), 0.98))
