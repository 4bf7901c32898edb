"""The likelihood along the depths, and rates of depth, that hold a path's lobe where it is.

Noise ripples it for a faint object, so a fit alone would stop at the nearest ripple.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats
from ...methods.paths.lobes import LINEAR_ANGLE, Lobes
from .path import VELOCITY, Path, set_fluxes
from .scene import Scene
from .stamps import Stamps

_MOST_RATES = 41
_STARTS = 8
# A depth so much lower in log-likelihood may still win once its lobe is free. The lobe of the
# depth half a turn away looks much the same, and lies a little to one side.
_RIVAL = 30.0
_BASIN = 1.0  # In radians. Depths beyond it are another solution, which the errors do not cover.
_AMBIGUOUS = math.log(20)
_TOO_FAST = 5.0  # The price of a rate of depth beyond the limit, which only clear evidence pays.


def best_fit(scene: Scene, stamps: Stamps, path: Path, thorough: bool) -> Path:
    """The likeliest at any depth on this one's lobe, or else from the likeliest ripple."""
    times, limit = path.times - path.epoch, scene.limits.depth_speed
    ripples = Ripples.of(scene, stamps, path, 0.0, max(limit, abs(path.row[8])))
    fits = [stamps.fit(start) for start in ripples.starts()[: _STARTS if thorough else 1]]
    if not fits:
        return replace(path, gain=0.0)
    turn = ripples.lobes.depth_turn * times.std()
    # To bring its rate back to the limit would cost a fit this much of its gain.
    costs = [fit.gain * (turn * max(abs(fit.row[8]) - limit, 0)) ** 2 for fit in fits]
    worths = np.array([fit.gain for fit in fits]) - np.minimum(costs, _TOO_FAST)
    angles = ripples.lobes.angle(np.array([fit.row[2] for fit in fits]))
    best = int(np.argmax(worths))
    rivals = worths[abs(angles - angles[best]) > _BASIN]
    return replace(fits[best], ambiguous=bool((rivals > worths[best] - _AMBIGUOUS).any()))


@dataclass(frozen=True)
class Ripples:
    """The arrays are by rate and by the depth at the path's epoch."""

    lobes: Lobes
    path: Path
    rates: Floats
    gains: Floats
    fluxes: Floats
    """With a first axis for the band."""

    @classmethod
    def of(cls, scene: Scene, stamps: Stamps, path: Path, middle: float, reach: float) -> "Ripples":
        """Over the rates within `reach` of a `middle` one."""
        lobes = scene.lobes_for(path)
        depths, times = lobes.depths, path.times - path.epoch
        step = depths[1] - depths[0]
        count = min(2 * int(2 * reach * times.std() / step) + 3, _MOST_RATES)
        rates = middle + np.linspace(-reach, reach, count)
        tables = np.zeros((2, scene.lobes.bands, len(times), len(depths)))
        for strip in stamps.strips:
            kernels = strip.footage.kernels_round(lobes).reshape(len(depths), -1)
            data, weights = (
                images.reshape(len(times), -1) for images in strip.aligned(path, lobes)
            )
            sums = data.astype("f") @ kernels.T, weights @ (kernels**2).T
            tables[:, strip.footage.projection.band] += sums
        passed = depths + rates[:, None, None] * times[:, None]

        def along(table: Floats) -> Floats:
            frames = [np.interp(passed[:, k], depths, row) for k, row in enumerate(table)]
            return np.asarray(np.sum(frames, axis=0))

        scores, information = (np.array([along(band) for band in each]) for each in tables)
        fluxes = np.maximum(scores, 0) / (information + 1e-300)
        return cls(lobes, path, rates, np.sum(fluxes * scores, axis=0) / 2, fluxes)

    def starts(self) -> list[Path]:
        """At the highest depths that a fit would not reach from one another, best first."""
        profile, rates = self.gains.max(axis=0), self.gains.argmax(axis=0)
        angles, least = self.lobes.angles, max(profile.max() - _RIVAL, 0)
        paths = []
        while profile[k := profile.argmax()] > least:
            paths.append(self.moved(self.lobes.depths[k], self.rates[rates[k]]))
            set_fluxes(paths[-1].rows, self.fluxes[:, rates[k], k])
            profile[abs(angles - angles[k]) < LINEAR_ANGLE] = 0
        return paths

    def moved(self, z: float, rate: float) -> Path:
        """The path at another depth and rate, with its lobe as nearly the same as can be."""
        path, times = self.path, self.path.times - self.path.epoch
        rows = path.rows.copy()
        rows[:, 2] += z - path.row[2] + (rate - path.row[8]) * times
        slope, shift = np.polyfit(times, self.lobes.of(path.rows) - self.lobes.of(rows), 1)
        rows[:, :2] += shift + np.outer(times, slope)
        rows[:, VELOCITY] += *slope, rate - path.row[8]
        return replace(path, rows=rows)

    def moments(self, limit: float) -> tuple[Floats, Floats]:
        """The mean and covariance of depth and rate, near the path's own depth."""
        lobes = self.lobes
        near = abs(lobes.angles - lobes.angle(self.path.row[2])) < _BASIN
        near[np.argmin(abs(lobes.depths - self.path.row[2]))] = True
        step = self.rates[1] - self.rates[0]
        beyond = np.clip((abs(self.rates) - limit) / step, 0, 1)
        gains = self.gains[:, near] - _TOO_FAST * beyond[:, None]
        chances = np.exp(gains - gains.max()).ravel()
        points = np.reshape(np.meshgrid(lobes.depths[near], self.rates), (2, -1))
        mean = np.average(points, axis=1, weights=chances)
        return mean, np.cov(points, aweights=chances, bias=True)
