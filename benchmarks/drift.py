"""rotloc.undrift, merge and resolution on one large table: python benchmarks/drift.py [ROWS]

Filaments in 512 × 512 pixels of 100 nm, 200 rows a frame, from molecules that shine for three
frames on average; and five beads. The memory is the whole process's, with the table and its copy.
"""

import resource
import sys
import time

import numpy as np
from astropy.table import Table

import rotloc

SIDE, FILAMENTS, BEADS, PER_FRAME, LASTING = 512, 400, 5, 200, 3
ERRORS, NM = np.array([0.12, 0.12, 30]), np.array([100, 100, 1])


def movie(frames, beads, seed=0):
    """The table, and the stage's path."""
    rng, clock = np.random.default_rng(seed), np.linspace(0, 1, frames)[:, None]
    path = (6, -4, 150) * clock + (0.6, 0.5, 40) * np.sin(2 * np.pi * clock * (2.5, 4, 1.5))
    ends = rng.uniform((0, 0, -300), (SIDE, SIDE, 300), (2, FILAMENTS, 3))
    shining = rng.uniform((0, 0, -300), (SIDE, SIDE, 300), (PER_FRAME, 3))
    points = np.empty((3, frames, PER_FRAME))
    for frame in range(frames):
        new = beads + np.flatnonzero(rng.random(PER_FRAME - beads) < 1 / LASTING)
        which, along = rng.integers(0, FILAMENTS, len(new)), rng.random((len(new), 1))
        shining[new] = ends[0, which] * along + ends[1, which] * (1 - along)
        points[:, frame] = (shining + path[frame] + rng.normal(0, ERRORS, shining.shape)).T
    table = Table(list(points.reshape(3, -1)), names=("x", "y", "z"), copy=False)
    table["frame"] = np.arange(frames, dtype=np.int32).repeat(PER_FRAME)
    for name, value in zip(("x_err", "y_err", "z_err", "flux"), (*ERRORS, 3000), strict=True):
        table[name] = np.float32(value)
    table.meta["pixel_size_nm"] = 100
    return table, path


def timed(label, work):
    start = time.process_time()
    outcome = work()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"{label}: {time.process_time() - start:.0f} CPU s, {peak:.2f} GB at most so far")
    return outcome


def undrift(rows, beads):
    table, path = movie(rows // PER_FRAME, beads)
    drift = timed(f"undrift with {beads} beads", lambda: rotloc.undrift(table))
    found = np.column_stack([drift.path[axis] for axis in "xyz"])
    print("  left in x, y, z:", ((found - path).std(0) * NM).round(2), "nm")
    return drift.sources


def main(rows=10_000_000):
    undrift(rows, BEADS)
    sources = undrift(rows, 0)
    print(" ", timed("resolution", lambda: rotloc.resolution(sources)))
    print(" ", len(timed("merge", lambda: rotloc.merge(sources))), "molecules")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
