"""Each source's errors, significance and flags."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Booleans, Floats, Singles
from ..exposure import Exposure
from ..flags import Flag
from ..tables import CORRELATIONS, ERRORS, PAIRS
from .plan import Plan


def describe(
    findings: NDArray[np.void], plan: Plan, exposure: Exposure, model: Singles, background: Singles
) -> tuple[Floats, dict[str, NDArray[Any]]]:
    """Rows of x, y, z and flux, and the further columns."""
    sources = plan.spline.from_knots(findings["source"])
    xy, z, flux = sources[:, :2], sources[:, 2], sources[:, 3]
    covariance = findings["covariance"] * np.outer(plan.spline.units, plan.spline.units)
    errors = np.sqrt(np.einsum("nii->ni", covariance))
    correlations = covariance[:, *PAIRS] / (errors[:, PAIRS[0]] * errors[:, PAIRS[1]])
    last = np.array(exposure.shape[::-1]) - 1
    columns, rows = np.clip(np.rint(xy), 0, last).astype(int).T

    # The likelihood ratio is measured where the decision was close. Elsewhere flux over its error
    # is the quadratic estimate of the same thing.
    cost = findings["removal_cost"]
    significance = np.where(
        np.isfinite(cost), np.sqrt(2 * np.maximum(cost, 0)), flux / errors[:, 3]
    )

    near_edge = (np.minimum(xy, last - xy) < plan.lobe_radius).any(axis=1)
    conditions = {
        Flag.EDGE: near_edge & (not plan.periodic),
        Flag.DEPTH_LIMIT: np.minimum(z - plan.z_range[0], plan.z_range[1] - z) < errors[:, 2],
        Flag.AMBIGUOUS_DEPTH: findings["rival_cost"] < np.log(20),
        Flag.CROWDED: findings["crowding"] > 0.5,
        Flag.NOT_CONVERGED: findings["unfinished"] > 0.5,
        Flag.POOR_FIT: _poorly_fitted(exposure, model, rows, columns, plan.lobe_radius),
    }
    return sources, {
        **dict(zip(ERRORS, errors.T, strict=True)),
        "background": background[rows, columns].astype(float),
        "significance": significance,
        "flags": np.sum([flag.value * holds for flag, holds in conditions.items()], axis=0),
        **dict(zip(CORRELATIONS, correlations.T, strict=True)),
    }


def _poorly_fitted(
    exposure: Exposure, model: Singles, rows: NDArray[Any], columns: NDArray[Any], radius: int
) -> Booleans:
    """Whether χ² over the square round each source is five standard deviations too high."""
    variance = exposure.variance_at(model)
    excess = exposure.residual(model) ** 2 / variance - exposure.observed
    # Few photons make a square's spread wider than a normal variable's.
    spread = exposure.observed * (2 + exposure.poisson / variance)
    squares = [
        np.s_[max(r - radius, 0) : r + radius + 1, max(c - radius, 0) : c + radius + 1]
        for r, c in zip(rows.tolist(), columns.tolist(), strict=True)
    ]
    return np.array([excess[s].sum() > 5 * spread[s].sum() ** 0.5 for s in squares], bool)
