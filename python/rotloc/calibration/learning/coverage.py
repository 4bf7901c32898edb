"""Whether the sources span enough of the frame to tell how the PSF changes over it."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import eigvalsh

from ...base.arrays import Booleans, Floats
from ...optics.field import Variation
from .lesson import Lesson
from .terms import Term

# A change may be this many times larger over the whole frame than at the sources, r.m.s. Sources
# that fill the frame's middle half each way make it 2 for a plane, and 4 or more for a curve.
_MOST_EXTRAPOLATION = 1.8


def covered(terms: Sequence[Term], lessons: list[Lesson], variation: Variation) -> Booleans:
    """Within one cell, a field's terms would fit the cell's own optics, and run wild beyond it."""
    places = [
        lesson.place(source)
        for lesson in lessons
        for source in lesson.sources
        if source[3] >= lesson.faintest_telling
    ]
    down, across = (np.linspace(0, side - 1, 33) for side in variation.shape)
    seen = _moments(variation.patterns(*np.transpose(places)))
    whole = _moments(variation.patterns(across, down[:, None]))
    least = {
        count: eigvalsh(seen[: count + 1, : count + 1], whole[: count + 1, : count + 1])[0]
        for count in {term.patterns for term in terms}
    }
    return np.array([least[term.patterns] * _MOST_EXTRAPOLATION**2 > 1 for term in terms])


def _moments(patterns: Floats) -> Floats:
    """The mean products of a constant and the patterns."""
    values = np.insert(patterns.reshape(-1, patterns.shape[-1]), 0, 1, axis=1)
    return values.T @ values / len(values)
