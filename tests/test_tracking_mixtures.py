import numpy as np
import pytest
from astropy.table import Table

import rotloc
from helpers import rows

ERROR = 0.05


def tracked(rng, steps, motion, errors=True):
    """From steps as (frame, object, axis): the states' misses over their errors, and those."""
    paths = 40 * np.column_stack(divmod(rng.permutation(49)[: steps.shape[1]], 7)) + steps.cumsum(
        axis=0
    )
    frames, objects = np.indices(paths.shape[:2]).reshape(2, -1)
    x, y = (paths + rng.normal(0, ERROR, paths.shape)).reshape(-1, 2).T
    table = Table({"frame": frames, "x": x, "y": y})
    if errors:
        table["x_err"] = table["y_err"] = ERROR
    tracking = rotloc.track(table, motion=motion)
    labels = tracking.sources["track"].data
    linked = np.lexsort((frames, labels))[np.count_nonzero(labels < 0) :]
    assert len(linked) > 0.99 * len(table)
    assert len(set(zip(labels[linked], objects[linked], strict=True))) == steps.shape[1]
    assert len(tracking.tracks) == steps.shape[1]
    found, spreads = np.full((2, *paths.shape), np.nan)
    found[frames[linked], objects[linked]] = rows(tracking.states, "xy")
    spreads[frames[linked], objects[linked]] = rows(tracking.states, ("x_err", "y_err"))
    return (found - paths) / spreads, spreads


def rms(values):
    return np.sqrt(np.nanmean(values**2))


@pytest.mark.parametrize(
    ("motion", "stuck", "free", "errors"),
    [
        ("diffusion", 25, 2, True),
        ("diffusion", 10, 15, False),
        ("velocity", 15, 5, True),
    ],
)
def test_stuck_and_free_objects_both_get_honest_errors(rng, motion, stuck, free, errors):
    steps = rng.normal(0, 1.5 if motion == "diffusion" else 0.4, (20, stuck + free, 2))
    steps[:, :stuck] = 0
    pulls, spreads = tracked(
        rng, steps if motion == "diffusion" else steps.cumsum(0), motion, errors
    )
    assert rms(pulls[:, :stuck]) == pytest.approx(1, abs=0.35)
    assert rms(pulls[:, stuck:]) == pytest.approx(1, abs=0.2)
    # The mean of 20 measurements or, with a velocity, a line through them, has 1 or 2 unknowns.
    unknowns = 1 if motion == "diffusion" else 2
    assert rms(spreads[:, :stuck]) == pytest.approx(ERROR * (unknowns / 20) ** 0.5, rel=0.25)


def test_an_object_keeps_its_track_as_it_sticks_and_comes_free(rng):
    free = (np.arange(30)[:, None] + rng.integers(20, size=15)) % 20 < 8
    pulls, spreads = tracked(rng, rng.normal(0, 1, (30, 15, 2)) * free[..., None], "diffusion")
    assert rms(pulls) == pytest.approx(1, abs=0.25)
    assert np.nanmedian(spreads[~free]) < ERROR / 2
