"""Times rotloc against the paper's scheme in NumPy, on one thread."""

import time

import baseline
import numpy as np

import rotloc
from rotloc.lattice.clustering import cluster
from rotloc.lattice.models import MODELS
from rotloc.optics.dictionary import Dictionary

PAPER = {"background": 5.0, "boundary": "periodic"}


def timed(work):
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def against_the_baseline(psf):
    scenes = [
        rotloc.simulate(psf, sources=n, frames=5, seed=n, **PAPER) for n in (5, 10, 15, 20, 30, 40)
    ]
    frames = np.concatenate([scene.frames for scene in scenes])
    dictionary, example = Dictionary(psf._spline, 21), scenes[3]
    reference, lattice = timed(
        lambda: baseline.kl_nc(example.frames[0], dictionary.kernels, 5, 30, 30)
    )
    x, y, k, amplitude = cluster(
        np.column_stack([*np.nonzero(lattice)[::-1], lattice[lattice > 0]])
    ).T
    kept = amplitude > 0.05 * amplitude.max()
    found = {"x": x[kept], "y": y[kept], "z": 2.1 * k[kept] - 21}
    score = rotloc.evaluate(found, example.truth[example.truth["frame"] == 0], rule="paper")
    print(f"baseline  {1e3 * reference:8.0f} ms a frame, with F1 {score.f1:.2f} at 20 sources")
    for method in MODELS:
        localizer = rotloc.Localizer(psf, (96, 96), method=method, threads=1, **PAPER)
        seconds = timed(lambda localizer=localizer: [r.sources for r in localizer.map(frames)])[
            0
        ] / len(frames)
        print(
            f"{method:9} {1e3 * seconds:8.1f} ms a frame {reference / seconds:6.0f} times as fast"
        )


if __name__ == "__main__":
    against_the_baseline(rotloc.RotatingPSF())
