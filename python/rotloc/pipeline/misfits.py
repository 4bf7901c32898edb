"""Warnings of what a solution shows the model to lack."""

from collections.abc import Sequence

import numpy as np

from ..base.errors import warn
from ..base.flags import Flag
from ..methods.contract import Solution

POOR_PSF = 0.15  # A mirrored frame of the rotating PSF shows more, and a fair calibration less.
_GROSS = 2  # A chi-square at which as much is unexplained as is noise.
_CLEAR = 4  # Standard errors.
_LEAST_DOUBLES = 3  # Two pairs may share an offset, to a pixel, by chance.


def warn_of_misfits(
    solution: Solution, max_streak: float | None, channels: Sequence[str] | None
) -> None:
    if channels is not None and len(solution.views) > 1:
        _warn_of_doubles(solution, channels)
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
            maps = ". Any channel's wrong share or transform looks the same: see register"
        warn(
            f"the PSF does not describe the frame{whose} well: it is {error:.0%} off, which the "
            "errors allow for; check its depths, its pixel size, and that the frame is not "
            f"mirrored or transposed{maps}. If the instrument has aberrations, learn_psf or "
            "`rotloc learn` finds them"
        )
    chi_square, poor = solution.summary.chi_square, np.count_nonzero(flags & Flag.POOR_FIT)
    if solution.summary.psf_error == 0 and chi_square > _GROSS and 2 * poor > len(flags):
        warn(
            f"most sources fit badly: the residual has {chi_square:.2g} times the variance of the "
            "noise. The PSF may not describe the frame, as when that is mirrored, or the frame "
            "may have other noise or light than the model"
        )


def _warn_of_doubles(solution: Solution, channels: Sequence[str]) -> None:
    """Under a wrong transform, free fluxes let a source be two: one there, and one elsewhere."""
    details, places = solution.details, solution.sources[:, :3]
    scores = np.array(
        [details[f"flux_{k}"] / details[f"flux_{k}_err"] for k in range(len(channels))]
    )
    lit, dark = scores > _CLEAR, scores <= _CLEAR  # One that is unseen is neither.
    for k in reversed(range(len(channels))):
        there, elsewhere = lit[k] & (lit.sum(axis=0) == 1), dark[k]
        if min(there.sum(), elsewhere.sum()) < _LEAST_DOUBLES:
            continue
        shifts = []
        for place, error in zip(places[there], details["z_err"][there], strict=True):
            offsets = place - places[elsewhere]
            level = abs(offsets[:, 2]) < _CLEAR * np.hypot(error, details["z_err"][elsewhere])
            shifts += sorted(offsets[level, 0] + 1j * offsets[level, 1], key=abs)[:1]
        shift = np.median(np.real(shifts or [0])) + 1j * np.median(np.imag(shifts or [0]))
        doubles = np.count_nonzero(abs(np.subtract(shifts, shift)) < 1)
        if doubles >= max(_LEAST_DOUBLES, there.sum() / 2):
            warn(
                f"channel {channels[k]} may have a wrong transform: sources that it alone shows "
                f"lie {abs(shift):.1f} px from others that it does not show, at the same depths. "
                "If they are the same, they are listed twice; register finds the transform"
            )
            return
