"""The faintest object that one frame can find, and that `follow` can in a sequence."""

import numpy as np
from scipy.optimize import brentq

from ..base.arrays import Floats, Shape
from ..detector.exposure import LEAST_VARIANCE
from ..instrument.channel import Channel
from ..methods.paths.lobes import lobes_of
from ..methods.paths.trials import DEPTH_SHARE, Limits, Trials, peak_height

_FALSE_ALARMS = 0.005
_DEPTHS = 5


def faintest(
    channels: list[Channel],
    spectrum: Floats | None,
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
    shares = np.ones(1) if spectrum is None else spectrum
    # The band that tells most stands for all, in the count of trials.
    psf = channels[
        np.argmax([np.mean(lobes_of(c.psf._spline).norms) for c in channels] * shares)
    ].psf
    lobes, times = lobes_of(psf._spline), np.arange(frames, dtype=float) - (frames - 1) / 2
    limits = Limits(speed, DEPTH_SHARE * float(np.ptp(psf.z_range)), 0, _FALSE_ALARMS)
    alone = peak_height(_FALSE_ALARMS, [*(lobes.turn * np.array(shape)), lobes.angles[-1]])
    together = Trials(lobes, limits, times).threshold(_FALSE_ALARMS, shape)
    depths = np.quantile(defocus, (np.arange(_DEPTHS) + 0.5) / _DEPTHS)
    images = np.hstack(
        [share * _pixels(c.psf(depths), streak) for c, share in zip(channels, shares, strict=True)]
    )
    sky = background + LEAST_VARIANCE
    one, many = (
        float(np.median([_flux_that_gains(gain, image, sky) for image in images]))
        for gain in (alone**2 / 2, together**2 / 2 / frames)
    )
    return one, many


def _pixels(images: Floats, streak: float) -> Floats:
    """A row for each image, smeared along x."""
    if streak:
        smear = np.sinc(streak * np.fft.rfftfreq(width := images.shape[2] + int(min(streak, 1e3))))
        images = np.fft.irfft(np.fft.rfft(images, width) * smear, width)
    return np.maximum(images, 0).reshape(len(images), -1)


def _flux_that_gains(gain: float, image: Floats, sky: float) -> float:
    def shortfall(logarithm: float) -> float:
        light = np.exp(logarithm) * image
        return gain - float(np.sum((sky + light) * np.log1p(light / sky) - light))

    return float(np.exp(brentq(shortfall, -20, 60, xtol=1e-4)))
