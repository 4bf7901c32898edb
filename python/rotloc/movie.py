"""The part of a movie that does not change."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

LEAST_FRAMES = 5
Median = tuple[NDArray[Any], int]
"""Each pixel's median, and the number of frames that it is of."""


def with_medians(
    frames: Iterable[ArrayLike], window: int, counts: Callable[[ArrayLike], NDArray[Any]]
) -> Iterator[tuple[ArrayLike, Median]]:
    """Each frame with the median of its block of `window` frames. A short last block looks back."""
    source = iter(frames)
    recent: deque[NDArray[Any]] = deque(maxlen=window)
    while block := list(islice(source, window)):
        recent.extend(map(counts, block))
        if len(recent) < LEAST_FRAMES:
            raise InputError(f"a temporal median needs {LEAST_FRAMES} frames, not {len(recent)}")
        median = np.median(recent, axis=0), len(recent)
        for frame in block:
            yield frame, median
