"""Accuracy and time on streaked frames.

python benchmarks/streaks.py
"""

import time
import warnings

import numpy as np

import rotloc

PSF, SHAPE = rotloc.RotatingPSF(zones=7), (128, 128)


def measure(longest: float | None, max_streak: float | None) -> tuple[rotloc.Score, float]:
    scenes = rotloc.simulate(
        PSF, SHAPE, frames=60, sources=10, flux=4000, max_streak=longest, seed=1
    )
    localize = rotloc.Localizer(PSF, SHAPE, max_streak=max_streak, threads=1)
    localize(scenes.frames[0])
    start = time.process_time()
    found = np.concatenate([result.sources.as_array() for result in localize.map(scenes.frames)])
    return rotloc.evaluate(found, scenes.truth), time.process_time() - start


def main() -> None:
    warnings.simplefilter("ignore", rotloc.RotlocWarning)
    plain = None
    for longest, max_streak in (None, None), (None, 20), (16, None), (16, 20):
        score, seconds = measure(longest, max_streak)
        plain = plain or seconds
        rates = f"{100 * score.recall:.1f}/{100 * score.precision:.1f}"
        print(f"| {longest or 0} | {max_streak} | {rates} | {seconds / plain:.1f} |")


if __name__ == "__main__":
    main()
