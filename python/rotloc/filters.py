"""Small image filters. On frames of 100 pixels a side they are much quicker than SciPy's."""

import numpy as np

from .arrays import Singles


def smooth(image: Singles) -> Singles:
    """The mean over 3 × 3 pixels, taking the image as zero beyond its edges."""
    tall = image.copy()
    tall[1:] += image[:-1]
    tall[:-1] += image[1:]
    total = tall.copy()
    total[:, 1:] += tall[:, :-1]
    total[:, :-1] += tall[:, 1:]
    total /= 9
    return total


def binned(image: Singles, side: int) -> Singles:
    """Sums over squares of pixels. Those at the far edges may be cut short."""
    for _ in range(2):
        total = image[::side].astype(np.float32)
        for first in range(1, side):
            rows = image[first::side]
            total[: len(rows)] += rows
        image = total.T
    return image


def unbinned(image: Singles, side: int, shape: tuple[int, ...]) -> Singles:
    """Each value repeated over its square."""
    return image.repeat(side, axis=1)[:, : shape[1]].repeat(side, axis=0)[: shape[0]]
