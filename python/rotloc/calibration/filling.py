"""Values for pixels that have none."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

from ..base.arrays import Booleans, Singles


def nearest_filled(image: NDArray[Any], bad: Booleans) -> NDArray[Any]:
    """With each bad pixel given the value of the nearest good one."""
    if not bad.any() or bad.all():
        return image
    nearest = ndimage.distance_transform_edt(bad, return_distances=False, return_indices=True)
    return np.asarray(image[*nearest])


def filled(stack: Singles, bad: Booleans, order: int = 3) -> Singles:
    """With these pixels of every slice interpolated, by least derivatives of this order."""
    if not bad.any() or bad.all():
        return stack
    rows, holes = _roughness(bad.shape, order)[bad.ravel()], np.flatnonzero(bad)
    values = np.where(bad, 0, stack).reshape(len(stack), -1)
    values[:, holes] = -splu(rows[:, holes].tocsc()).solve(rows @ values.T).T
    return values.reshape(stack.shape)


@lru_cache(maxsize=4)
def _roughness(shape: tuple[int, int], order: int) -> sparse.csr_array:
    down, across = (sparse.csr_array(np.diff(np.eye(side), axis=0)) for side in shape)
    laplacian = sparse.csr_array(sparse.kronsum(across.T @ across, down.T @ down))
    return sparse.csr_array(sparse.linalg.matrix_power(laplacian, order))
