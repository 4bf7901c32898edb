"""Optimal one-to-one assignment over a sparse set of allowed pairs."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from .arrays import Floats, Integers


def assign(first: Integers, second: Integers, gain: Floats) -> Integers:
    """Which of the distinct pairs to take, using no index twice, for the greatest total gain."""
    if len(gain) == 0:
        return np.empty(0, np.int64)
    rows, columns = (np.unique(side, return_inverse=True)[1] for side in (first, second))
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
