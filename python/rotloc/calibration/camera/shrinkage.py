"""A noisy map, drawn toward one number as far as its data leave a doubt.

The map is taken apart into a common value, known patterns, columns, rows, tiles and single pixels.
Each kind is kept by the share of its spread that noise does not explain, which is the linear
estimate of least square error. A kind that noise could have made is dropped.
"""

from collections.abc import Iterable

import numpy as np
from scipy import special

from ...base.arrays import Singles

_CHANCE = 1e-4  # That noise alone passes for one of the kinds.
_TILE = 16  # Small beside an amplifier's part of a sensor, and 256 pixels to average.


def shrunk(values: Singles, weights: Singles, patterns: Iterable[Singles] = ()) -> Singles:
    """`weights` are one over each value's variance, or 0 where a pixel is to have no say.

    The map may hold a positive multiple of each of the `patterns`.
    """
    rest = np.where(weights > 0, values, 0).astype(np.float32)
    common = float((weights * rest).sum(dtype=float) / weights.sum(dtype=float))
    fit = np.full(values.shape, common, np.float32)
    rest -= fit
    for pattern in patterns:
        part = _multiple_of(pattern, rest, weights) * pattern
        fit += part
        rest -= part
    rows, columns = values.shape
    for block in ((rows, 1), (1, columns), (_TILE, _TILE), (1, 1)):
        part = _block_means(rest, weights, block)
        fit += part
        rest -= part
    return fit


def _multiple_of(pattern: Singles, values: Singles, weights: Singles) -> float:
    information = float((weights * pattern**2).sum(dtype=float))
    projection = float((weights * pattern * values).sum(dtype=float))
    if projection <= -special.ndtri(_CHANCE) * information**0.5:
        return 0.0
    return projection / information - 1 / projection  # Times 1 − 1/z², as James and Stein have it.


def _block_means(values: Singles, weights: Singles, block: tuple[int, int]) -> Singles:
    sums, weight = _block_sums(weights * values, block), _block_sums(weights, block)
    means = np.divide(sums, weight, out=np.zeros_like(sums), where=weight > 0)
    count = np.count_nonzero(weight)
    if (chi_square := float((sums * means).sum(dtype=float))) <= special.chdtri(count, _CHANCE):
        return np.zeros_like(values)
    spread = (chi_square - count) / float(weight.sum(dtype=float))
    means *= spread * weight / (1 + spread * weight)
    rows, columns = values.shape
    return means.repeat(block[0], 0)[:rows].repeat(block[1], 1)[:, :columns]


def _block_sums(image: Singles, block: tuple[int, int]) -> Singles:
    for axis, side in enumerate(block):
        if side > 1:
            image = np.add.reduceat(image, np.arange(0, image.shape[axis], side), axis)
    return image
