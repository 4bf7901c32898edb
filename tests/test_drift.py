"""Drift from the localizations alone, against the paths that the tables were made with."""

import numpy as np

import rotloc
import samples


def test_blinking_molecules_do_not_hold_the_path_back():
    rng = np.random.default_rng(0)
    path = samples.wander(rng, 500)
    table = samples.blinking(rng, samples.filaments(rng, 2500), path, lasting=4)
    assert (samples.left(table, rotloc.undrift(table).sources, path) < 4).all()
