"""Scoring the channels' fluxes and the materials of matched sources, rows i against rows j."""

from typing import Any

import numpy as np

from ..base.arrays import Floats, Integers
from ..base.errors import warn
from ..base.materials import materials_of
from ..materials.fluxes import channel_fluxes


def materials_right(found: Any, truth: Any, i: Integers, j: Integers) -> float | None:
    ours, true = materials_of(found), materials_of(truth)
    if ours is None or true is None:
        return None
    return float(np.mean(ours[i] == true[j])) if len(i) else np.nan


def channel_flux_errors(found: Any, truth: Any, i: Integers, j: Integers) -> tuple[float, ...]:
    """Over the total, since a channel's own true flux may be 0."""
    ours, true = channel_fluxes(found), channel_fluxes(truth)
    if ours is None or true is None:
        return ()
    if ours.shape[1] != true.shape[1]:
        warn(
            f"the channels' fluxes are not compared: the found table has {ours.shape[1]} and the "
            f"truth {true.shape[1]}"
        )
        return ()
    totals = np.nansum(true[j], axis=1, keepdims=True)
    misses = abs(ours[i] - true[j]) / np.where(totals > 0, totals, np.nan)
    return tuple(_median(column[~np.isnan(column)]) for column in misses.T)


def _median(values: Floats) -> float:
    return float(np.median(values)) if len(values) else np.nan
