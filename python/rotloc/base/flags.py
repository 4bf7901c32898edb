"""The bits of a table's `flags` column."""

from enum import IntFlag


class Flag(IntFlag):
    """Reasons to doubt a source or its errors. `Flag(int(row["flags"]))` names those of a row."""

    EDGE = 1
    """Part of its lobe may lie outside the frame."""
    DEPTH_LIMIT = 2
    """Its depth is within one standard error of an end of the PSF's range."""
    AMBIGUOUS_DEPTH = 4
    """A distant depth is at least a twentieth as likely. The errors do not cover that."""
    CROWDED = 8
    """Its image correlates with another source's by more than a half."""
    NOT_CONVERGED = 16
    """The fit would still have moved it by more than a standard error."""
    POOR_FIT = 32
    """The residual round it is larger than noise explains."""
    MASKED = 64
    """Pixels on its lobe were masked, saturated, or found to be defective."""
    SATURATED = 128
    """Pixels on its lobe were saturated."""
    STAR = 256
    """It may be a star or a blemish: a plain round spot fits as well, or stars outshine it."""
    NO_RANGE = 512
    """No positive range explains its defocus. Its range and its position in metres are NaN."""
    STREAK = 1024
    """It is part of a streak that is longer than `max_streak`, and no source of its own."""
    UNSEEN = 2048
    """A channel with a free flux does not see it. That flux is NaN, and missing from the total."""
