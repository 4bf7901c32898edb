"""Medians of neighbours in a stack. Made of minima and maxima, they far outrun SciPy's."""

import numpy as np

from ..base.arrays import Singles


def median_in_depth(stack: Singles) -> Singles:
    """Of each slice and the two nearest to it."""
    middle = _middle(stack[:-2], stack[1:-1], stack[2:])
    return np.concatenate([middle[:1], middle, middle[-1:]])


def median_in_plane(stack: Singles) -> Singles:
    """Of 3 × 3 pixels, with mirrored edges."""
    padded = np.pad(stack, ((0, 0), (1, 1), (1, 1)), "reflect")
    rows = padded[:, :-2], padded[:, 1:-1], padded[:, 2:]
    lows, middles, highs = (
        (rank[..., :-2], rank[..., 1:-1], rank[..., 2:])
        for rank in (_lowest(*rows), _middle(*rows), _highest(*rows))
    )
    return _middle(_highest(*lows), _middle(*middles), _lowest(*highs))


def _lowest(a: Singles, b: Singles, c: Singles) -> Singles:
    return np.minimum(np.minimum(a, b), c)


def _highest(a: Singles, b: Singles, c: Singles) -> Singles:
    return np.maximum(np.maximum(a, b), c)


def _middle(a: Singles, b: Singles, c: Singles) -> Singles:
    return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
