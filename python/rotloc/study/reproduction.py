"""The paper's experiments, by its own protocol."""

import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Table

from ..base import checks
from ..base.errors import InputError
from ..base.tables import concatenate
from ..optics.rotating import RotatingPSF, paper_psf
from ..pipeline.localizer import Localizer
from . import published
from .evaluation import evaluate
from .experiment import Experiment
from .simulation import simulate
from .tuning import tune


@dataclass(frozen=True)
class Protocol:
    training_frames: int
    trials: int
    test_frames: int


FULL = Protocol(training_frames=20, trials=16, test_frames=50)
QUICK = Protocol(training_frames=3, trials=4, test_frames=10)
_SCENE: dict[str, Any] = {"background": 5.0, "boundary": "periodic"}


def reproduce(
    folder: str | os.PathLike[str] | None = None,
    *,
    quick: bool = False,
    densities: Sequence[int] = published.DENSITIES,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> Table:
    """Repeat the paper's two tables: at each density, tune on 20 frames and test on 50 others.

    The default method runs beside the paper's, untuned and without being told the background.

    Args:
        folder: Where to draw the paper's figures. None are drawn without it.
        quick: Tune briefly on 3 frames and test on 10, in about a minute.
        densities: Which of the paper's source counts to run.
        seed: Of the frames.
        progress: Called with the number of finished cells and their total.

    Returns:
        A row for each noise, method and density, with recall and precision in percent beside the
        published ones.
    """
    if not densities or not set(densities) <= set(published.DENSITIES):
        raise InputError(f"densities must be among {published.DENSITIES}, not {densities}")
    checks.count("seed", seed, 0, checks.MAX_SEED // 1000)  # Each cell's is made from it.
    if folder is not None:
        Path(folder).mkdir(parents=True, exist_ok=True)
    psf = paper_psf()
    columns = [*published.RECALL, ("gaussian", "auto"), ("poisson", "auto")]
    cells = [(*column, density) for column in columns for density in dict.fromkeys(densities)]
    experiments = []
    for cell in cells:
        experiments.append(_run(psf, *cell, QUICK if quick else FULL, seed))
        if progress is not None:
            progress(len(experiments), len(cells))
    if folder is not None:
        from .figures import draw_paper_figures

        draw_paper_figures(experiments, Path(folder))
    return Table([_row(experiment) for experiment in experiments])


def _run(
    psf: RotatingPSF, noise: str, method: str, density: int, protocol: Protocol, seed: int
) -> Experiment:
    training, test = (
        simulate(
            psf, sources=density, frames=n, noise=noise, seed=100 * seed + 2 * density + k, **_SCENE
        )
        for k, n in enumerate((protocol.training_frames, protocol.test_frames))
    )
    options = {"method": method, "noise": noise, **_SCENE}
    if method == "auto":
        del options["background"]
    else:
        options["weights"] = tune(
            training.frames, training.truth, psf, rule="paper", trials=protocol.trials, **options
        )
    localizer = Localizer(psf, test.frames[0].shape, **options)
    start = time.perf_counter()
    results = list(localizer.map(test.frames))
    seconds = (time.perf_counter() - start) / len(results)
    score = evaluate(concatenate([r.sources for r in results]), test.truth, rule="paper")
    return Experiment(noise, method, density, test, results[0], score, seconds)


def _row(experiment: Experiment) -> dict[str, Any]:
    column = experiment.noise, experiment.method
    line = published.DENSITIES.index(experiment.density)
    weights = experiment.example.summary.weights
    return {
        "noise": experiment.noise,
        "method": experiment.method,
        "sources": experiment.density,
        "recall": 100 * experiment.score.recall,
        "precision": 100 * experiment.score.precision,
        "published_recall": published.RECALL[column][line] if weights else np.nan,
        "published_precision": published.PRECISION[column][line] if weights else np.nan,
        "strength": weights.strength if weights else np.nan,
        "scale": (weights and weights.scale) or np.nan,
        "seconds": experiment.seconds,
    }
