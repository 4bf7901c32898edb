"""Numbers are written as Python writes them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra import numpy as strategies

from rotloc.io.numerals import lines_of

RANDOM, COUNT = np.random.default_rng(3), 50_000
POWERS = np.r_[10.0 ** np.arange(-8, 20), 2.0 ** np.arange(-20, 60)]
SPREAD = RANDOM.normal(size=COUNT) * 10.0 ** RANDOM.integers(-6, 17, COUNT)
COLUMNS = {
    "doubles": SPREAD,
    "singles": SPREAD.astype(">f4"),
    "few digits": RANDOM.integers(0, 10**6, COUNT) / 10.0 ** RANDOM.integers(0, 9, COUNT),
    "ties": RANDOM.integers(0, 2**53, COUNT) / 2.0 ** RANDOM.integers(0, 20, COUNT),
    "round powers": np.r_[POWERS, np.nextafter(POWERS, 0), np.nextafter(POWERS, np.inf)],
    "special": np.array([0, -0.0, np.nan, np.inf, -np.inf, 5e-324]),
    "integers": RANDOM.integers(-(2**63), 2**63, COUNT) >> RANDOM.integers(0, 64, COUNT),
    "truth": np.array([True, False]),
}


@pytest.mark.parametrize("kind", COLUMNS)
def test_a_column(kind):
    assert lines_of([COLUMNS[kind]]).splitlines() == list(map(str, COLUMNS[kind].tolist()))


@given(
    strategies.arrays(
        strategies.floating_dtypes()
        | strategies.integer_dtypes()
        | strategies.unsigned_integer_dtypes(),
        (4, 3),
    )
)
def test_rows_of_any_type(rows):
    assert lines_of(list(rows.T)) == "".join(",".join(map(str, r)) + "\n" for r in rows.tolist())
