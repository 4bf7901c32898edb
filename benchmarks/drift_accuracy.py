"""The drift that rotloc.undrift leaves in the tests' samples, as a table for the manual."""

import sys
from pathlib import Path

import numpy as np
from astropy.table import vstack

import rotloc

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import samples

FRAMES, MOLECULES, LASTING, SEEDS = 2000, 10_000, 3, 3
CASES = {
    "Filaments": {},
    "Filaments, no drift": {"drift": 0},
    "Filaments, ten times the drift": {"drift": 10},
    "Filaments, a jump of 400 nm": {"jump": 1},
    "Clusters of σ = 30 nm": {"structure": samples.clusters},
    "Pores, and half as many false rows": {"structure": samples.pores, "false": 0.5},
    "Filaments, jitter of 20 nm": {"jitter": 20},
    "The same, with three beads": {"jitter": 20, "beads": 3},
}


def left(seed, structure=samples.filaments, drift=1, jump=0, jitter=0, false=0, beads=0):
    """What is left, and the errors that were stated, in nm."""
    rng = np.random.default_rng(seed)
    path = drift * samples.wander(rng, FRAMES) + rng.normal(0, jitter / samples.NM, (FRAMES, 3))
    path[777:] += jump * np.array([3, -2, 170])
    table = samples.blinking(rng, structure(rng, MOLECULES), path, LASTING)
    strays = samples.blinking(rng, samples.uniform(rng, int(false * len(table))), 0 * path)
    table = vstack([table, strays, samples.beads(rng, samples.uniform(rng, beads), path)])
    found = rotloc.undrift(table)
    stated = [np.sqrt(np.mean(found.path[f"{axis}_err"] ** 2)) for axis in "xyz"]
    return samples.left(table, found.sources, path), stated * samples.NM


if __name__ == "__main__":
    for name, options in CASES.items():
        squares = np.mean([np.square(left(seed, **options)) for seed in range(SEEDS)], axis=0)
        cells = [f"{np.sqrt(each[:2].mean()):.1f} | {np.sqrt(each[2]):.1f}" for each in squares]
        print(f"| {name} | {' | '.join(cells)} |")
