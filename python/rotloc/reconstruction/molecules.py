"""Which rows of consecutive frames are one molecule."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.special import chdtri

from ..base.arrays import Floats, Integers
from .rows import Rows

_MISSED = 1e-3  # The chance that a molecule's next row lies outside the gate.
_SURVEYED = 200_000  # Rows.
_CLEAR = 5.0  # Standard deviations.


def molecule_numbers(rows: Rows, max_gap: int, distance: float | None) -> Integers:
    """For each row. Without a lateral `distance`, rows must agree within their errors."""
    stated = np.isfinite(rows.typical_errors)
    if distance is not None:
        errors, gate = np.full((len(rows), 2), 0.5**0.5), distance**2
    else:
        errors = rows.errors[:, stated] if stated[:2].all() else np.ones((len(rows), 2))
        middle = slice(max(len(rows) - _SURVEYED, 0) // 2, (len(rows) + _SURVEYED) // 2)
        factor = max(_scatter(rows[middle], errors[middle]), float(stated[:2].all()))
        gate = factor**2 * float(chdtri(errors.shape[1], _MISSED))

    following = np.full(len(rows), -1)
    for lag in range(1, max_gap + 2):
        ends = np.flatnonzero(following < 0)
        starts = np.delete(np.arange(len(rows)), following[following >= 0])
        former, latter = _nearest(rows, ends, starts, lag)
        misfits = _misfits(rows, errors, former, latter)
        order = np.flatnonzero(misfits <= gate)
        order = order[np.argsort(misfits[order], kind="stable")]
        best = order[np.unique(latter[order], return_index=True)[1]]
        following[former[best]] = latter[best]
    linked = np.flatnonzero(following >= 0)
    links = coo_array((np.ones(len(linked)), (linked, following[linked])), (len(rows),) * 2)
    return connected_components(links, directed=False)[1].astype(np.int64)


def _nearest(rows: Rows, ends: Integers, starts: Integers, lag: int) -> tuple[Integers, Integers]:
    """Each of the `ends` with the laterally nearest of the `starts` that is `lag` frames later."""
    apart = 2 * np.ptp(rows.points[:, :2], axis=0).max() + 1  # Frames, along a third axis.
    times, pairs = rows.frames[starts], [(ends[:0], ends[:0])]
    for k in range(0, len(ends), _SURVEYED):
        own = ends[k : k + _SURVEYED]
        wanted = rows.frames[own] + lag
        others = starts[slice(*np.searchsorted(times, (wanted[0], wanted[-1] + 1)))]
        points, places = (
            np.column_stack([rows.points[which, :2], (frames - wanted[0]) * apart])
            for which, frames in ((others, rows.frames[others]), (own, wanted))
        )
        tree = KDTree(points, balanced_tree=False)
        near = np.asarray(tree.query(places, distance_upper_bound=0.9 * apart)[1])
        pairs.append((own[near < len(others)], others[near[near < len(others)]]))
    former, latter = map(np.concatenate, zip(*pairs, strict=True))
    return former, latter


def _misfits(rows: Rows, errors: Floats, former: Integers, latter: Integers) -> Floats:
    misfits = np.zeros(len(former))
    for x, error in zip(rows.points.T, errors.T, strict=False):
        misfits += (x[former] - x[latter]) ** 2 / (error[former] ** 2 + error[latter] ** 2)
    return misfits


def _scatter(rows: Rows, errors: Floats) -> float:
    """A molecule's true scatter over these errors; 0 if none is seen to last.

    The next frame has more near rows than a distant frame has. That excess is the molecules'.
    """
    every, distant = np.arange(len(rows)), max(int(np.ptp(rows.frames)) // 8, 2)
    early = every[rows.frames <= rows.frames[-1] - distant]
    near, far = (
        np.sort(_misfits(rows, errors[:, :2], *_nearest(rows, early, every, lag)))
        for lag in (1, distant)
    )
    excess = np.arange(1, len(near) + 1) - np.searchsorted(far, near, "right")
    if not len(near) or excess.max() < _CLEAR * np.sqrt(2 * (excess.argmax() + 1)):
        return 0.0
    return float(np.sqrt(near[np.argmax(excess >= excess.max() / 2)] / chdtri(2, 0.5)))
