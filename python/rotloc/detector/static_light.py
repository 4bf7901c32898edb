"""The light that stays still through a block of a movie's frames."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Booleans, Singles
from ..base.filters import binned, median_filtered, smooth

_BIN = 4
_REWEIGHTINGS = 3
_FADING = 0.3  # How much a frame's structure is expected to differ from the block's, as a share.


@dataclass(frozen=True)
class Median:
    counts: NDArray[Any]
    """Each pixel's median over the frames in which no source lit it."""
    frames: NDArray[Any]
    """How many those are."""

    @classmethod
    def of(cls, images: list[NDArray[Any]]) -> "Median":
        """A plain median would take in structures on which molecules shine in most frames.

        A pixel's frames are chosen by the light of its neighbours, so its own noise is not.
        """
        stack = np.array(images, np.result_type(images[0], np.float32))
        lost = ~np.isfinite(stack)
        stack[lost] = 0
        _remove_trend(stack, ~lost.any(axis=0))
        around = stack.astype(np.float32)
        for image in around:
            image[:] = 9 * smooth(smooth(image)) - image
        around[lost] = np.inf
        last = np.maximum(len(stack) - 1 - lost.sum(axis=0), 0)
        ranked = np.sort(around, axis=0)
        low, quarter = (
            np.nan_to_num(_ranked(ranked, np.ceil(share * last) - 1 + lift), posinf=0)
            for share, lift in ((0.05, 0), (0.25, 1))
        )
        # Those two lie about a deviation apart, and the second 0.7 below the mean.
        dark = (around <= quarter + 3.5 * smooth(quarter - low)) & ~lost
        frames = dark.sum(axis=0)
        stack[~dark] = np.inf
        stack.sort(axis=0)
        # The middle half's mean is as robust as the median, but not stuck on whole counts.
        ranks = np.arange(len(stack))[:, None, None]
        middle = (ranks >= frames // 4) & (ranks < frames - frames // 4)
        total = np.where(middle, stack, 0).sum(axis=0, dtype=float)
        return cls(np.where(frames > 0, total, np.nan) / middle.sum(axis=0).clip(1), frames)


def _remove_trend(stack: NDArray[Any], sound: Booleans) -> None:
    """Undo the steady part of any bleaching, which would make the early frames look lit."""
    if not sound.any():
        return
    # A source that is lit in most frames is no part of the structure that fades.
    floor = np.partition(stack, len(stack) // 5, axis=0)[len(stack) // 5]
    structure = median_filtered((floor * sound).astype(np.float32))
    terms = np.array([binned(structure * sound, _BIN).ravel(), binned(sound, _BIN).ravel()], float)
    frames = np.array([binned(image * sound, _BIN).ravel() for image in stack], float)
    # Places where sources come and go follow neither term, and so lose their weight.
    amounts = np.zeros((len(stack), 2))
    for _ in range(_REWEIGHTINGS):
        scatter = np.std(frames - amounts @ terms, axis=0)
        typical = np.quantile(scatter[terms[1] > 0], 0.25) + 1e-30
        weights = (typical / np.maximum(scatter, typical)) ** 2
        amounts = np.linalg.lstsq((terms * weights).T, (frames * weights).T)[0].T
    times = np.vander(np.linspace(-1, 1, len(stack)), 3)
    trend = times @ np.linalg.lstsq(times, amounts)[0]
    for image, (scale, shift) in zip(stack, trend - trend.mean(axis=0), strict=True):
        image -= scale * structure + shift


def _ranked(ranked: NDArray[Any], rank: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(np.take_along_axis(ranked, rank.clip(0).astype(int)[None], axis=0)[0])


def faded(static: Singles, photons: Singles, observed: Booleans, variance: Singles) -> Singles:
    """With its structure scaled to this frame's, which bleaching and a lamp's flicker change.

    Single pixels, which belong to the sensor, keep their values.
    """
    structure = median_filtered(static)
    pixels = binned(observed, _BIN).ravel()
    if not (seen := pixels > 0).any():
        return static
    pattern, change, noise = (
        binned(image * observed, _BIN).ravel()[seen].astype(float)
        for image in (structure, photons - static, variance)
    )
    level = pattern.sum() / pixels.sum()
    terms = np.array([pattern - level * pixels[seen], pixels[seen]])
    # Cauchy's weights leave out the sources, from a scale that starts wide and closes in.
    fade, shift = 0.0, float(np.median(change / pixels[seen]))
    for scale in np.geomspace(16, 2, 6):
        weights = 1 / (noise + ((change - np.array([fade, shift]) @ terms) / scale) ** 2)
        normal = (terms * weights) @ terms.T + np.diag([_FADING**-2, 1e-30])
        fade, shift = np.linalg.solve(normal, (terms * weights) @ change)
    return np.asarray(static + (fade * (structure - level) + shift) * observed, np.float32)
