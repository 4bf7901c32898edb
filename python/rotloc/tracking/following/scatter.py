"""How much more the matched filters scatter than the pixels' own noise explains."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Singles

_MAD = 0.6745  # The median size of a normal deviate.
# A scatter counts above these. One frame's is measured on all, and that of their sum only once.
_PLAIN_FRAME, _PLAIN_SUM = 1.05, 1.25


@dataclass(frozen=True)
class Scatter:
    frame: float = 1.0
    """Above 1 if neighbouring pixels share their noise, as after resampling."""
    still: float = 1.0
    """That of the frames' sum. It is higher still if they share a pattern."""
    turn: float = 1.0

    @classmethod
    def of(cls, maps: Singles, turn: float) -> "Scatter":
        """`maps` has, by frame and band, scores at several depths and then their variance."""
        frame, still = (
            max(map(_measured, each.swapaxes(0, 1)))
            for each in (maps, maps.sum(axis=0, keepdims=True))
        )
        frame = frame if frame > _PLAIN_FRAME else 1.0
        return cls(frame, still if still > _PLAIN_SUM * frame else frame, turn)

    def along(self, lobes: Floats) -> float:
        """For a path through these places. A pattern adds up as far as its images overlap."""
        if self.still == self.frame:
            return self.frame
        squares = np.sum((lobes[:, None] - lobes) ** 2, axis=2)
        overlap = np.exp(-squares * self.turn**2 / 2).mean()
        return float(np.sqrt(self.frame**2 + overlap * (self.still**2 - self.frame**2)))


def _measured(maps: Singles) -> float:
    variances = np.broadcast_to(maps[:, -1:], maps[:, :-1].shape)
    if not (seen := variances > variances.mean() / 2).any():
        return 1.0
    return float(np.median(abs(maps[:, :-1][seen]) / np.sqrt(variances[seen]))) / _MAD
