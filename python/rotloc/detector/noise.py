"""A frame's noise, measured where optics leave little signal: at the highest frequencies."""

import sys
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import Booleans, Floats, Singles
from ..base.errors import InputError
from ..base.runtime import core

ENORMOUS = "the frame holds values beyond ±1e15: mask those, or rescale it"
_FREEDOM = 0.136  # Neighbouring differences are correlated: so many count as one sample.
_BIAS = 0.03  # What the estimate is off by on simulated frames, however many are pooled.


def white_noise_level(image: Singles, observed: Booleans) -> float:
    """The standard deviation of the noise, unmoved by sources and outliers. Never zero."""
    if (readout := core.read(np.ascontiguousarray(image, np.float32), ~observed)) is None:
        raise InputError(ENORMOUS)
    return readout.white_noise_level()


class Leakage(NamedTuple):
    """The variance that a PSF's own fine detail adds, which grows with the square of the flux."""

    share: float
    """Of the source's light times its peak."""
    wings: float
    """Their typical light, over the peak."""
    reach: int

    @classmethod
    def of(cls, kernels: Singles) -> "Leakage":
        # The fourth difference along both axes, at white noise's variance.
        padded = np.pad(kernels, [(0, 0), (4, 4), (4, 4)])
        rough = np.diff(np.diff(padded, 4, axis=1), 4, axis=2) / 70
        squares, peaks = (rough**2).sum(axis=(1, 2)), kernels.max(axis=(1, 2))
        return cls(
            float(np.mean(squares / (abs(kernels).sum(axis=(1, 2)) * peaks))),
            float(np.mean(np.median(abs(kernels), axis=(1, 2)) / peaks)),
            max(kernels.shape[1:]) // 3,
        )


@dataclass(frozen=True)
class Transfer:
    """How the variance depends on the brightness, in groups of blocks from the darkest up."""

    levels: Floats
    variances: Floats
    errors: Floats
    """Of the variances, as shares of them."""
    leakages: Floats
    """As much of the variances as may be the sources' own detail."""

    @classmethod
    def of(
        cls, readouts: list[core.Readout], side: int, leakage: Leakage, pixels: int = sys.maxsize
    ) -> "Transfer | None":
        """Of single pixels, pooled over frames. None if they show no noise, or too little to tell.

        Args:
            readouts: The frames.
            side: The noise is measured in sums over squares of so many pixels a side.
            leakage: The PSF's, in such sums.
            pixels: About how many of each frame's to use.
        """
        groups = core.noise_transfer(readouts, side, leakage, pixels).T
        if groups.size == 0:
            return None
        levels, variances, leakages = groups[:3] / side**2
        return cls(levels, variances, np.sqrt(2 / _FREEDOM / groups[3] + _BIAS**2), leakages)
