"""The paper's figures, from a reproduction's experiments."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..base.arrays import Floats
from ..base.probability import doubtful_in
from ..base.tables import columns_of
from ..plots.comparison import truth_and_estimates
from ..plots.panels import FOUND, NAMES, TRUE, cloud, new_figure, save, title
from .evaluation import evaluate
from .experiment import Experiment


def draw_paper_figures(experiments: Sequence[Experiment], folder: Path) -> None:
    def row(noise: str, density: int) -> list[Experiment]:
        nearest = min((e.density for e in experiments), key=lambda other: abs(other - density))
        return [e for e in experiments if (e.noise, e.density) == (noise, nearest)]

    save(_penalties(), folder / "penalties.png")
    for noise, best in (("gaussian", "l2-cel0"), ("poisson", "kl-nc")):
        shown = [e for e in row(noise, 30) if e.method in (best, "auto")]
        estimates = {f"{NAMES[e.method]}, {noise} noise": e.example.sources for e in shown}
        figure = truth_and_estimates(shown[0].test.frames[0], _truth(shown[0]), estimates)
        save(figure, folder / f"{noise}_example.png")
        save(_clouds(row(noise, 30)), folder / f"{noise}_methods.png")
    save(_flux_bars(row("poisson", 15)), folder / "flux_bars.png")
    save(_flux_errors(row("poisson", 30)), folder / "flux_errors.png")


def _truth(experiment: Experiment) -> Floats:
    truth = experiment.test.truth
    return columns_of("the truth", truth[truth["frame"] == 0])


def _found(experiment: Experiment) -> Floats:
    return columns_of("the result", experiment.example.sources)


def _penalties() -> Figure:
    figure = new_figure(9, 3.5)
    cel0, nc = figure.subplots(1, 2, sharey=True)
    u = np.linspace(-3, 3, 601)
    for norm, scale in zip((0.5, 1, 2, 4), (1, 0.3, 0.1, 0.03), strict=True):
        cel0.plot(u, 1 - np.maximum(np.sqrt(2) - norm * abs(u), 0) ** 2 / 2, label=f"a = {norm}")
        nc.plot(u, abs(u) / (scale + abs(u)), label=f"a = {scale}")
    for axes, name in ((cel0, "CEL0: φ(a, μ = 1; u)"), (nc, "NC: θ(a; u)")):
        title(axes, name)
        axes.set_xlabel("u")
        axes.legend(loc="lower right")
    return figure


def _clouds(experiments: Sequence[Experiment]) -> Figure:
    count = len(experiments)
    figure = new_figure(3.8 * count, 7.4)
    for k, experiment in enumerate(experiments):
        name, truth, found = NAMES[experiment.method], _truth(experiment), _found(experiment)
        voxels = columns_of("the lattice", experiment.example.lattice)
        title(cloud(figure, (2, count, k + 1), voxels, truth), f"{name}: {len(voxels)} voxels")
        axes = cloud(
            figure, (2, count, count + k + 1), found, truth, doubtful_in(experiment.example.sources)
        )
        title(axes, f"{name}: {len(found)} sources of {len(truth)}")
    shown = (axes.get_legend_handles_labels() for axes in figure.axes)
    entries = {label: mark for pair in shown for mark, label in zip(*pair, strict=True)}
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=3)
    return figure


def _flux_bars(experiments: Sequence[Experiment]) -> Figure:
    figure = new_figure(9, 1.9 * len(experiments))
    panels = figure.subplots(len(experiments), sharex=True, sharey=True)
    for axes, experiment in zip(panels, experiments, strict=True):
        truth, found = _truth(experiment), _found(experiment)
        tables = (dict(zip("xyz", rows.T, strict=False)) for rows in (found, truth))
        matches = evaluate(*tables, rule="paper").matches
        false = np.delete(found[:, 3], matches["found"])
        places = np.r_[matches["true"], len(truth) + np.arange(len(false))] + 1
        axes.bar(np.arange(len(truth)) + 0.8, truth[:, 3], 0.4, color=TRUE, label="true")
        axes.bar(
            places + 0.2, np.r_[found[matches["found"], 3], false], 0.4, color=FOUND, label="found"
        )
        axes.set_ylabel("flux")
        axes.locator_params(axis="x", integer=True)
        title(axes, NAMES[experiment.method])
    panels[-1].set_xlabel("source; those with no true flux are false")
    panels[0].legend(loc="upper right")
    return figure


def _flux_errors(experiments: Sequence[Experiment]) -> Figure:
    figure = new_figure(3 * len(experiments), 3.2)
    panels = figure.subplots(1, len(experiments), sharex=True, sharey=True)
    for axes, experiment in zip(panels, experiments, strict=True):
        errors = np.clip(experiment.score.matches["dflux"], -1, 1)
        axes.hist(errors, np.linspace(-1, 1, 51), color=FOUND)
        axes.set_xlabel("relative flux error")
        title(axes, f"{NAMES[experiment.method]}, {experiment.density} sources")
    panels[0].set_ylabel("matched sources")
    return figure
