"""Each source's errors, significance and flags."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Floats, Singles
from ...base.filters import Cutter, total
from ...base.flags import Flag
from ...base.tables import ERRORS, correlation_columns
from .refinement import Refinement


def describe(
    refinement: Refinement, model: Singles, sky: Singles, starlight: Singles
) -> tuple[Floats, dict[str, NDArray[Any]]]:
    """Rows of x, y, z and flux, and the further columns."""
    findings, plan, exposure = refinement.search.findings(), refinement.plan, refinement.exposure
    background = sky + starlight
    findings = findings[~plan.spline.is_star(plan.spline.from_knots(findings["source"]))]
    sources = plan.spline.from_knots(findings["source"])
    xy, z, flux = sources[:, :2], sources[:, 2], sources[:, 3]
    covariance = findings["covariance"] * np.outer(plan.spline.units, plan.spline.units)
    errors = np.sqrt(np.einsum("nii->ni", covariance))
    last = np.array(exposure.shape[::-1]) - 1
    columns, rows = np.clip(np.rint(xy), 0, last).astype(int).T

    # The likelihood ratio is measured where the decision was close. Elsewhere flux over its error
    # is the quadratic estimate of the same thing.
    cost = findings["removal_cost"]
    significance = np.where(
        np.isfinite(cost), np.sqrt(2 * np.maximum(cost, 0)), flux / errors[:, 3]
    )

    radius = plan.traits.lobe_radius
    cut = Cutter(np.column_stack([columns, rows]) - radius, radius, exposure.shape)

    def round_each(image: NDArray[Any]) -> Floats:
        return total(cut(image) * (cut.inside | plan.periodic))

    # χ² less its mean, and its variance, which few photons make wider than a normal variable's.
    variance = exposure.variance_at(model)
    excess = exposure.residual(model) ** 2 / variance - exposure.observed
    spread = exposure.observed * (2 + exposure.excess**3 / variance)

    low, high = plan.spline.z_range
    near_edge = (np.minimum(xy, last - xy) < radius).any(axis=1)
    # Among stars, what is left of them is the noise that a source has to stand out from.
    outshone = (round_each(starlight) > 2 * flux) | ((significance < 5) & starlight.any())
    conditions = {
        Flag.EDGE: near_edge & (not plan.periodic),
        Flag.DEPTH_LIMIT: np.minimum(z - low, high - z) < errors[:, 2],
        Flag.AMBIGUOUS_DEPTH: findings["rival_cost"] < np.log(20),
        Flag.CROWDED: findings["crowding"] > 0.5,
        Flag.NOT_CONVERGED: findings["unfinished"] > 0.5,
        Flag.POOR_FIT: round_each(excess) > 5 * np.sqrt(round_each(spread)),
        Flag.MASKED: round_each(~exposure.observed) > 0,
        Flag.SATURATED: round_each(exposure.saturated) > 0,
        Flag.STAR: refinement.spots.suspects | outshone,
    }
    return sources, {
        **dict(zip(ERRORS, errors.T, strict=True)),
        "background": background[rows, columns].astype(float),
        "significance": significance,
        "flags": np.sum([flag.value * holds for flag, holds in conditions.items()], axis=0),
        **correlation_columns(covariance, "xyz"),
    }
