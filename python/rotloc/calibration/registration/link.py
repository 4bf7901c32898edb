"""The map and the offset in depth between two channels, fitted to their pairs."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from ...base.arrays import Booleans, Floats
from .depths import likely_offsets
from .pattern import SHEAR, Match
from .points import GATE, Points
from .regression import Estimate, Regression
from .turning import GENERATORS, orientation_of
from .voting import Pairs
from .weighting import Mixture

# The terms are the offset in z, the shift, the turn with the scale, and the shear with the stretch.
_MODELS = {"shift": [1, 2], "similarity": [1, 2, 3, 4], "affine": [1, 2, 3, 4, 5, 6]}
_WIDENING = 2.0  # The mixture judges pairs itself, and a distortion must not be cut off.
_MOST_STEPS = 12
_LEAST_SOUND = 0.2  # Most of a z stack may lie beyond the PSF's range.


@dataclass(frozen=True, eq=False)
class Link:
    first: Points
    second: Points
    pairs: Pairs
    orientation: Floats
    """The quarter turn that the terms add to."""
    regression: Regression
    kinds: Floats
    """The probabilities that each pair is sound, has a wrong depth, or is two strangers."""
    log_odds: float
    """Of all that the pairs show, against their being strangers."""
    offsets: list[float]
    """Those that the depths suggest, with the chosen one first."""
    expected_offset: float | None

    @classmethod
    def of(cls, match: Match, expected_offset: float | None) -> "Link":
        first, second, pairs = match.first, match.second, match.paired(_WIDENING)
        start = np.eye(3)
        start[:2, :2] = linear = match.matrix[:, :2]
        orientation = orientation_of(linear)
        covariance = start @ first.covariance[pairs.first] @ start.T
        covariance += second.covariance[pairs.second]

        readings = second.depths(pairs.second)[:, None] - first.depths(pairs.first)[:, :, None]
        differences = readings.reshape(-1, 4)
        offsets = likely_offsets(differences, covariance[:, 2, 2], second.z_span)
        offsets.sort(key=lambda offset: abs(offset - (expected_offset or 0)))
        in_first, in_second = np.divmod(abs(differences - offsets[0]).argmin(axis=1), 2)
        first = first.with_aliases(pairs.first[in_first == 1])
        second = second.with_aliases(pairs.second[in_second == 1])
        a, b = first.position[pairs.first], second.position[pairs.second]
        residual = b - a @ start.T - (*match.matrix[:, 2], offsets[0])

        scale = np.sqrt(abs(np.linalg.det(linear)))
        gates = _WIDENING**2 * GATE**2 * match.variance(pairs.first, pairs.second)
        mixture = Mixture(covariance, second.z_span, 1 / (np.pi * gates))
        # Each pair is moved to its site. Otherwise a bead's jitter in the first channel, which
        # the second does not follow, would pass for a scale of 0.
        moves = (first.position[first.site[pairs.first]] - a) * (1, 1, 0)
        a, b = a + moves, b + moves @ start.T
        turned = a[:, :2] @ orientation.T
        regression = Regression(
            _design(turned),
            b - np.column_stack([turned, a[:, 2]]),
            mixture.weights(residual),
            np.unique(first.site[pairs.first], return_inverse=True)[1],
            np.array([second.z_span**-2 * 1e-6, 0, 0, 0, 0, *[2 / (SHEAR * scale) ** 2] * 2]),
        )
        for _ in range(_MOST_STEPS):
            last = residual
            residual = regression.target - regression.design @ regression.solve().values
            mixture, before = mixture.improved(residual), mixture
            regression = replace(regression, weights=mixture.weights(residual))
            if mixture.excess == before.excess and abs(residual - last)[:, :2].max() < 1e-3:
                break
        regression = regression.with_shared_errors(second.z_span)
        verdict = mixture.kinds(residual), mixture.log_odds(residual)
        return cls(
            first, second, pairs, orientation, regression, *verdict, offsets, expected_offset
        )

    @property
    def genuine(self) -> Booleans:
        """Which pairs are one source."""
        return np.asarray(self.kinds[2] < 0.5)

    @property
    def depths_agree(self) -> bool:
        return bool(self.kinds[0].sum() > _LEAST_SOUND * self.kinds[:2].sum())

    @cached_property
    def full(self) -> Estimate:
        """With every term."""
        return self.regression.solve()

    @cached_property
    def _choice(self) -> tuple[str, Estimate]:
        """Akaike's price of 2 a term gives the map that is expected to foretell best."""
        offset = [0] if abs(self.full.values[0]) > GATE * self.z_error else []
        fits = {name: self.regression.solve(offset + terms) for name, terms in _MODELS.items()}
        name = min(fits, key=lambda name: fits[name].misfit + 2 * len(_MODELS[name]))
        return name, fits[name]

    @property
    def model(self) -> str:
        return self._choice[0]

    @property
    def matrix(self) -> Floats:
        values = self._choice[1].values
        linear = (np.eye(2) + np.tensordot(values[3:], GENERATORS, 1)) @ self.orientation
        return np.column_stack([linear, values[1:3]])

    @property
    def z_offset(self) -> float:
        return float(self._choice[1].values[0] if self.depths_agree else self.expected_offset or 0)

    @property
    def z_error(self) -> float:
        return float(np.sqrt(self.full.covariance[0, 0]))

    @property
    def residual(self) -> Floats:
        """Each pair's x, y and z in the second channel, less what the map foretells."""
        return self.regression.target - self.regression.design @ self._choice[1].values

    @cached_property
    def error(self) -> float:
        """The greatest r.m.s. error of the map where the views overlap, in the second's pixels.

        It is that of all terms: one that the pairs could not fix is no more certain for that.
        """
        rows, columns = self.first.shape
        grid = np.array(list(product(*(np.linspace(0, n - 1, 33) for n in (columns, rows)))))
        x, y = self.matrix[:, :2] @ grid.T + self.matrix[:, 2:]
        places = np.r_[
            grid[self.second.in_view(x + 1j * y)], self.first.position[self.pairs.first, :2]
        ]
        design = _design(places @ self.orientation.T)[:, :2]
        return float(np.sqrt(((design @ self.full.covariance) * design).sum(axis=(1, 2)).max()))


def _design(turned: Floats) -> Floats:
    """The derivatives of x, y and z by the terms, as (place, axis, term)."""
    design = np.zeros((len(turned), 3, 7))
    design[:, [2, 0, 1], [0, 1, 2]] = 1
    design[:, :2, 3:] = np.einsum("tij,nj->nit", GENERATORS, turned)
    return design
