"""Truth against estimate, for one frame."""

from collections.abc import Mapping
from typing import Any

from astropy.table import Table
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..base.arrays import Floats
from ..base.probability import doubtful_in
from ..base.tables import columns_of
from .panels import cloud, mark, new_figure, show_frame, title
from .tracks import add_tracks


def truth_and_estimates(
    frame: NDArray[Any],
    truth: Floats,
    estimates: Mapping[str, Table],
    tracked: Table | None = None,
) -> Figure:
    """The frame, each captioned estimate on it, and in 3D either tracks or the last estimate."""
    count = len(estimates) + 2
    figure = new_figure(3.9 * count, 4.4)
    observed = figure.add_subplot(1, count, 1)
    show_frame(observed, frame, "magma")
    title(observed, f"One frame of {len(truth)} sources")
    for place, (caption, table) in enumerate(estimates.items(), 2):
        found, doubtful = columns_of("the result", table), doubtful_in(table)
        marked = figure.add_subplot(1, count, place)
        show_frame(marked, frame)
        mark(marked, found, truth, doubtful=doubtful)
        title(marked, caption)
    if tracked is not None:
        marked.legend(loc="lower center", ncols=3, fontsize=9, columnspacing=0.6)
        add_tracks(figure, (1, count, count), tracked)
        return figure
    space = cloud(figure, (1, count, count), found, truth, doubtful)
    space.legend(loc="upper center", ncols=3, frameon=False)
    title(space, "In three dimensions")
    return figure
