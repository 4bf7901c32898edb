"""Optimal one-to-one assignment over a sparse set of allowed pairs."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, min_weight_full_bipartite_matching

from .arrays import Floats, Integers

# The solver takes time quadratic in its rows even if they are independent, so it gets few at once.
_PAIRS_AT_ONCE = 2000


def assign(first: Integers, second: Integers, gain: Floats) -> Integers:
    """Which of the distinct pairs to take, using no index twice, for the greatest total gain."""
    if len(gain) == 0:
        return np.empty(0, np.int64)
    if len(gain) <= _PAIRS_AT_ONCE:
        return _solve(first, second, gain)
    rows, columns = _ranks(first), _ranks(second)
    links = np.ones(len(gain), bool), (rows, len(gain) + columns)
    group = connected_components(csr_array(links, shape=(2 * len(gain),) * 2))[1][rows]
    batch = (np.cumsum(np.bincount(group)) // _PAIRS_AT_ONCE)[group]
    order = np.argsort(batch, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(batch[order])) + 1)
    return np.sort(np.concatenate([p[_solve(first[p], second[p], gain[p])] for p in parts]))


def _ranks(indices: Integers) -> Integers:
    return np.unique(indices, return_inverse=True)[1]


def _solve(first: Integers, second: Integers, gain: Floats) -> Integers:
    rows, columns = _ranks(first), _ranks(second)
    height, width = rows.max() + 1, columns.max() + 1
    # Each row has a spare column of no gain, so that a full matching exists. Costs must not be 0.
    ceiling = max(gain.max(), 0) + 1
    spare = np.arange(height)
    costs = csr_array(
        (
            np.r_[ceiling - gain, np.full(height, ceiling)],
            (np.r_[rows, spare], np.r_[columns, width + spare]),
        )
    )
    _, partner = min_weight_full_bipartite_matching(costs)
    return np.flatnonzero(partner[rows] == columns)
