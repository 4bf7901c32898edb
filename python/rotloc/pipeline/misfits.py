"""Warnings of what a solution shows the model to lack."""

from collections.abc import Sequence

import numpy as np

from ..base.errors import warn
from ..base.flags import Flag
from ..methods.contract import Solution

POOR_PSF = 0.15  # A mirrored frame of the rotating PSF shows more, and a fair calibration less.


def warn_of_misfits(
    solution: Solution, max_streak: float | None, channels: Sequence[str] | None
) -> None:
    flags = solution.details.get("flags", np.zeros(len(solution.sources), int))
    fluxes, streaked = solution.sources[:, 3], (flags & Flag.STREAK) > 0
    if solution.summary.streak_parts:
        advice = (
            f"raise max_streak from {max_streak:g}"
            if max_streak
            else "give the longest path in pixels as max_streak"
        )
        flagged = (
            f"{streaked.sum()} rows are flagged as their parts"
            if streaked.any()
            else "they passed for stars"
        )
        warn(
            f"the frame has streaks that were not fitted: {flagged}; if sources move during the "
            f"exposure, {advice}"
        )
    # Streaks that hold much of the light look like a wrong PSF.
    error = solution.summary.psf_error or 0
    if error > POOR_PSF and fluxes[streaked].sum() <= POOR_PSF * fluxes.sum():
        whose, maps = "", ""
        if channels is not None:
            worst = int(np.argmax([view.psf_error or 0 for view in solution.views]))
            whose = f" of channel {channels[worst]}"
        if len(solution.views) > 1:
            maps = ". A wrong share or transform looks the same, and register finds transforms"
        warn(
            f"the PSF does not describe the frame{whose} well: it is {error:.0%} off, which the "
            "errors allow for; check its depths, its pixel size, and that the frame is not "
            f"mirrored or transposed{maps}. If the instrument has aberrations, learn_psf or "
            "`rotloc learn` finds them"
        )
