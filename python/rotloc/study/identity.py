"""Scoring tracks: whether matched sources keep to one track for each object."""

import numpy as np

from ..base.arrays import Integers
from ..base.assignment import assign


def identity_f1(ours: Integers, true: Integers, our_total: int, true_total: int) -> float:
    """IDF1, from the two tracks of each pair of sources that could match. Ours may be -1."""
    pairs, counts = np.unique(np.c_[ours, true][ours >= 0], axis=0, return_counts=True)
    hits = counts[assign(pairs[:, 0], pairs[:, 1], counts.astype(float))].sum()
    return float(2 * hits / max(our_total + true_total, 1))


def identity_switches(ours: Integers, true: Integers, frames: Integers) -> int:
    """How often an object's match is in another track than its match before."""
    order = np.lexsort((frames, true))
    order = order[ours[order] >= 0]
    return int(np.count_nonzero((np.diff(true[order]) == 0) & (np.diff(ours[order]) != 0)))
