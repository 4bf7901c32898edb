"""The paths that a window is searched for: how many they are, and what noise makes of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import hermite_e

from ...base.arrays import Floats, Shape
from .lobes import LINEAR_ANGLE, Lobes

DEPTH_SHARE = 1 / 8 / 16
"""Of the PSF's range, by which depth may change in a frame unless more is asked for."""

_TAIL = 4.0  # The count of peaks holds only above about this.


@dataclass(frozen=True)
class Limits:
    """Times are counted in the usual interval between frames."""

    speed: float
    depth_speed: float
    exposure: float
    false_alarms: float
    """In the whole movie."""


@dataclass(frozen=True, eq=False)
class Trials:
    """A grid in depth and velocity, whose steps each turn the images by `LINEAR_ANGLE`."""

    lobes: Lobes
    limits: Limits
    times: Floats
    """From their mean."""

    @cached_property
    def depths(self) -> Floats:
        angles = self.lobes.angles
        count = math.ceil(angles[-1] / LINEAR_ANGLE)
        return np.asarray(
            np.interp((np.arange(count) + 0.5) * angles[-1] / count, angles, self.lobes.depths)
        )

    @property
    def rate_count(self) -> int:
        turn = 2 * self.limits.depth_speed * self.lobes.depth_turn * self.times.std()
        return max(math.ceil(turn / LINEAR_ANGLE), 1)

    @property
    def rates(self) -> Floats:
        """Of depth."""
        count = self.rate_count
        return np.asarray(self.limits.depth_speed * ((2 * np.arange(count) + 1) / count - 1))

    @property
    def step(self) -> float:
        """Between velocities."""
        return LINEAR_ANGLE / (self.lobes.turn * float(self.times.std()))

    @cached_property
    def speed(self) -> float:
        """The greatest that is tried. A lobe also moves by the rate of depth that is left over."""
        drift = np.hypot(*np.diff(self.lobes.offsets, axis=0).T) / np.diff(self.lobes.depths)
        left_over = self.limits.depth_speed / self.rate_count
        return self.limits.speed + float(drift.max()) * left_over + self.step / 2

    @property
    def velocities(self) -> Floats:
        reach = int(self.speed / self.step)
        grid = self.step * (np.indices((2 * reach + 1,) * 2).reshape(2, -1).T - reach)
        return np.asarray(grid[np.hypot(*grid.T) <= self.speed])

    @property
    def travel(self) -> int:
        """The most pixels between a lobe and its place at the mean time."""
        return math.ceil(self.speed * (float(abs(self.times).max()) + self.limits.exposure / 2))

    @property
    def _maps(self) -> int:
        return (len(self.depths) + 1) * len(self.times) * self.lobes.bands

    def additions(self, shape: Shape) -> float:
        """The work of one search."""
        pixels = (shape[0] + 2.0 * self.travel) * (shape[1] + 4.0 * self.travel)
        velocities = math.pi * (self.speed / self.step) ** 2
        return pixels * velocities * self.rate_count * self._maps

    def bytes(self, shape: Shape) -> float:
        """The memory of its maps."""
        pixels = (shape[0] + 4.0 * self.travel) * (shape[1] + 4.0 * self.travel)
        return 4 * pixels * self._maps

    def threshold(self, false_alarms: float, shape: Shape) -> float:
        """The significance that noise lets so many fitted paths exceed."""
        lobes, spread = self.lobes, float(self.times.std())
        crossed = self.limits.speed * np.ptp(self.times) / 2  # By paths that enter or leave.
        height, width = lobes.turn * (np.array(shape) + crossed)
        radius = lobes.turn * spread * self.speed
        # A fit's rate of depth is free, and may stray a step beyond the limit.
        rates = 2 * (lobes.depth_turn * spread * self.limits.depth_speed + LINEAR_ANGLE)
        sides = height, width, lobes.angles[-1], rates
        return peak_height(false_alarms, sides, radius, lobes.bands)

    def lowered(self, threshold: float) -> float:
        """What the nearest trial shows of a path at the threshold, less a deviation of that."""
        # Four coordinates lie between steps. The place, and each frame's shift, are whole pixels.
        squared_angle = (4 * LINEAR_ANGLE**2 + 4 * self.lobes.turn**2) / 12
        kept = math.exp(-squared_angle / 2)
        return kept * threshold - math.sqrt(1 - kept**2)


def peak_height(count: float, sides: Sequence[float], radius: float = 0.0, bands: int = 1) -> float:
    """That which so many peaks of noise exceed, in the product of a box and a disc, in radians.

    The significance of a trial is a smooth Gaussian field. Its peaks above u number Σ L_j ρ_j(u),
    the expected Euler characteristic (Adler and Taylor, Random Fields and Geometry). The L_j are
    the set's intrinsic volumes, and those of a product multiply as a polynomial's coefficients do.
    """
    volumes = np.convolve([1, math.pi * radius, math.pi * radius**2], _spectra(bands))
    for side in sides:
        volumes = np.convolve(volumes, [1, side])
    terms = volumes[1:] / (2 * math.pi) ** (np.arange(2, len(volumes) + 1) / 2)
    u = 6.0
    for _ in range(12):
        peaks = float(hermite_e.hermeval(u, terms))
        u = max(math.sqrt(2 * math.log(max(peaks / count, 1))), _TAIL)
    return u


def _spectra(bands: int) -> Floats:
    """The intrinsic volumes that free fluxes add, of which none may be negative.

    Noise makes n of them positive by a binomial chance, and those then point anywhere on a sphere
    in n dimensions.
    """

    def area(n: int) -> float:
        return float(2 * math.pi ** (n / 2) / math.gamma(n / 2))

    volumes = np.zeros(bands)
    for n in range(1, bands + 1):
        for j in range(n - 1, -1, -2):
            sphere = 2 * math.comb(n - 1, j) * area(n) / area(n - j)
            volumes[j] += math.comb(bands, n) / 2**bands * sphere
    return volumes
