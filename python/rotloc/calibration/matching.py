"""Beads compared at every shift, by their spectra: where one lies on another, and clumps."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg, optimize

from ..base.arrays import Floats
from .bead import LEAST_MISFIT, Bead

Spectra = NDArray[np.complexfloating]
CLUMP = "a clump of beads"
_JUDGES = 3  # The sharpest thing in a field may be dirt, so the next few are heard too.
_MOST_COPIES = 200


@dataclass(frozen=True)
class Pattern:
    """A bead at evenly spaced depths, blurred by a pixel so that its noise counts for little."""

    spectra: Spectra
    power: Floats
    """Of the spectra, less that of their noise."""
    noise: float
    """Its power, as a share of the rest."""
    start: float
    step: float

    @classmethod
    def of(cls, bead: Bead, step: float, radius: int) -> "Pattern":
        depths = np.arange(bead.depths[0], bead.depths[-1] + step / 2, step)
        width = np.maximum(np.gradient(bead.depths), step)
        weights = (1 - abs(depths[:, None] - bead.depths) / width).clip(1e-9)
        weights /= weights.sum(axis=1, keepdims=True)
        middle = len(bead.own) // 2
        near = slice(max(middle - radius, 0), middle + radius + 1)
        cube = np.tensordot(weights.astype(np.float32), (bead.cube * bead.own)[:, near, near], 1)

        spectra = fft.fft2(cube / (abs(cube).max() + 1e-30))
        frequency = np.hypot(*np.meshgrid(*[fft.fftfreq(cube.shape[1])] * 2))
        power = abs(spectra) ** 2
        floor = power[:, frequency > 0.5].mean(axis=1)[:, None, None]
        blur = np.exp(-2 * (np.pi * frequency) ** 2).astype(np.float32)
        power, noise = (power - floor) * blur**2, floor.sum() * np.square(blur).sum()
        spectra *= blur
        return cls(spectra, power, noise / max(power.sum(), 1e-30), depths[0], step)

    @property
    def sharpness(self) -> float:
        """Power over squared flux. A sum of shifted copies always has less than one copy."""
        return float(self.power.sum() / (self.power[:, 0, 0].clip(0).sum() + 1e-30))


@dataclass(frozen=True)
class Overlap:
    """Sums over the depths that a pattern shares with a model, at one shift in depth."""

    depth: float
    cross: Spectra
    """Their cross spectrum, and the model's power, scaled as if both had unit norm."""
    power: Floats

    @property
    def correlation(self) -> Floats:
        return np.asarray(fft.ifft2(self.cross).real)

    @property
    def coherence(self) -> float:
        """The share of the pattern that some convolution of the model explains."""
        floor = 1e-3 * self.power.max()
        return float(np.mean(abs(self.cross) ** 2 / np.maximum(self.power, floor)))


def _overlaps(pattern: Pattern, model: Pattern) -> Iterator[Overlap]:
    """At each shift that leaves half of the shorter one in common."""
    lengths = len(pattern.spectra), len(model.spectra)
    least, conjugate = (min(lengths) + 1) // 2, model.spectra.conj()
    norms = pattern.power.mean(axis=(1, 2))
    for lag in range(least - lengths[1], lengths[0] - least + 1):
        ours = slice(max(lag, 0), min(lengths[0], lengths[1] + lag))
        theirs = slice(ours.start - lag, ours.stop - lag)
        power = model.power[theirs].sum(axis=0)
        norm, its_norm = max(norms[ours].sum(), 1e-9), max(power.mean(), 1e-9)
        cross = (pattern.spectra[ours] * conjugate[theirs]).sum(axis=0)
        depth = pattern.start - model.start + lag * model.step
        yield Overlap(depth, cross / np.sqrt(norm * its_norm), power / its_norm)


def shift_between(pattern: Pattern, model: Pattern) -> Floats:
    """x, y and z of the pattern from the model, to a pixel and a step."""
    span = model.step * len(model.spectra)

    def merit(overlap: Overlap) -> float:
        # Where depth hardly shows, the depths are taken as they were given.
        return float(overlap.correlation.max() - 0.05 * min(abs(overlap.depth) / span, 1))

    best = max(_overlaps(pattern, model), key=merit)
    side = len(best.cross)
    row, column = divmod(best.correlation.argmax(), side)
    return np.append((np.array([column, row]) + side // 2) % side - side // 2, best.depth)


def find_clumps(patterns: list[Pattern]) -> set[int]:
    """Those that are several copies of a sharper one, however many and bright they are."""
    sharpness = np.array([pattern.sharpness for pattern in patterns])
    clumps: set[int] = set()
    for judge in np.argsort(-sharpness)[:_JUDGES]:
        # Two copies that miss one by LEAST_MISFIT have lost more sharpness than this.
        for k in np.flatnonzero(sharpness < (1 - LEAST_MISFIT) * sharpness[judge]):
            if k not in clumps and _is_clump(patterns[k], patterns[judge]):
                clumps.add(int(k))
    return clumps


def _is_clump(pattern: Pattern, model: Pattern) -> bool:
    """Whether one copy of the model fits it badly, and several fit it well and twice as well."""
    overlaps = list(_overlaps(pattern, model))
    one = _misfit_of_one(max(overlaps, key=lambda overlap: overlap.correlation.max()))
    several = _misfit_of_several(max(overlaps, key=lambda overlap: overlap.coherence))
    # The noise's power is taken off to within a fraction of itself.
    doubt = (pattern.noise + model.noise) / 4
    return one**2 > LEAST_MISFIT**2 + doubt and several < min(one / 2, 3 * LEAST_MISFIT)


def _misfit_of_one(overlap: Overlap) -> float:
    finer = 8 * len(overlap.cross)
    peak = abs(fft.ifft2(fft.fftshift(overlap.cross), (finer, finer))).max() * 8**2
    return float(np.sqrt(max(1 - peak**2, 0)))


def _misfit_of_several(overlap: Overlap) -> float:
    """By non-negative least squares, over the shifts that correlate best."""
    correlation = overlap.correlation
    rows, columns = np.divmod(correlation.argsort(axis=None)[-_MOST_COPIES:], len(correlation))
    autocorrelation = fft.ifft2(overlap.power.clip(0).astype(float)).real
    gram = autocorrelation[rows[:, None] - rows, columns[:, None] - columns]
    root = linalg.cholesky(gram + 1e-4 * np.eye(len(gram)))
    target = linalg.solve_triangular(root, correlation[rows, columns], trans="T")
    left = optimize.nnls(root, target, maxiter=100 * len(target))[1]
    return float(np.sqrt(max(float(1 - target @ target + left**2), 0)))
