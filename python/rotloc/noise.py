"""A frame's noise, measured where optics leave little signal: at the highest frequencies."""

from dataclasses import dataclass

import numpy as np

from .arrays import Booleans, Singles
from .filters import binned

_BLOCK = 4
_FREEDOM = 0.26  # Neighbouring second differences are correlated: so many count as one sample.


def _white_noise(image: Singles, observed: Booleans) -> tuple[Singles, Booleans]:
    """The second difference along both axes, at white noise's variance, and where it holds."""
    whole = observed[:-2] & observed[1:-1] & observed[2:]
    whole = whole[:, :-2] & whole[:, 1:-1] & whole[:, 2:]
    down = image[:-2] - 2 * image[1:-1] + image[2:]
    return (down[:, :-2] - 2 * down[:, 1:-1] + down[:, 2:]) / 6, whole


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


def photon_transfer(image: Singles, observed: Booleans) -> Transfer | None:
    """None if the frame is too small to tell."""
    rough, whole = _white_noise(image, observed)
    if np.count_nonzero(whole) < 200:
        return None
    counts = binned(whole.astype(np.float32), _BLOCK)
    usable = counts > 0
    counts = counts[usable]
    means = binned(image[1:-1, 1:-1] * whole, _BLOCK)[usable] / counts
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
