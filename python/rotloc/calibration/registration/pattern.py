"""A guess grown over the whole view, and the chance that it is an accident."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from ...base.arrays import Floats, Integers
from .points import GATE, Complex, Points
from .voting import Pairs

SHEAR = 0.03
"""The shear and stretch that is expected of a map, over its scale. Data overrule it."""
_MOST_STEPS = 20
_MOST_CHANCE = 0.5  # Where a gate holds more strangers than this, the map must first be surer.


@dataclass(frozen=True, eq=False)
class Match:
    """The map t + w·a + v·ā that fits some pairs. Of w and v, one is the shear and is small."""

    first: Points
    second: Points
    pairs: Pairs

    def grown(self) -> "Match | None":
        """Takes on the pairs that the map foretells, and so reaches further. None if it dies."""
        match = self
        for _ in range(_MOST_STEPS):
            pairs = match.paired()
            if len(np.unique(self.first.site[pairs.first])) < 3:
                return None
            if np.array_equal(pairs.first, match.pairs.first) and match is not self:
                break
            match = Match(self.first, self.second, pairs)
        # Enough shear undoes a flip, and the map is then that of another match.
        _, turn, shear = abs(match._fit[0])
        return match if shear < turn / 2 else None

    def paired(self, widening: float = 1.0) -> Pairs:
        rows = np.flatnonzero(self.second.in_view(self.mapped))
        distance, partner = self.second.nearest(self.mapped[rows], self.first.frame[rows])
        doubt = np.einsum("ni,ij,nj->n", self._terms[rows], self._fit[1], self._terms[rows].conj())
        sure = np.pi * GATE**2 * doubt.real * self.second.density[partner] < _MOST_CHANCE
        gate = widening * GATE * np.sqrt(self.variance(rows, partner) + doubt.real)
        kept = sure & (distance < gate) & _closest(partner, distance)
        return Pairs(rows[kept], partner[kept], self.pairs.mirrored)

    @property
    def matrix(self) -> Floats:
        corners = self._terms_at(np.array([0, 1, 1j])) @ self._fit[0]
        columns = np.r_[corners[1:] - corners[0], corners[0]]
        return np.array([columns.real, columns.imag])

    @cached_property
    def mapped(self) -> Complex:
        """Where each row of the first channel falls in the second."""
        return self._terms @ self._fit[0]

    @cached_property
    def evidence(self) -> tuple[float, float]:
        """The log of the number of maps this good that two unrelated scenes would have.

        With it comes the chance of a stranger's being as near as the worst pair that counted.
        Any s pairs fix a map: 2 without shear, and 3 with it. Each other source in view then has
        a stranger within d with a chance of u = πd² × density. So k of n have with a chance of at
        most C(n, k) × uᵏ, where the best k is one of n tries. Repeats of a source count once.
        """
        sources = len(self.first.distinct)
        partners = self.second.rows_in(self.first.frame[self.first.distinct]).mean()
        best = math.inf, 0.0
        for fixed in (2, 3):
            chances = np.sort(self.chances(fixed))[fixed:]
            if (n := len(chances)) and partners:
                k = np.arange(1, n + 1)
                # A fit to all shares out the misfit that k pairs would have had alone.
                u = np.clip(chances * ((k + fixed) / k) ** 2, 1e-30, 1)
                maps = _log_choose(sources, fixed) + math.log(2 * partners**fixed)
                logs = maps + math.log(n) + _log_choose(n, k) + k * np.log(u)
                best = min(best, (float(logs.min()), float(chances[logs.argmin()])))
        return best

    def chances(self, terms: int = 3) -> Floats:
        """For each distinct source in view, that of a stranger as near as its partner is."""
        rows = self.first.distinct
        mapped = self._terms[rows, :terms] @ self._solve(terms)[0]
        seen = self.second.in_view(mapped)
        distance, partner = self.second.nearest(mapped[seen], self.first.frame[rows[seen]])
        chances = np.minimum(np.pi * distance**2 * self.second.density[partner], 1)
        return np.where(_closest(self.second.site[partner], distance), chances, 1)

    def _terms_at(self, place: Complex) -> Complex:
        offset = place - self.first.place[self.pairs.first].mean()
        offset = offset.conj() if self.pairs.mirrored else offset
        return np.column_stack([np.ones_like(offset), offset, offset.conj()])

    @cached_property
    def _terms(self) -> Complex:
        return self._terms_at(self.first.place)

    @cached_property
    def _scale(self) -> float:
        spread = (
            self.first.place[self.pairs.first].std(),
            self.second.place[self.pairs.second].std(),
        )
        return float(max(spread[1], 1) / max(spread[0], 1))

    def variance(self, first: Integers, second: Integers) -> Floats:
        return self._scale**2 * self.first.variance[first] + self.second.variance[second]

    @cached_property
    def _fit(self) -> tuple[Complex, Complex]:
        return self._solve(3)

    def _solve(self, terms: int) -> tuple[Complex, Complex]:
        """The first few of shift, turn and shear, and their covariance."""
        design = self._terms[self.pairs.first, :terms]
        weighted = design.conj().T / self.variance(self.pairs.first, self.pairs.second)
        prior = np.diag([0, 1e-9, (SHEAR * self._scale) ** -2][:terms])
        covariance = np.linalg.inv(weighted @ design + prior)
        return covariance @ weighted @ self.second.place[self.pairs.second], covariance


def _closest(partner: Integers, distance: Floats) -> Floats:
    """Whether each is the nearest of those that claim its partner."""
    order = np.argsort(distance)
    winners = np.zeros(len(partner), bool)
    winners[order[np.unique(partner[order], return_index=True)[1]]] = True
    return winners


def _log_choose(n: int, k: int | Integers) -> Floats:
    return np.asarray(gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1))
