"""What a bright path shows beyond a straight line of steady light, and the errors of a path.

A bend, or a flux for each frame, is taken on only if it gains its price in log-likelihood.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.polynomial import legendre

from ...base.arrays import Floats
from ...methods.paths.lobes import Lobes
from .path import FLUX, PLACE, VELOCITY, Path, set_fluxes
from .stamps import Stamps

_SURPRISE = -math.log(0.005)  # Noise alone pays a price that rarely.
_HIGHEST_DEGREE = 3
_STEPS = 4
_SETTLED = 0.05  # In log-likelihood.
_DIMMEST = 1e-3  # Of the mean flux. The core draws no negative light.


@dataclass(frozen=True)
class Shaped:
    path: Path
    covariances: Floats
    """Of x, y, z, their velocities and each band's flux, in each frame."""
    scatters: bool
    """Whether the frames stray from the path by more than noise, which the errors allow for."""


@dataclass(frozen=True)
class _Model:
    """Polynomials of time for the position, and a band's one flux or one for each frame."""

    basis: Floats
    """The derivatives of x, y, z, their velocities and the fluxes, as (frame, those, unknown)."""
    prior: Floats
    """A curvature that keeps an unknown finite if the frames say nothing of it."""

    @classmethod
    def of(cls, path: Path, lobes: Lobes, degree: int, flickers: bool) -> "_Model":
        count, half = len(path.times), np.ptp(path.times) / 2
        times = (path.times - path.times[0]) / half - 1
        values = legendre.legvander(times, degree)
        slopes = legendre.legval(times, legendre.legder(np.eye(degree + 1))).T / half
        curve = np.eye(count) if flickers else np.ones((count, 1))
        fluxes = np.kron(curve[:, None], np.eye(lobes.bands))
        basis = np.zeros((count, 6 + lobes.bands, 3 * (degree + 1) + fluxes.shape[2]))
        for axis in range(3):
            own = slice(axis * (degree + 1), (axis + 1) * (degree + 1))
            basis[:, axis, own], basis[:, axis + 3, own] = values, slopes
        basis[:, 6:, 3 * (degree + 1) :] = fluxes
        lengths = np.repeat([lobes.radius, lobes.radius, np.ptp(lobes.depths)], degree + 1)
        return cls(basis, np.r_[lengths, [10 * path.row[FLUX]] * fluxes.shape[2]] ** -2.0)

    def solve(self, gradients: Floats, curvatures: Floats) -> tuple[Floats, Floats, float]:
        """Newton's step, the unknowns' covariance, and the gain."""
        seen = np.delete(self.basis, [3, 4, 5], axis=1)
        matrix = np.sum(seen.mT @ curvatures @ seen, axis=0) + np.diag(self.prior)
        scale = np.outer(*[np.diag(matrix) ** -0.5] * 2)
        covariance = scale * np.linalg.inv(scale * matrix)
        descent = np.einsum("kiu,ki->u", seen, gradients)
        return covariance @ descent, covariance, float(descent @ covariance @ descent) / 2


def shaped(stamps: Stamps, path: Path, lobes: Lobes) -> Shaped:
    """From the best straight path, or from what this has made of that."""
    degree, flickers, count = path.degree, path.flickers, len(path.frames)
    highest = min(_HIGHEST_DEGREE, max(count // 2 - 1, 1))
    for _ in range(_STEPS):
        slopes = stamps.slopes(path)
        shapes = [(d, f) for d in range(degree, highest + 1) for f in sorted({flickers, True})]
        degree, flickers = max(shapes, key=partial(_worth, path, lobes, slopes))
        model = _Model.of(path, lobes, degree, flickers)
        step, covariance, gain = model.solve(*slopes)
        if (degree, flickers) == (1, False) or gain < _SETTLED:
            break
        path = replace(_stepped(path, model.basis @ step), degree=degree)

    gradients, curvatures = slopes
    scale = (np.einsum("kii->ki", curvatures) + 1e-300) ** -0.5
    inverses = np.linalg.pinv(curvatures * scale[:, :, None] * scale[:, None, :], 1e-5)
    free = np.einsum("ki,kij,kj->", gradients * scale, inverses, gradients * scale) / 2
    seen = np.einsum("kii->ki", curvatures)[:, 3:] > 0
    spare = int(3 * seen.any(axis=1).sum() + seen.sum()) - len(step)
    scatters = spare > 0 and free - gain > price(spare)
    covariance = covariance * (2 * (free - gain) / spare if scatters else 1)
    return Shaped(path, model.basis @ covariance @ model.basis.mT, bool(scatters))


def price(unknowns: int) -> float:
    """Half of chi-square rarely exceeds it (Laurent and Massart, Annals of Statistics, 2000)."""
    return unknowns / 2 + math.sqrt(unknowns * _SURPRISE) + _SURPRISE


def _worth(
    path: Path, lobes: Lobes, slopes: tuple[Floats, Floats], shape: tuple[int, bool]
) -> float:
    cost = price(3) * (shape[0] - 1) + price((len(path.frames) - 1) * lobes.bands) * shape[1]
    return _Model.of(path, lobes, *shape).solve(*slopes)[2] - cost


def _stepped(path: Path, change: Floats) -> Path:
    rows = path.rows.copy()
    rows[:, PLACE] += change[:, :3]
    rows[:, VELOCITY] += change[:, 3:6]
    fluxes = path.fluxes + change[:, 6:]
    set_fluxes(rows, np.maximum(fluxes, _DIMMEST * path.row[FLUX]))
    return replace(path, rows=rows)
