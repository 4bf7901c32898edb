"""Pixels that did not record the scene: hot and dead ones, bad lines, cosmic rays and padding."""

import numpy as np

from ..base.errors import warn
from ..base.runtime import core
from .exposure import Exposure

_MANY = 0.01  # The share of the pixels that is worth a warning.


def without_defects(exposure: Exposure, readout: core.Readout, sharpness: float) -> Exposure:
    """The readout has left out padding and lines. Hot and dead pixels need the exposure's noise."""
    counts = {"a border of one value": readout.padding, "bad columns or rows": readout.lines}
    points = readout.hot_and_dead(
        exposure.photons, exposure.variance, exposure.static, exposure.excess, sharpness
    )
    if points is not None:
        counts["hot or dead pixels"] = int(np.count_nonzero(points))
        exposure = exposure.without(points)
    if sum(counts.values()) > _MANY * (size := exposure.photons.size):
        causes = (f"{count / size:.1%} as {cause}" for cause, count in counts.items() if count)
        warn(f"many of the frame's pixels were left out: {', '.join(causes)}")
    return exposure
