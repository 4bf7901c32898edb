"""Speed and accuracy on astigmatic movies of 5 to 500 emitters a frame, beside Picasso's.

    PICASSO_PYTHON=/path/to/python python benchmarks/sparse.py sparse.png

That Python has `picassosr` in an environment of its own. Without it only rotloc is measured. Each
program is timed warm and on one thread, from the TIFF file to its table. Picasso fits elliptical
Gaussians by maximum likelihood, and its further step from widths to depths is not counted. At each
density it gets the box and the minimum net gradient that score best on other frames of that
density. rotloc gets the true PSF and its defaults.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from scipy.special import ndtr

import rotloc

SHAPE = (256, 256)
DENSITIES = (5, 10, 20, 50, 100, 200, 500)
PHOTONS, BACKGROUND = (2000, 4000), 20
MARGIN = 8  # Pixels without emitters, so that Picasso's largest box loses none at the edge.
TOLERANCE = 1.0  # Pixels between a source and its match.
TURNS = 2
BOXES, GRADIENTS = (5, 7, 9, 11), (200, 300, 450, 700, 1000, 1500, 2500)


class Measure(NamedTuple):
    speed: float
    """True emitters a second."""
    score: rotloc.Score
    settings: str = ""


def astigmatic_psf():
    """A Gaussian over whole pixels, with foci 500 nm apart and a focal depth of 400 nm."""
    z, edges = np.linspace(-400, 400, 41), np.arange(-8.5, 9)
    down, across = (
        np.diff(ndtr(edges / (1.1 * np.hypot(1, (z[:, None] - focus) / 400))))
        for focus in (250, -250)
    )
    return rotloc.SampledPSF(down[:, :, None] * across[:, None], z, z_unit="nm")


PSF = astigmatic_psf()


def movie(emitters, frames, seed=0):
    """Frames of photon counts, and their truth."""
    random, count = np.random.default_rng([emitters, seed]), emitters * frames
    truth = {
        "frame": np.arange(count) // emitters,
        "x": random.uniform(MARGIN, SHAPE[1] - 1 - MARGIN, count),
        "y": random.uniform(MARGIN, SHAPE[0] - 1 - MARGIN, count),
        "z": random.uniform(-380, 380, count),
        "flux": random.uniform(*PHOTONS, count),
    }
    scene = rotloc.simulate(PSF, SHAPE, sources=truth, background=BACKGROUND, seed=seed)
    return scene.frames.astype(np.uint16), truth


def score(found, truth):
    """In x and y alone."""

    def flat(table):
        lateral = {name: np.asarray(table[name]) for name in ("frame", "x", "y")}
        return lateral | {"z": np.zeros(len(lateral["x"]))}

    return rotloc.evaluate(flat(found), flat(truth), lateral=TOLERANCE)


def measure_rotloc(path, truth):
    localizer = rotloc.Localizer(PSF, SHAPE, camera=rotloc.Camera(offset=0, gain=1), threads=1)
    seconds = []
    for _ in range(TURNS):
        start = time.process_time()
        tables = [result.sources for result in localizer.map(rotloc.read_frames(path))]
        seconds.append(time.process_time() - start)
    found = {name: np.concatenate([t[name] for t in tables]) for name in ("frame", "x", "y")}
    return Measure(len(truth["x"]) / min(seconds), score(found, truth))


class Picasso:
    """One process serves all densities, since Picasso takes long to load and to compile."""

    def __init__(self, python):
        self._process = subprocess.Popen(
            [python, Path(__file__).with_name("picasso_peer.py")],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | {"NUMBA_NUM_THREADS": "1"},
        )

    def localize(self, path, box, gradient):
        print(json.dumps([str(path), box, gradient]), file=self._process.stdin, flush=True)
        if not (answer := self._process.stdout.readline()):
            sys.exit("Picasso has stopped: does PICASSO_PYTHON have picassosr 0.11 or later?")
        return json.loads(answer)

    def measure(self, path, truth, emitters):
        frames, known = movie(emitters, max(100 // emitters, 3), seed=1)
        tifffile.imwrite(trial := path.with_name("trial.tif"), frames, photometric="minisblack")

        def merit(settings):
            result = score(self.localize(trial, *settings)[1], known)
            return result.jaccard, -result.lateral_rmse

        box, gradient = max(((box, least) for box in BOXES for least in GRADIENTS), key=merit)
        runs = [self.localize(path, box, gradient) for _ in range(TURNS)]
        speed = len(truth["x"]) / min(seconds for seconds, _ in runs)
        return Measure(speed, score(runs[0][1], truth), f"box {box}, net gradient {gradient}")

    def close(self):
        self._process.communicate()


def sweep(picasso):
    """Yields each density, program and measure."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "movie.tif")
        for emitters in DENSITIES:
            frames, truth = movie(emitters, min(5000 // emitters, 200))
            tifffile.imwrite(path, frames)
            yield emitters, "rotloc", measure_rotloc(path, truth)
            if picasso:
                yield emitters, "Picasso", picasso.measure(path, truth, emitters)


def plot(measures, path):
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    speed, jaccard = figure.subplots(1, 2, sharex=True)
    for (name, series), marker in zip(measures.items(), "os", strict=False):
        speed.plot(DENSITIES, [each.speed for each in series], marker=marker, label=name)
        jaccard.plot(DENSITIES, [100 * each.score.jaccard for each in series], marker=marker)
    speed.set(title="Speed on one thread", ylabel="Emitters a second", yscale="log")
    jaccard.set(title=f"Accuracy within {TOLERANCE:g} pixel", ylabel="Jaccard index, %")
    for axes in (speed, jaccard):
        axes.set(xscale="log", xlabel=f"Emitters in a frame of {SHAPE[0]} × {SHAPE[1]} pixels")
        axes.set_xticks(DENSITIES, map(str, DENSITIES))
        axes.set_xticks([], minor=True)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.3)
    speed.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    speed.yaxis.set_major_formatter("{x:,.0f}")
    speed.tick_params(axis="y", which="minor", labelleft=False)
    speed.legend(frameon=False)
    figure.savefig(path, dpi=120)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("picture", type=Path, nargs="?", help="A PNG file to plot into.")
    picture = parser.parse_args().picture
    picasso = Picasso(python) if (python := os.environ.get("PICASSO_PYTHON")) else None
    measures = {}
    print("emitters  program  emitters/s  ms a frame  Jaccard  lateral RMSE")
    for emitters, name, measure in sweep(picasso):
        measures.setdefault(name, []).append(measure)
        speed, result, settings = measure
        print(
            f"{emitters:8}  {name:8}{speed:11,.0f}{1e3 * emitters / speed:12.2f}"
            f"{result.jaccard:9.1%}{result.lateral_rmse:11.3f} px  {settings}".rstrip(),
            flush=True,
        )
    if picasso:
        picasso.close()
    if picture:
        plot(measures, picture)


if __name__ == "__main__":
    if os.environ.get("OPENBLAS_NUM_THREADS") != "1":
        os.execve(sys.executable, sys.orig_argv, os.environ | {"OPENBLAS_NUM_THREADS": "1"})
    main()
