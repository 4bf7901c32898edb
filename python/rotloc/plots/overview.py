"""What a localization found."""

from typing import Any

import numpy as np
from astropy import units
from astropy.table import Table
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..base.arrays import Floats
from ..base.lengths import lateral_scale, pixel_size_of, positions_in, streaks_in
from ..base.tables import columns_of, has_column, unit_of
from .panels import (
    FOUND,
    add_lines,
    label_axes,
    mark,
    new_figure,
    show_frame,
    show_residual,
    space,
    streak_ends,
    title,
)


def overview(
    sources: Any,
    frame: NDArray[Any] | None,
    residual: NDArray[Any] | None,
    caption: str,
    origin: tuple[int, int] = (0, 0),
) -> Figure:
    """The sources on their frame, or from above if there is none; the residual; and in 3D."""
    deep = has_column(sources, "z")
    rows = columns_of("the table", sources, "xyz" if deep else "xy")
    unit = unit_of(sources, "x")
    if frame is not None or residual is not None:
        rows[:, :2] = positions_in("the table", sources, unit := units.pix)
    elif unit is not None and unit_of(sources, "y") is not None:
        rows[:, 1] *= lateral_scale(sources, "y", unit, pixel_size_of(sources))
    streaks = streaks_in("the table", sources, unit or units.pix)
    shown = Table(rows, names=list("xyz")[: rows.shape[1]])
    shown["x"].unit = shown["y"].unit = unit
    if deep:
        shown["z"].unit = unit_of(sources, "z")
    count = 1 + (residual is not None) + deep
    figure = new_figure(4.6 * count, 4.5)
    style: dict[str, Any] = {
        **({"c": rows[:, 2], "cmap": "turbo"} if deep else {}),
        "s": np.clip(3000 / max(len(rows), 1), 0.6, 22),
        "linewidths": 0,
    }

    above = figure.add_subplot(1, count, 1)
    title(above, caption)
    if frame is None:
        above.scatter(*rows.T[:2], **style)
        above.set_aspect("equal", adjustable="datalim")
        label_axes(above, shown, "xy")
    else:
        show_frame(above, frame, origin=origin)
        mark(above, rows)
    _add_streaks(above, rows[:, :2], streaks, "0.4" if frame is None else FOUND)
    if residual is not None:
        left = figure.add_subplot(1, count, 2)
        show_residual(left, residual, origin)
        title(left, "Residual")
    if not deep:
        return figure
    cloud = space(figure, (1, count, count))
    label_axes(cloud, shown, "xyz")
    figure.colorbar(
        cloud.scatter(*rows.T, depthshade=False, **style), shrink=0.6, pad=0.1, label="z"
    )
    _add_streaks(cloud, rows, streaks, "0.4")
    title(cloud, f"{len(rows)} sources")
    return figure


def _add_streaks(axes: Any, points: Floats, streaks: Floats | None, colour: str) -> None:
    if streaks is not None and streaks.any():
        ends = streak_ends(points, streaks)[streaks.any(axis=1)]
        add_lines(axes, ends, colors=colour, linewidths=1)
        if axes.get_autoscale_on() and points.shape[1] == 2:
            axes.update_datalim(ends.reshape(-1, 2))
