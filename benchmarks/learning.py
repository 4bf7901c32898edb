"""What learning a PSF gains, and what a PSF that varies over the field costs.

python benchmarks/learning.py
"""

import time
import warnings

import numpy as np

import rotloc
from rotloc.optics.field import Variation

DESIGN = rotloc.RotatingPSF(zones=7)
FIELD = {5: [0, 0, 0, 0.4, 0], 6: [0, 0, 0.4, 0, 0], 7: [0, 0.4, 0, 0, 0], 8: [0.4, 0, 0, 0, 0]}


def aberrations(rms: float) -> dict[int, float]:
    sizes = np.random.default_rng(1).normal(size=7)
    return dict(zip(range(5, 12), rms * sizes / np.linalg.norm(sizes), strict=True))


def score(psf: rotloc.PSF, scenes: rotloc.Simulation) -> tuple[float, float]:
    """F1 in percent, and the seconds for a frame on one core."""
    localize = rotloc.Localizer(psf, scenes.frames.shape[1:], threads=1)
    localize(scenes.frames[0])
    start = time.process_time()
    found = np.concatenate([result.sources.as_array() for result in localize.map(scenes.frames)])
    seconds = (time.process_time() - start) / len(scenes.frames)
    result = rotloc.evaluate(found, scenes.truth, lateral=2, axial=1)
    return 200 / (1 / result.recall + 1 / result.precision), seconds


def main() -> None:
    warnings.simplefilter("ignore", rotloc.RotlocWarning)
    variation = Variation((384, 384), {j: np.array(sizes) for j, sizes in FIELD.items()})
    instruments = {
        "As designed": DESIGN,
        "0.5 rad of aberration": rotloc.RotatingPSF(zernikes=aberrations(0.5)),
        "1 rad": rotloc.RotatingPSF(zernikes=aberrations(1)),
        "0.3 rad, obscured, 450 to 600 nm": rotloc.RotatingPSF(
            zernikes=aberrations(0.3), obscuration=0.3, passband=(450, 600)
        ),
        "Up to 1 rad over the field": DESIGN._with(DESIGN._stack, DESIGN._optics, variation),
    }
    for name, built in instruments.items():
        shape, frames, sources = ((384, 384), 4, 150) if built.field_shape else ((96, 96), 6, 20)
        lessons = rotloc.simulate(built, shape, frames=frames, sources=sources, flux=5000, seed=1)
        scenes = rotloc.simulate(built, shape, frames=600 // sources, sources=sources, seed=2)
        start = time.perf_counter()
        learned = rotloc.learn_psf(lessons.frames, DESIGN)
        seconds = time.perf_counter() - start
        (design, _), (ours, each), (best, _) = (score(p, scenes) for p in (DESIGN, learned, built))
        print(f"| {name} | {design:.1f} | {ours:.1f} | {best:.1f} | {seconds:.0f} s |")
        if built.field_shape:
            uniform = rotloc.simulate(DESIGN, shape, frames=4, sources=sources, seed=2)
            print(f"A varying PSF takes {each / score(DESIGN, uniform)[1]:.2f} times as long.")


if __name__ == "__main__":
    main()
