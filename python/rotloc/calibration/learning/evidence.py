"""Which terms the frames support, and how much of each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve

from ...base.arrays import Booleans, Floats
from .terms import Term

# A group's terms are drawn from a normal law whose width is one of these shares of a large change.
_WIDTHS = (0, *np.geomspace(1, 1 / 256, 5))
# The odds against any one group. With some twenty, that keeps chance from taking one on in nine
# runs of ten; and what chance takes on is too small to matter.
_PRICE = np.log(50)


@dataclass(frozen=True)
class Belief:
    values: Floats
    errors: Floats
    """Zero for the terms that are left out."""
    cost: float
    """What the logarithm of the odds for these terms falls short of their gain in likelihood."""


def weigh(terms: Sequence[Term], curvature: Floats, pull: Floats) -> Belief:
    """Empirical Bayes, for the log-likelihood  pull · v − v · curvature · v / 2.

    Each group gets the width that makes the frames likeliest, with the terms integrated out.
    """
    large, low = (np.array([getattr(term, name) for term in terms]) for name in ("large", "low"))
    names, groups = np.unique([term.group for term in terms], return_inverse=True)

    def scaled(widths: Floats) -> tuple[Booleans, Floats, Floats]:
        """The terms that are taken, their widths, and in those units the posterior's factor."""
        taken = widths[groups] > 0
        scales = (widths[groups] * large)[taken]
        matrix = curvature[taken][:, taken] * np.outer(scales, scales) + np.eye(len(scales))
        return taken, scales, np.linalg.cholesky(matrix)

    def believe(widths: Floats) -> tuple[float, Floats]:
        taken, scales, factor = scaled(widths)
        values = np.zeros(len(terms))
        if taken.any():
            values[taken] = scales * cho_solve((factor, True), scales * pull[taken], False, False)
        price = np.log(factor.diagonal()).sum() + _PRICE * np.count_nonzero(widths)
        return -np.inf if (values[low == 0] < 0).any() else pull @ values / 2 - price, values

    # The best single change is made each time, so a cause gets in before its look-alikes.
    widths, evidence, values = np.zeros(len(names)), 0.0, np.zeros(len(terms))
    while True:
        trials = [np.where(names == name, width, widths) for name in names for width in _WIDTHS]
        best = max(trials, key=lambda trial: believe(trial)[0])
        if believe(best)[0] <= evidence + 0.1:
            break
        widths, (evidence, values) = best, believe(best)

    taken, scales, factor = scaled(widths)
    errors = np.zeros(len(terms))
    errors[taken] = scales * np.linalg.norm(np.linalg.inv(factor), axis=0)
    return Belief(values, errors, float(pull @ values - values @ curvature @ values / 2 - evidence))
