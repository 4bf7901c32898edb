"""What the data could not fix, in words."""

from collections.abc import Callable, Iterator

import numpy as np

from ...base.arrays import Booleans, Floats, Integers
from ..rows import Rows
from .finding import Finding
from .structure import Estimate

Length = Callable[[float, int], str]
"""Words for a length along an axis."""

_WEAK = 0.05  # Of the stiffest direction. The ends of parallel filaments give less than this.


def doubts_of(found: Finding, rows: Rows, frames: Integers, length: Length) -> Iterator[str]:
    beads, structure = found.fiducials, found.structure
    counts = np.sum(
        [np.bincount(r.frames, minlength=len(frames)) for r in (rows, *found.tracks)], 0
    )
    if found.overruled:
        yield "the fiducials drift otherwise than the structure, which is followed in their place"
    elif beads.moving.any():
        yield (
            "sources that move against each other are not used as fiducials: "
            f"{beads.moving.sum()} of the {len(found.tracks)} that last"
        )
    bare = np.isinf(beads.errors[:, 0]) & (counts > 0)
    if structure is None and not beads.used.any():
        if found.tracks:
            yield "the drift is not corrected, since nothing is left to follow"
        else:
            yield f"the drift is not corrected, since the rows are too few: {len(rows)}"
        return
    if beads.used.any() and (structure is None or not structure.readings.stiffness.any()):
        if bare.any():
            yield f"the drift is unknown where no fiducial is seen: frames {_spans(bare, frames)}"
        if beads.used.sum() == 1:
            yield "the drift is that of one fiducial, which may be moving by itself"
        if not beads.unbroken:
            yield "the drift is unknown across a time when all fiducials are lost and others appear"
    elif structure is not None and (bare.any() or found.overruled):
        yield from _of_structure(structure, rows.axes, frames, length)
        yield from _of_depth(structure, rows)
        yield from _of_errors(found.errors, structure, rows, counts, length)
    yield from _of_gaps(frames[counts > 0])


def _of_structure(
    structure: Estimate, axes: str, frames: Integers, length: Length
) -> Iterator[str]:
    readings = structure.readings
    directions, stiffness = readings.directions / structure.widths, readings.stiffness
    free, lateral = directions[stiffness == 0], np.hypot(*directions[:, :2].T) > 0.7
    if not stiffness[lateral].any():
        which = "the drift" if len(free) == len(axes) else "the drift in x and y"
        yield (
            f"{which} is not corrected, since no structure is seen again at other times: "
            "the rows are too few or too even, or the objects move"
        )
        return
    for direction in free:
        yield f"the drift along {_name(direction)} is not corrected: the structure leaves it free"
    for direction in directions[lateral & (stiffness > 0) & (stiffness < _WEAK * stiffness.max())]:
        yield f"the drift along {_name(direction)} is unsure, since the structure hardly fixes it"
    if structure.parting is not None:
        yield (
            "the movie's parts may be shifted against each other, since they show different "
            f"structure: before and after about frame {frames[structure.parting]}"
        )
    elif readings.unmatched.any():
        spans = _spans(readings.unmatched, frames)
        yield f"the path is only interpolated where rows do not match the rest: frames {spans}"
    if not structure.settled:
        yield "the drift is unsure, since its estimate did not settle: is it too fast?"
    discord = np.sqrt(readings.discord**2 @ readings.directions**2)
    if (share := discord / structure.widths).max() > 0.1:
        axis = int(np.argmax(share))
        yield (
            "parts of the sample move differently, and only their mean drift is corrected: "
            f"by {length(discord[axis], axis)} or more"
        )


def _of_depth(structure: Estimate, rows: Rows) -> Iterator[str]:
    """A sample that fills the PSF's range shows the ends of that, which stay with the objective."""
    if rows.axes == "xyz" and np.isfinite(structure.errors[0, 2]):
        own = np.nan_to_num(rows.typical_errors[2], nan=np.inf)
        depths = rows.at_most(100_000).points[:, 2]
        if min(structure.thickness, 2 * structure.widths[2]) > max(4 * own, 0.7 * depths.std()):
            yield (
                "the drift in z may be understated, since only the ends of the rows' range of "
                "depths fix it, and those may be the PSF's and not the sample's"
            )


def _of_errors(
    errors: Floats, structure: Estimate, rows: Rows, counts: Integers, length: Length
) -> Iterator[str]:
    known = np.where(np.isfinite(errors), errors, 0)
    usual = np.sqrt(counts @ known**2 / counts.sum())
    own = np.where(np.isnan(rows.typical_errors), structure.widths / 2, rows.typical_errors)
    if poor := np.flatnonzero(usual > own / 2).tolist():
        sizes = ", ".join(f"{length(usual[k], k)} in {rows.axes[k]}" for k in poor)
        yield f"the rows are too few to fix the drift well: its errors are {sizes}"


def _of_gaps(seen: Integers) -> Iterator[str]:
    """Runs of empty frames that are no accident, and long enough to show in a plot."""
    steps = np.diff(seen)
    if len(steps) and (long := steps > max(np.ptp(seen) / 50, 30 * np.median(steps))).any():
        gaps = [f"{a + 1} to {b - 1}" for a, b in zip(seen[:-1][long], seen[1:][long], strict=True)]
        yield f"the path is only interpolated where there are no rows: frames {_listed(gaps)}"


def _name(direction: Floats) -> str:
    if abs(direction).max() > 0.98:
        return "xyz"[int(np.argmax(abs(direction)))]
    angle = np.degrees(np.arctan2(direction[1], direction[0])) % 180
    tilt = ", tilted in z," if abs(direction[2:]).sum() > 0.2 else ""
    return f"the direction {angle:.0f}° from x towards y{tilt}"


def _spans(marked: Booleans, frames: Integers) -> str:
    """Runs that lie close together are named as one."""
    chosen = frames[marked]
    runs = np.split(chosen, np.flatnonzero(np.diff(chosen) > np.ptp(frames) / 50 + 1) + 1)
    return _listed([f"{run[0]} to {run[-1]}" for run in runs])


def _listed(items: list[str]) -> str:
    return ", ".join(items[:4]) + (f" and {len(items) - 4} more" if len(items) > 4 else "")
