"""One object through the frames of one window."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import Floats, Integers
from ...methods.projection import fluxes_of
from ...optics.spline import EMITTER_COLUMNS

LEAST_FRAMES = 3
"""Any two flashes lie on a straight path."""

FLUX, SIZE, STAR = 3, 4, 5
PLACE, VELOCITY, SPECTRUM = slice(0, 3), slice(6, 9), slice(EMITTER_COLUMNS, None)
"""Columns of an emitter's row."""


def emitter(place: ArrayLike, fluxes: Floats) -> Floats:
    """A still point, with a flux in each band."""
    row = np.zeros(EMITTER_COLUMNS + (len(fluxes) if len(fluxes) > 1 else 0))
    row[PLACE] = place
    set_fluxes(row, fluxes)
    return row


def set_fluxes(rows: Floats, fluxes: Floats) -> None:
    """The bands are the last axis. Not all of them may be dark."""
    rows[..., FLUX] = fluxes.sum(axis=-1)
    if fluxes.shape[-1] > 1:
        rows[..., SPECTRUM] = fluxes / rows[..., FLUX, None]


@dataclass(frozen=True, eq=False)
class Path:
    frames: Integers
    """Consecutive ones of the window."""
    times: Floats
    rows: Floats
    """The emitter in each, with its velocity in a unit of time."""
    gain: float = 0.0
    """In log-likelihood."""
    rung: int = 0
    """Of its size, on the ladder of blurs."""
    ambiguous: bool = False
    """Whether a distant depth is nearly as likely."""
    degree: int = 1
    """Of the polynomials of time that its position follows."""

    @classmethod
    def straight(cls, frames: Integers, times: Floats, row: Floats, epoch: float) -> "Path":
        """From the emitter at the `epoch`."""
        rows = np.tile(row, (len(frames), 1))
        rows[:, PLACE] += np.outer(times - epoch, row[VELOCITY])
        return cls(frames, times, rows)

    @property
    def epoch(self) -> float:
        return float(self.times.mean())

    @property
    def row(self) -> Floats:
        """At the epoch, were it straight."""
        return np.asarray(self.rows.mean(axis=0))

    @property
    def fluxes(self) -> Floats:
        """By frame and band."""
        return fluxes_of(self.rows)

    @property
    def flickers(self) -> bool:
        return bool(np.ptp(self.rows[:, FLUX]))

    @property
    def is_star(self) -> bool:
        return bool(self.rows[0, STAR])

    @property
    def significance(self) -> float:
        return float(np.sqrt(2 * max(self.gain, 0)))

    def __getitem__(self, part: slice) -> "Path":
        return replace(self, frames=self.frames[part], times=self.times[part], rows=self.rows[part])
