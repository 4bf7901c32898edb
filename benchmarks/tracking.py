"""rotloc.track against trackpy on the same tables. It needs `pip install trackpy pandas`."""

import sys
import time

import numpy as np
import trackpy
from astropy.table import Table

import rotloc

DEPTH = 40
ERRORS = np.array([0.15, 0.15, 0.3])


def detections(objects, frames, speed, seed=0):
    """Straight paths at the paper's density of 20 in 96 × 96 pixels, with their truth.

    An object that leaves the field is replaced. 2% are missed, and 2% of the rows are false.
    """
    rng = np.random.default_rng(seed)
    field = np.array([side := (460 * objects) ** 0.5, side, DEPTH])
    pace = speed / 2**0.5 * np.array([1, 1, 0.1])
    position, velocity = rng.uniform(0, field, (objects, 3)), rng.normal(0, pace, (objects, 3))
    names, found, truth = np.arange(objects), [], []
    for frame in range(frames):
        position += velocity
        gone = ((position < 0) | (position > field)).any(axis=1)
        position[gone] = rng.uniform(0, field, (gone.sum(), 3))
        names[gone] = names.max() + 1 + np.arange(gone.sum())
        seen = (position + rng.normal(0, ERRORS, position.shape))[rng.random(objects) > 0.02]
        seen = np.vstack([seen, rng.uniform(0, field, (rng.poisson(0.02 * objects), 3))])
        found.append(np.column_stack([np.full(len(seen), frame), seen]))
        truth.append(np.column_stack([np.full(objects, frame), position, names]))
    table = Table(np.vstack(found), names=("frame", "x", "y", "z"))
    for axis, error in zip("xyz", ERRORS, strict=True):
        table[f"{axis}_err"] = error
    return table, Table(np.vstack(truth), names=("frame", "x", "y", "z", "track"))


def by_rotloc(table):
    return rotloc.track(table).sources


def by_trackpy(table, search_range):
    """With its velocity predictor, and then without tracks of under three rows."""
    trackpy.quiet()
    frames = table.to_pandas().astype({"frame": int})
    linked = trackpy.predict.NearestVelocityPredict().link_df(
        frames, search_range, memory=5, pos_columns=list("xyz"), adaptive_stop=1, adaptive_step=0.8
    )
    lengths = linked.groupby("particle")["frame"].transform("size")
    return linked.assign(track=linked["particle"].where(lengths >= 3, -1))


def report(name, linker, table, truth):
    start = time.perf_counter()
    linked = linker(table)
    seconds = time.perf_counter() - start
    score = rotloc.evaluate(linked, truth, axial=2)
    print(
        f"  {name:22}IDF1 {score.idf1:.4f}{score.switches:8} switches{seconds:8.1f} s", flush=True
    )


if __name__ == "__main__":
    sizes = [(100, 100), (1000, 100), (100, 1000), (1000, 1000)]
    for objects, frames in sizes[: 1 if "--quick" in sys.argv else None]:
        print(f"{objects} objects in {frames} frames, at 3 pixels a frame")
        tables = detections(objects, frames, speed=3)
        report("rotloc", by_rotloc, *tables)
        for reach in (4, 8):
            report(f"trackpy, range {reach}", lambda t, r=reach: by_trackpy(t, r), *tables)
