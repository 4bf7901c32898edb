"""The faintest object that one frame can find, and that `follow` can in a sequence."""

import numpy as np
from scipy.optimize import brentq

from ..base.arrays import Floats, Shape
from ..detector.exposure import LEAST_VARIANCE
from ..methods.paths.lobes import lobes_of
from ..methods.paths.trials import DEPTH_SHARE, Limits, Trials, peak_height
from ..optics.psf import PSF

_FALSE_ALARMS = 0.005
_DEPTHS = 5


def faintest(
    psf: PSF,
    defocus: Floats,
    background: float,
    shape: Shape,
    streak: float,
    frames: int,
    speed: float,
) -> tuple[float, float]:
    """The photons a frame at which half of the objects are found: in one frame, and in so many.

    Each is the median over these depths of the flux whose expected gain is the search's price.
    """
    lobes, times = lobes_of(psf._spline), np.arange(frames, dtype=float) - (frames - 1) / 2
    limits = Limits(speed, DEPTH_SHARE * float(np.ptp(psf.z_range)), 0, _FALSE_ALARMS)
    alone = peak_height(_FALSE_ALARMS, [*(lobes.turn * np.array(shape)), lobes.angles[-1]])
    together = Trials(lobes, limits, times).threshold(_FALSE_ALARMS, shape)
    images = psf(np.quantile(defocus, (np.arange(_DEPTHS) + 0.5) / _DEPTHS))
    if streak:
        smear = np.sinc(streak * np.fft.rfftfreq(width := psf.shape[1] + int(min(streak, 1e3))))
        images = np.fft.irfft(np.fft.rfft(images, width) * smear, width)
    sky, images = background + LEAST_VARIANCE, np.maximum(images, 0)
    one, many = (
        float(np.median([_flux_that_gains(gain, image, sky) for image in images]))
        for gain in (alone**2 / 2, together**2 / 2 / frames)
    )
    return one, many


def _flux_that_gains(gain: float, image: Floats, sky: float) -> float:
    def shortfall(logarithm: float) -> float:
        light = np.exp(logarithm) * image
        return gain - float(np.sum((sky + light) * np.log1p(light / sky) - light))

    return float(np.exp(brentq(shortfall, -20, 60, xtol=1e-4)))
