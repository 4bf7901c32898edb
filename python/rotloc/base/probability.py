"""A table's column of probabilities: the chance that each row is a true source, where it says."""

from typing import Any

import numpy as np

from .arrays import Booleans, Floats
from .errors import warn
from .tables import floats_of, has_column

PROBABILITY = "probability"
REACH = 4
"""A row is right if its source lies within so many standard errors along each axis."""
DOUBTFUL = 0.5
"""A row of a lower probability is more likely wrong than right."""


def probabilities_of(table: Any) -> Floats | None:
    """Each row's; NaN if it states none, as when an older table is stacked with a newer one.

    None if the table has no such column, or one of that name that means something else.
    """
    if not has_column(table, PROBABILITY):
        return None
    try:
        values: Floats = np.asarray(floats_of(table[PROBABILITY]))
        if values.ndim == 1 and not ((values < 0) | (values > 1)).any():
            return values
    except (TypeError, ValueError):
        pass
    warn(f"column {PROBABILITY!r} is not used, since it does not hold numbers from 0 to 1")
    return None


def doubtful_in(table: Any) -> Booleans:
    chances = probabilities_of(table)
    return np.zeros(len(table["x"]), bool) if chances is None else chances < DOUBTFUL
