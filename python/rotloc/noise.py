"""A frame's noise, measured where optics leave little signal: at the highest frequencies."""

from dataclasses import dataclass, replace

import numpy as np

from .arrays import Booleans, Singles
from .filters import binned

_BLOCK = 4
_FREEDOM = 0.136  # Neighbouring differences are correlated: so many count as one sample.


def _white_noise(image: Singles, observed: Booleans) -> tuple[Singles, Booleans]:
    """The fourth difference along both axes, at white noise's variance, and where it holds."""
    for _ in range(2):
        for _ in range(4):
            image, observed = image[1:] - image[:-1], observed[1:] & observed[:-1]
        image, observed = image.T, observed.T
    return image / 70, observed


def white_noise_level(image: Singles, observed: Booleans) -> float:
    """The standard deviation of the noise, unmoved by sources and outliers. Never zero."""
    rough, whole = _white_noise(image, observed)
    rough = abs(rough[whole])
    least = 1e-4 * float(abs(image).max()) or 1.0
    if rough.size == 0:
        return max(float(image.std()), least)
    inliers = rough[rough <= 4 * 1.4826 * np.median(rough)]
    return max(float(np.sqrt(np.mean(np.square(inliers, dtype=float)))), least)


@dataclass(frozen=True)
class Transfer:
    """How a frame's variance depends on its brightness. Errors are relative."""

    level: float
    """The brightness of the darker parts."""
    variance: float
    """There."""
    variance_error: float
    slope: float
    slope_error: float
    """Infinite if the frame is too even to show a slope."""


def coarse_transfer(image: Singles, observed: Booleans, fine: Transfer) -> Transfer:
    """The noise that sums over pixels have, where it is not white and `fine` misjudges that.

    Resampled frames have too little noise at the highest frequencies, and colour mosaics too much.
    """
    whole = binned(observed, 2) == 4
    sums = photon_transfer(binned(image, 2), whole, None)
    if sums is None or 1 / 1.6 < sums.variance / (4 * fine.variance + 1e-30) < 1.6:
        return fine
    return replace(sums, level=sums.level / 4, variance=sums.variance / 4)


def photon_transfer(image: Singles, observed: Booleans, static: Singles | None) -> Transfer | None:
    """None if the frame is too small to tell. `static` is a pattern in it that is not noise."""
    rough, whole = _white_noise(image if static is None else image - static, observed)
    if np.count_nonzero(whole) < 200:
        return None
    counts = binned(whole, _BLOCK)
    usable = counts > 0
    counts = counts[usable]
    means = binned(image[2:-2, 2:-2] * whole, _BLOCK)[usable] / counts
    squares = binned(rough**2 * whole, _BLOCK)[usable] / counts

    def summary(group: Booleans) -> tuple[float, float, float]:
        values = np.sort(squares[group])
        kept = group & (squares <= 8 * values[len(values) * 3 // 4])  # Leaves out defects.
        pixels = float(counts[kept].sum())
        mean, variance = (float(v[kept] @ counts[kept]) / pixels for v in (means, squares))
        return mean, variance, (2 / (_FREEDOM * pixels)) ** 0.5

    darker = np.sort(means)[len(means) * 2 // 5]
    step = summary(means <= darker)[1] ** 0.5
    level, variance, error = summary(means <= darker + step)

    # Brighter groups each give a slope. The PSF's own fine detail adds to the brightest, so they
    # count for no more than the others.
    slopes, weights = [], []
    for low in (1, 3, 9, 27):
        group = (means > darker + low * step) & (means <= darker + 3 * low * step)
        if np.count_nonzero(group) >= 4:
            mean, spread, its_error = summary(group)
            slopes.append((spread - variance) / (mean - level))
            scatter = np.hypot(max(spread, variance) * max(its_error, 0.1), variance * error)
            weights.append(((mean - level) / scatter) ** 2)
    slope = float(np.average(slopes, weights=weights)) if slopes and variance > 0 else 0.0
    slope_error = float(np.sum(weights)) ** -0.5 / slope if slope > 0 else np.inf
    return Transfer(level, variance, error, slope, slope_error)
