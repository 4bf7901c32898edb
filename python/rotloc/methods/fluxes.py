"""The columns of each channel's flux."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ..base.arrays import Floats
from .projection import Projection


def flux_columns(
    projections: Sequence[Projection], fluxes: Floats, covariance: Floats
) -> dict[str, Floats]:
    """`covariance` is that of the sources' fitted fluxes, and zero for one that is not seen."""
    errors = np.sqrt(np.einsum("nii->ni", covariance))
    columns = {"flux_err": np.sqrt(covariance.sum(axis=(1, 2)))}
    for k, channel in enumerate(projections):
        share = np.where(errors[:, channel.flux] > 0, channel.share, np.nan)
        columns[f"flux_{k}"] = share * fluxes[:, channel.flux]
        columns[f"flux_{k}_err"] = share * errors[:, channel.flux]
    for (i, a), (j, b) in combinations(enumerate(p.flux for p in projections), 2):
        both = np.maximum(errors[:, a] * errors[:, b], np.finfo(float).tiny)
        columns[f"flux_{i}_{j}_corr"] = np.clip(covariance[:, a, b] / both, -1, 1)
    return columns
