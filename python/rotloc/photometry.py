"""From counts to photons, checked against the frame's own noise."""

import math
from dataclasses import dataclass

import numpy as np

from .arrays import Booleans, Singles
from .camera import Camera
from .errors import warn
from .noise import Transfer, coarse_transfer, photon_transfer

# The measured variance may differ from the camera's by this factor, and its slope by the square.
_TOLERANCE = 1.3
_BRIGHT = 100.0  # The photons of a background whose noise is as good as Gaussian.


@dataclass(frozen=True)
class Correction:
    """What the frame's noise shows, beyond what the camera's settings say."""

    scale: float = 1.0
    shift: float = 0.0
    variance: float = 0.0

    def __call__(self, photons: Singles) -> Singles:
        return photons if self.scale == 1 and self.shift == 0 else photons * self.scale + self.shift


def correct(
    photons: Singles, observed: Booleans, static: Singles | None, camera: Camera
) -> Correction:
    """Fill in an unknown gain or offset so that the noise is Poisson's, or query a known one."""
    excess, read = camera._excess, float(np.mean(camera._read_variance))
    transfer = photon_transfer(photons, observed, static)
    if transfer is None or _agrees(transfer, excess, read) or _silent(transfer, photons, camera):
        return Correction()
    if static is None:
        transfer = coarse_transfer(photons, observed, transfer)

    if transfer.slope_error < 0.2 and (camera.offset is None or transfer.level <= 0):
        likely = excess / transfer.slope
    elif camera.gain is None and photons.min() < 0 and transfer.level < transfer.variance**0.5:
        warn(
            "the gain is unknown: the frame's background has been subtracted, so its noise "
            "cannot show the gain, and fluxes are on an arbitrary scale"
        )
        return Correction((_BRIGHT / transfer.variance) ** 0.5, variance=_BRIGHT)
    elif transfer.level > 0:
        # The root of  k² variance = k excess level + read.
        shot = excess * transfer.level
        likely = (shot + math.sqrt(shot**2 + 4 * transfer.variance * read)) / transfer.variance / 2
    else:
        likely = 1
    scale = likely if camera.gain is None else 1.0
    gain = float(np.mean(1 if camera.gain is None else camera.gain))
    unexplained = scale**2 * transfer.variance - excess * scale * transfer.level - read

    if (
        camera.gain is not None
        and camera.offset is not None
        and 1 / _TOLERANCE < likely < _TOLERANCE
    ):
        return Correction()
    if camera.gain is None:
        warn(
            f"the gain is unknown: the frame's noise suggests {gain * likely:.3g} electrons per "
            "count, and fluxes rest on that; give the camera's offset and gain for exact ones"
        )
    elif camera.offset is None and (transfer.slope_error >= 0.2 or 0.5 < likely < 2):
        warn("the offset is unknown: it was taken from the frame's noise, with the read noise")
    else:
        warn(
            f"the camera contradicts the frame's noise: a gain of {gain * likely:.3g} electrons "
            f"per count would fit it, not {gain:.3g}; or else the offset or read noise is wrong"
        )
    if camera.offset is None:
        return Correction(scale, shift=unexplained / excess)
    return Correction(scale, variance=max(unexplained, 0))


def _agrees(transfer: Transfer, excess: float, read: float) -> bool:
    expected = excess * max(transfer.level, 0) + read
    level_miss = (
        abs(math.log(max(transfer.variance, 1e-30) / max(expected, 1e-9)))
        - 3 * transfer.variance_error
    )
    slope_miss = abs(math.log(max(transfer.slope, 1e-9) / excess)) - 3 * transfer.slope_error
    return level_miss < math.log(_TOLERANCE) and slope_miss < 2 * math.log(_TOLERANCE)


def _silent(transfer: Transfer, photons: Singles, camera: Camera) -> bool:
    """Simulated frames may have no noise, and rare photons do not show theirs.

    But small fractions are no photons: they come from a frame that was scaled to 1.
    """
    if transfer.variance < 1e-12:
        return True
    if max(transfer.variance, transfer.level) < 0.05 and (
        camera.gain is not None or not (photons % 1).any()
    ):
        return True
    return transfer.variance < 1e-3 * transfer.level and bool(photons.max() > 1)
