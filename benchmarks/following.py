"""Recall against photons for one frame and for sixteen, and the paths that noise makes.

python benchmarks/following.py [bands]
"""

import sys
import time

import numpy as np
from astropy.table import Table

import rotloc

PSF = rotloc.RotatingPSF(zones=7)
SHAPE, FRAMES, OBJECTS, SEQUENCES = (96, 96), 16, 4, 12
BANDS = [
    rotloc.Channel(rotloc.RotatingPSF(zones=7, sampling=PSF.sampling * stretch), transform=matrix)
    for stretch, matrix in (
        (1.0, None),
        (1.15, [[1, -0.02, 2.3], [0.02, 1, -1.6]]),
        (1.35, [[0.99, 0.01, -1.2], [-0.01, 0.99, 2.4]]),
    )
]
LIBRARY = {"grey": (1, 1, 1), "red": (1, 2, 3), "blue": (3, 2, 1)}  # Invented.


def passing(flux: float, seed: int, banded: bool = False) -> rotloc.Simulation:
    """Straight paths at up to 1.5 pixels and 0.25 rad a frame, on a background of 5."""
    rng = np.random.default_rng(seed)
    middle = rng.uniform([22, 22, -17], [73, 73, 17], (OBJECTS, 3))
    lateral = 1.5 * np.sqrt(rng.random(OBJECTS)) * np.exp(2j * np.pi * rng.random(OBJECTS))
    velocity = np.column_stack([lateral.real, lateral.imag, rng.uniform(-0.25, 0.25, OBJECTS)])
    rows = [(k, *at, flux) for k in range(FRAMES) for at in middle + (k - FRAMES // 2) * velocity]
    truth = Table(rows=rows, names=("frame", "x", "y", "z", "flux"))
    if not banded:
        return rotloc.simulate(PSF, SHAPE, sources=truth, seed=seed)
    truth["material"] = np.tile(rng.choice(list(LIBRARY), OBJECTS), FRAMES)
    return rotloc.simulate(BANDS, SHAPE, sources=truth, library=LIBRARY, seed=seed)


def scores(tables: list[Table], scenes: list[rotloc.Simulation]) -> str:
    """Of the middle frames."""
    found, true = (
        np.concatenate([middle_of(table, k) for k, table in enumerate(side)])
        for side in (tables, [scene.truth for scene in scenes])
    )
    score = rotloc.evaluate(found, true, lateral=2, axial=2)
    precision = f"{100 * score.precision:.0f}" if len(found) else "-"
    return f"{100 * score.recall:.0f} / {precision}"


def middle_of(table: Table, number: int) -> np.ndarray:
    rows = table[table["frame"] == FRAMES // 2]["frame", "x", "y", "z", "flux"]
    rows["frame"][:] = number
    return rows.as_array()


def main() -> None:
    localizer = rotloc.Localizer(PSF, SHAPE, threads=1)
    print("| Photons a frame | One frame | Sixteen | Seconds |\n|---|---|---|---|")
    for flux in (50, 75, 100, 150, 300, 600):
        scenes = [passing(flux, 1000 * flux + k) for k in range(SEQUENCES)]
        alone = [localizer(scene.frames[FRAMES // 2]).sources for scene in scenes]
        for table in alone:
            table["frame"][:] = FRAMES // 2
        start = time.process_time()
        together = [rotloc.follow(scene.frames, PSF, threads=1).sources for scene in scenes]
        seconds = (time.process_time() - start) / SEQUENCES
        row = flux, scores(alone, scenes), scores(together, scenes), f"{seconds:.1f}"
        print("|", " | ".join(map(str, row)), "|", flush=True)

    rng, rate, count = np.random.default_rng(0), 1, 20
    empty = (rng.poisson(5, (FRAMES, *SHAPE)) for _ in range(count))
    false = sum(len(rotloc.follow(f, PSF, false_alarm_rate=rate, threads=1).tracks) for f in empty)
    print(f"{false} paths in {count} empty sequences at a false-alarm rate of {rate}")


def bands() -> None:
    print("| Photons a frame | First band | All three | Materials right | Seconds |")
    print("|---|---|---|---|---|")
    for flux in (150, 250):
        scenes = [passing(flux, 1000 * flux + k, banded=True) for k in range(SEQUENCES)]
        alone = [rotloc.follow(scene.frames[:, 0], PSF, threads=1).sources for scene in scenes]
        start = time.process_time()
        together = [rotloc.follow(scene.frames, BANDS, threads=1).sources for scene in scenes]
        seconds = (time.process_time() - start) / SEQUENCES
        right = np.concatenate(list(map(named_rightly, together, scenes)))
        row = flux, scores(alone, scenes), scores(together, scenes), f"{100 * right.mean():.0f}"
        print("|", " | ".join(map(str, row)), f"| {seconds:.1f} |", flush=True)


def named_rightly(table: Table, scene: rotloc.Simulation) -> np.ndarray:
    """For each row of the middle frame that is within two pixels of an object."""
    named = rotloc.classify(table, LIBRARY)
    found, true = (rows[rows["frame"] == FRAMES // 2] for rows in (named, scene.truth))
    apart = np.hypot(*(np.subtract.outer(found[axis].data, true[axis].data) for axis in "xy"))
    ours, theirs = np.nonzero(apart < 2)
    return np.asarray(found["material"][ours] == true["material"][theirs])


if __name__ == "__main__":
    bands() if sys.argv[1:] == ["bands"] else main()
