"""The paper's centroid clustering: one source from each heap of neighbouring voxels."""

import numpy as np
from scipy.spatial import cKDTree

from ...base.arrays import Floats, Shape

_REACH = np.array([2.0, 2.0, 1.0])  # In columns, rows and slices.


def cluster(voxels: Floats, period: Shape | None = None) -> Floats:
    """Merge rows of column, row, slice and amplitude into their clusters' centroids and totals.

    A cluster grows downhill from the brightest voxel that is still free, through neighbours
    within two pixels and one slice. `period` is the shape of a frame with periodic edges.
    """
    if len(voxels) == 0:
        return voxels
    voxels = voxels[np.argsort(-voxels[:, 3], kind="stable")]
    position, amplitude = voxels[:, :3], voxels[:, 3]
    box = None if period is None else np.array([period[1], period[0], 0]) / _REACH
    brighter, fainter = (
        cKDTree(position / _REACH, boxsize=box).query_pairs(1.1, np.inf, output_type="ndarray").T
    )

    # Each voxel belongs to the brightest seed from which a downhill path reaches it.
    seed = np.arange(len(voxels))
    while (seed[brighter] < seed[fainter]).any():
        np.minimum.at(seed, fainter, seed[brighter])

    offset = position - position[seed]
    if period is not None:
        sides = np.array(period[::-1])
        offset[:, :2] -= sides * np.round(offset[:, :2] / sides)
    seeds, label = np.unique(seed, return_inverse=True)
    total = np.bincount(label, amplitude)
    shift = np.column_stack([np.bincount(label, amplitude * axis) / total for axis in offset.T])
    centroid = position[seeds] + shift
    if period is not None:
        centroid[:, :2] = (centroid[:, :2] + 0.5) % sides - 0.5
    return np.column_stack([centroid, total])
