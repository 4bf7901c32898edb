"""Accuracy against effort, and the probability against the truth. It takes about five minutes.

python benchmarks/crowds.py crowds.png
"""

import sys
import time

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import linear_sum_assignment
from scipy.stats import mannwhitneyu
from sparse import astigmatic_psf

import rotloc
from rotloc.base.tables import ERRORS, columns_of, concatenate

EFFORTS = 1, 2, 5, 20
BINS = 0.5, 0.8, 0.95, 0.99
ROTATING, ASTIGMATIC = rotloc.RotatingPSF(), astigmatic_psf()
SCENES = {
    "60 alike": (ROTATING, {"sources": 60}),
    "60 unlike": (ROTATING, {"sources": 60, "flux": (1000, 5000)}),
    "40 alike, Gaussian noise": (ROTATING, {"sources": 40, "noise": "gaussian"}),
    "15 faint": (ROTATING, {"flux": 500, "frames": 100}),
    "80 astigmatic": (
        ASTIGMATIC,
        {"shape": (80, 80), "sources": 80, "flux": (2000, 4000), "background": 20},
    ),
}


def are_right(found, truth):
    """Whether each row has a true source of its own within four standard errors."""
    right = np.zeros(len(found), bool)
    for frame in np.unique(found["frame"]):
        own, true = np.flatnonzero(found["frame"] == frame), truth[truth["frame"] == frame]
        misses = columns_of("", found[own], "xyz")[:, None] - columns_of("", true, "xyz")
        near = (abs(misses) <= 4 * columns_of("", found[own], ERRORS[:3])[:, None]).all(axis=2)
        i, j = linear_sum_assignment(near, maximize=True)
        right[own[i]] = near[i, j]
    return right


def study(name, accuracy, reliability):
    psf, options = SCENES[name]
    scene = rotloc.simulate(psf, **{"frames": 40, **options}, seed=1)
    scene.truth["z"].unit = psf.z_unit
    noise, shape = options.get("noise", "poisson"), scene.frames.shape[1:]
    tolerance = {"lateral": 1, "axial": 200} if psf is ASTIGMATIC else {"axial": 2}
    tables, seconds = [], []
    for effort in EFFORTS:
        localize = rotloc.Localizer(psf, shape, noise=noise, effort=effort)
        start = time.process_time()
        tables.append(concatenate([result.sources for result in localize.map(scene.frames)]))
        seconds.append(time.process_time() - start)
    scores = [100 * rotloc.evaluate(found, scene.truth, **tolerance).jaccard for found in tables]
    accuracy.plot(EFFORTS, scores, marker="o", label=name)

    right, said = are_right(tables[0], scene.truth), np.asarray(tables[0]["probability"])
    bins = np.digitize(said, BINS)
    full = [bins == k for k in range(len(BINS) + 1) if np.sum(bins == k) >= 10]
    reliability.plot(*([v[b].mean() for b in full] for v in (said, right)), marker="o")
    area = mannwhitneyu(said[right], said[~right]).statistic / right.sum() / (~right).sum()
    print(
        f"{name:26}",
        *(f"{score:5.1f}" for score in scores),
        f"  time x{seconds[-1] / seconds[0]:.0f}",
        f"  right {right.mean():.1%}, said {said.mean():.1%}, area {area:.2f}",
        flush=True,
    )


def main(picture):
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    accuracy, reliability = figure.subplots(1, 2)
    reliability.axline((1, 1), slope=1, color="0.7")
    for name in SCENES:
        study(name, accuracy, reliability)
    accuracy.set(xscale="log", xlabel="effort", ylabel="Jaccard index, %")
    accuracy.set_xticks(EFFORTS, map(str, EFFORTS))
    accuracy.minorticks_off()
    reliability.set(xlabel="mean probability", ylabel="share of rows that are right")
    figure.legend(loc="outside lower center", ncols=len(SCENES), frameon=False)
    if picture:
        figure.savefig(picture, dpi=110)


if __name__ == "__main__":
    main(*sys.argv[1:] or [None])
