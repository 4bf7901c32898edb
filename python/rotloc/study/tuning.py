"""Choosing a paper method's weights from frames with known sources."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from astropy.table import Table
from numpy.typing import ArrayLike

from ..base import checks
from ..base.errors import InputError
from ..base.tables import concatenate
from ..instrument.channels import are_channels
from ..methods.lattice.models import MODELS, Weights
from ..optics.psf import PSF
from ..optics.rotating import paper_psf
from ..pipeline.localizer import Localizer
from .evaluation import RULES, evaluate

_STEP = 2**0.25  # The finest ratio between the weights that are tried.
_MOST_TRIALS = 10_000


def tune(
    frames: ArrayLike,
    truth: Any,
    psf: PSF | None = None,
    *,
    method: str = "kl-nc",
    rule: str = "distance",
    trials: int = 16,
    **options: Any,
) -> Weights:
    """The weights that give the best F1 score on training frames, by a search from the defaults.

    Args:
        frames: As (frame, row, column).
        truth: Their sources, as `evaluate` takes them.
        psf: By default `RotatingPSF(zones=7)`.
        method: One of the paper's five.
        rule: As in `evaluate`.
        trials: The most weights to try. Each takes a pass over the frames.
        options: Further options of `Localizer`.
    """
    if are_channels(psf):
        raise InputError(
            "the paper's methods take one channel, so tune needs one PSF and its frames; the "
            "default method fits several together, and has nothing to tune"
        )
    stack = checks.real_array("frames", frames, 2, 3)
    stack = stack.reshape(-1, *stack.shape[-2:])
    checks.choice("method", method, MODELS)
    checks.choice("rule", rule, RULES)
    checks.count("trials", trials, 1, _MOST_TRIALS)
    optics = paper_psf() if psf is None else psf

    def plan(weights: Weights | None) -> Localizer:
        return Localizer(optics, stack[0].shape, method=method, weights=weights, **options)

    start = plan(options.pop("weights", None))(stack[0]).summary.weights
    assert start is not None

    def weights_at(point: tuple[int, int]) -> Weights:
        # The axes are the penalty's slope at zero and its scale, which act almost separately.
        slope, scale = _STEP ** point[0], _STEP ** (2 * point[1])
        return Weights(start.strength * slope * scale, start.scale and start.scale * scale)

    @cache
    def score(point: tuple[int, int]) -> float:
        return evaluate(localize_all(plan(weights_at(point)), stack), truth, rule=rule).f1

    directions = [(1, 0), (-1, 0)] + ([(0, 1), (0, -1)] if start.scale else [])
    return weights_at(_compass_search(score, directions, trials))


def localize_all(localizer: Localizer, frames: ArrayLike) -> Table:
    return concatenate([result.sources for result in localizer.map(np.asarray(frames))])


def _compass_search(
    score: Callable[[tuple[int, int]], float], directions: list[tuple[int, int]], trials: int
) -> tuple[int, int]:
    best, stride = (0, 0), 2
    tried = {best}
    while stride and len(tried) < trials:
        for down, across in directions:
            point = best[0] + stride * down, best[1] + stride * across
            if len(tried) < trials:
                tried.add(point)
                if score(point) > score(best):
                    best = point
                    break
        else:
            stride //= 2
    return best
