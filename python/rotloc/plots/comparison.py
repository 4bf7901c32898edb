"""Truth against estimate, for one frame."""

from typing import Any

from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..arrays import Floats
from .panels import cloud, mark, new_figure, show_frame, title


def truth_and_estimate(frame: NDArray[Any], truth: Floats, found: Floats, caption: str) -> Figure:
    figure = new_figure(12.5, 4.2)
    observed, marked = figure.add_subplot(1, 3, 1), figure.add_subplot(1, 3, 2)
    show_frame(observed, frame, "magma")
    title(observed, f"One frame of {len(truth)} sources")
    show_frame(marked, frame)
    mark(marked, found, truth)

    title(marked, caption)
    space = cloud(figure, (1, 3, 3), found, truth)
    space.legend(loc="upper center", ncols=2, frameon=False)
    title(space, "In three dimensions")
    return figure
