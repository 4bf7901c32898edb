"""The default method's statistics on simulated frames. It takes about ten minutes."""

import sys

import numpy as np

import rotloc
from rotloc.base.tables import COORDINATES, ERRORS, columns_of, concatenate
from rotloc.pipeline.movie import Shot

PSF = rotloc.RotatingPSF()


def false_alarms():
    """Sources found in empty frames, over the number that was asked for."""
    rng, rate = np.random.default_rng(0), 0.2
    for side, boundary, frames in ((32, "open", 500), (96, "periodic", 300), (200, "open", 150)):
        ratios = []
        for level in (0.1, 5, 1000):
            localizer = rotloc.Localizer(
                PSF, (side, side), boundary=boundary, false_alarm_rate=rate
            )
            empty = rng.poisson(level, (frames, side, side))
            found = sum(len(result.sources) for result in localizer.map(empty))
            ratios.append(f"background {level}: {found}/{rate * frames:.0f}")
        print(f"  {side} px, {boundary}:", *ratios, sep="  ", flush=True)


def efficiency():
    """A lone source's root mean square error, over its Cramér-Rao bound."""
    localizer, rng, count = rotloc.Localizer(PSF, (96, 96)), np.random.default_rng(0), 500
    for z in (-19.5, -15, -10, -5, 0, 5, 10, 15, 19.5):
        truth = np.column_stack([rng.uniform(47, 49, (count, 2)), [[z, 2000]] * count])
        sources = {"frame": np.arange(count), **dict(zip(COORDINATES, truth.T, strict=True))}
        frames = rotloc.simulate(PSF, sources=sources, seed=int(100 + z)).frames
        tables = (result.sources for result in localizer.map(frames))
        found = concatenate([table[[table["significance"].argmax()]] for table in tables])
        error = np.sqrt(np.mean((columns_of("found", found) - truth) ** 2, axis=0))
        ratio = error / columns_of("bound", rotloc.cramer_rao(PSF, z), ERRORS)[0]
        print(f"  z = {z:5}: x, y, z, flux", *(f"{value:.2f}" for value in ratio), flush=True)


def search():
    """The Jaccard index of the search, and of one that starts at the truth."""
    for noise, count in (
        ("poisson", 20),
        ("poisson", 40),
        ("poisson", 60),
        ("gaussian", 20),
        ("gaussian", 40),
    ):
        options = {"noise": noise, "boundary": "periodic"}
        scene = rotloc.simulate(PSF, sources=count, frames=50, seed=count, **options)
        localizer = rotloc.Localizer(PSF, (96, 96), **options)
        (method,), scores = localizer._stages._methods, []
        for number, frame in enumerate(scene.frames):
            task = localizer._stages.task(Shot(0, frame), None, 1)
            truth = scene.truth[scene.truth["frame"] == number][COORDINATES]
            for start in (None, columns_of("truth", truth)):
                found = dict(zip(COORDINATES, method(task, start).sources.T, strict=False))
                scores.append(rotloc.evaluate(found, truth, axial=2).jaccard)
        blind, informed = np.reshape(scores, (-1, 2)).mean(axis=0)
        print(f"  {noise}, {count} sources: {blind:.1%} and {informed:.1%}", flush=True)


if __name__ == "__main__":
    for study in (false_alarms, efficiency, search):
        if study.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            print(study.__doc__)
            study()
