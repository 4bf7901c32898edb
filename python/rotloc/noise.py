"""A frame's noise, measured where optics leave no signal: at the highest spatial frequencies."""

import numpy as np

from .arrays import Booleans, Singles


def white_noise(image: Singles, observed: Booleans) -> Singles:
    """The second difference along both axes, scaled to keep white noise's variance.

    One value for each pixel whose eight neighbours are observed too.
    """
    whole = observed[:-2] & observed[1:-1] & observed[2:]
    whole = whole[:, :-2] & whole[:, 1:-1] & whole[:, 2:]
    rough: Singles = np.diff(np.diff(image, 2, axis=0), 2, axis=1)[whole] / np.float32(6)
    return rough


def white_noise_level(image: Singles, observed: Booleans) -> float:
    """The standard deviation of the noise, unmoved by sources and outliers. Never zero."""
    rough = abs(white_noise(image, observed))
    least = 1e-4 * float(abs(image).max()) or 1.0
    if rough.size == 0:
        return max(float(image.std()), least)
    inliers = rough[rough <= 4 * 1.4826 * np.median(rough)]
    return max(float(np.sqrt(np.mean(np.square(inliers, dtype=float)))), least)
