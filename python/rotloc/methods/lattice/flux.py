"""The fluxes of sources at known positions, by the paper's fixed-point iteration."""

import numpy as np

from ...base.arrays import Floats, Singles

_MAX_ITERATIONS = 500
_TOLERANCE = 1e-5
_LEAST_SIGNIFICANCE = 2.0  # Standard errors.


def estimate_fluxes(
    images: Singles, data: Singles, background: Singles, noise: float, poisson: bool
) -> Floats:
    """The most likely fluxes, given each source's image at unit flux as a row of `images`.

    The pixels of `data` and `background` are in the same order, and their standard deviation is
    about `noise`. A source whose flux cannot be told from zero gets none.
    """
    fluxes = np.zeros(len(images))
    gram = (images @ images.T).astype(float)
    inverse_gram = np.linalg.inv(gram + np.eye(len(gram)) * (1e-7 * gram.max(initial=0) + 1e-30))
    correlation = images @ (data - background)

    lit = np.arange(len(images))
    while len(lit):
        estimate = inverse_gram @ correlation[lit]  # The paper's f_G.
        significance = estimate / (noise * np.sqrt(inverse_gram.diagonal()))
        weakest = significance.argmin()
        if significance[weakest] >= _LEAST_SIGNIFICANCE:
            if poisson:
                estimate = _iterate(images[lit], inverse_gram, data, background, estimate)
            fluxes[lit] = estimate
            break
        # The inverse without one row and column is a Schur complement.
        column, others = inverse_gram[weakest], np.arange(len(lit)) != weakest
        inverse_gram = (inverse_gram - np.outer(column, column / column[weakest]))[others][
            :, others
        ]
        lit = lit[others]
    return fluxes


def _iterate(
    images: Singles, inverse_gram: Floats, data: Singles, background: Singles, fluxes: Floats
) -> Floats:
    """The paper's f ← f_G + K(f), which rearranges to f ← f + b H⁺ (g / (H f + b) − 1).

    The first step has the paper's length, b. That is far too short for sources much brighter than
    the background, so later lengths come from the change in the gradient (Barzilai and Borwein).
    The fixed point is the same, and is the Poisson optimum on an uneven background too.
    """
    floor = background / 100

    def gradient_at(trial: Floats) -> Floats:
        mean = np.maximum(trial.astype(np.float32) @ images + background, floor)
        return (images @ ((data - mean) / mean)).astype(float)

    gradient, length = gradient_at(fluxes), float(background.min())
    for iteration in range(_MAX_ITERATIONS):
        step = length * (inverse_gram @ gradient)
        fluxes = fluxes + step
        if iteration and abs(step).max() <= _TOLERANCE * abs(fluxes).max():
            break
        change = gradient - (gradient := gradient_at(fluxes))
        if step @ change <= 0:
            break
        length = float((step @ change) / (change @ inverse_gram @ change))
    return fluxes
