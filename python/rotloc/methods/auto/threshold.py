"""The gain in log-likelihood that noise alone reaches at a given rate."""

import math

import numpy as np

from ...base.arrays import Floats
from ...optics.spline import Spline

# The measured ratio of false sources to peaks. Peaks at several depths of one lobe make one source.
_SOURCES_PER_PEAK = 0.6


class Threshold:
    """On an empty frame, √(2 × gain) of a trial source is a smooth Gaussian field over x, y and z.

    The expected number of its peaks above u is the expected Euler characteristic of the set above
    u (Adler and Taylor, Random Fields and Geometry). That depends on the volume that is searched,
    and on the area of its two faces in depth, measured in the field's correlation lengths.
    """

    def __init__(self, spline: Spline, z: Floats) -> None:
        volumes, areas, skews = [], [], []
        for depth in z:
            *by_position, image = spline.derivatives(depth, spline.shape).reshape(4, -1)
            norm = np.linalg.norm(image)
            tangents = np.array(by_position) / norm
            tangents -= np.outer(tangents @ image, image) / norm**2
            skews.append((image**3).sum() / norm**3)
            metric = tangents @ tangents.T
            volumes.append(math.sqrt(max(np.linalg.det(metric), 0)))
            areas.append(math.sqrt(max(np.linalg.det(metric[:2, :2]), 0)))
        self._volume = float(np.trapezoid(volumes, z))
        self._skew = float(np.mean(skews))
        self._area = (areas[0] + areas[-1]) / 2

    def __call__(self, false_alarms: float, pixels: float, photons: float) -> float:
        """`photons` is the variance of a pixel under Poisson noise; infinite under Gaussian."""
        u = 5.0
        for _ in range(8):
            peaks = self._volume * (u * u - 1) / (2 * math.pi) ** 2
            peaks += self._area * u / (2 * math.pi) ** 1.5
            u = math.sqrt(2 * math.log(max(_SOURCES_PER_PEAK * pixels * peaks / false_alarms, 20)))
        # With few photons, the field's mean is lower by a sixth of the matched filter's skewness.
        u -= min(self._skew / math.sqrt(photons) / 6, 0.5)
        return u * u / 2
