"""The whole path: the fiducials', plus whatever drift the structure still shows."""

from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats
from ...base.errors import InputError
from ..rows import Rows
from .fiducials import Fiducials, fiducial_path
from .structure import Estimate, structure_path

FEWEST_ROWS = 100


@dataclass(frozen=True)
class Finding:
    path: Floats
    errors: Floats
    tracks: list[Rows]
    fiducials: Fiducials
    structure: Estimate | None
    """None if it was not asked for, or has too few rows."""
    overruled: bool
    """Whether the structure showed the fiducials' path to be wrong."""


def find_path(tracks: list[Rows], rows: Rows, times: Floats, use: str) -> Finding:
    """From lasting sources and the other rows, whose frames count along `times`."""
    nothing = np.zeros((len(times), len(rows.axes)))
    neither = np.zeros(len(tracks), bool)
    none = Fiducials(nothing, nothing + np.inf, neither, neither, unbroken=False)
    beads = none
    if tracks and use != "structure":
        beads = fiducial_path(tracks, times, np.nan_to_num(rows.typical_errors))
    if use == "fiducials" and not tracks:
        raise InputError("there is no fiducial: no source lasts for a quarter of the movie")
    if use == "fiducials" or len(rows) < FEWEST_ROWS:
        return Finding(beads.path, beads.errors, tracks, beads, None, False)

    rest = structure_path(rows.moved(beads.path) if beads.path.any() else rows, times)
    covered = np.isfinite(beads.errors[:, 0])
    overruled = beads.unbroken and _strays(rest.path[covered], rest.widths)
    if overruled and (alone := structure_path(rows, times)).merit > rest.merit - 0.1:
        unused = replace(none, moving=beads.moving | beads.used)
        return Finding(alone.path, alone.errors, tracks, unused, alone, True)
    added = rest.path.copy()
    if beads.unbroken and not overruled and not covered.all():
        # The structure's path is as lively as the other frames need, which here is only noise.
        added[covered] = np.median(added[covered], axis=0)
    unsure = np.where(added.any(0) & np.isfinite(rest.errors), rest.errors, 0)
    errors = np.where(covered[:, None], np.hypot(beads.errors, unsure), rest.errors)
    return Finding(beads.path + added, errors, tracks, beads, rest, overruled)


def _strays(path: Floats, widths: Floats) -> bool:
    """By half a row's error, or a quarter of the kernel: a fiducial creeps, or is a hot pixel."""
    means = [part.mean(0) for part in np.array_split(path, 10)]
    return bool((np.std(means, axis=0) > widths / 4).any())
