"""What a localization found."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from astropy import units
from astropy.table import Table
from matplotlib.cm import ScalarMappable
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..base.arrays import Floats
from ..base.lengths import lateral_scale, pixel_size_of, positions_in, streaks_in
from ..base.probability import doubtful_in
from ..base.tables import columns_of, has_column, unit_of
from .doubts import add_doubt_legend, mark_doubtful
from .materials import Palette
from .panels import (
    FOUND,
    add_lines,
    label_axes,
    mark,
    marker_size,
    new_figure,
    printable,
    show_frame,
    show_residual,
    space,
    streak_ends,
    title,
)

_MOST_ACROSS = 4  # Channels side by side.


def overview(
    sources: Any,
    frame: NDArray[Any] | None,
    residual: NDArray[Any] | None,
    caption: str,
    origin: tuple[int, int] = (0, 0),
    *,
    places: Floats | None = None,
    names: Sequence[str] | None = None,
) -> Figure:
    """The sources on their frame, or from above if there is none; the residual; and in 3D.

    With channels, `frame` and `residual` are (channel, row, column), `places` has each row's x and
    y in each channel's image as (channel, source, 2), and `names` are the channels'.
    """
    scene = _Scene(sources, in_pixels=frame is not None or residual is not None)
    if places is None:
        count = 1 + (residual is not None) + scene.deep
        figure = new_figure(4.6 * count + scene.legend_width, 4.5)
        grid = figure.add_gridspec(1, count)
        title(above := figure.add_subplot(grid[0]), caption)
        if frame is None:
            scene.draw_from_above(above)
        else:
            show_frame(above, frame, origin=origin)
            scene.mark(above, scene.rows[:, :2], scene.streaks)
        if residual is not None:
            show_residual(left := figure.add_subplot(grid[1]), residual, origin)
            title(left, "Residual")
    else:
        layers = 1 + (frame is not None and residual is not None)
        across = min(len(places), _MOST_ACROSS)
        down = layers * -(-len(places) // across)
        widths = [3.4] * across + [4.6] * scene.deep
        figure = new_figure(sum(widths) + scene.legend_width, max(3.1 * down + 0.4, 4.5))
        figure.suptitle(printable(caption), fontsize=12, parse_math=False)
        grid = figure.add_gridspec(down, len(widths), width_ratios=widths)
        for k, (place, name) in enumerate(zip(places, names or range(len(places)), strict=True)):
            row, column = layers * (k // across), k % across
            if frame is not None:
                show_frame(above := figure.add_subplot(grid[row, column]), frame[k], origin=origin)
                scene.mark(above, place, scene.streaks_at(place))
                title(above, f"Channel {name}")
            if residual is not None:
                left = figure.add_subplot(grid[row + layers - 1, column])
                show_residual(left, residual[k], origin)
                title(left, f"Residual of {name}")
    if scene.deep:
        scene.draw_cloud(space(figure, (grid[:, -1],)))
    if scene.palette:
        scene.palette.add_legend(figure)
    add_doubt_legend(figure, scene.doubtful)
    return figure


class _Scene:
    """A table's sources, coloured by their materials if it has them, and otherwise by depth."""

    def __init__(self, sources: Any, in_pixels: bool) -> None:
        self.deep = has_column(sources, "z")
        self.rows = rows = columns_of("the table", sources, "xyz" if self.deep else "xy")
        unit = unit_of(sources, "x")
        if in_pixels:
            rows[:, :2] = positions_in("the table", sources, unit := units.pix)
        elif unit is not None and unit_of(sources, "y") is not None:
            rows[:, 1] *= lateral_scale(sources, "y", unit, pixel_size_of(sources))
        self.streaks = streaks_in("the table", sources, unit or units.pix)
        self.palette = Palette.of(sources)
        self.doubtful = doubtful_in(sources)
        self.legend_width = 1.4 if self.palette else 0.0
        self._shown = Table(rows, names=list("xyz")[: rows.shape[1]])
        self._shown["x"].unit = self._shown["y"].unit = unit
        self._depths = ScalarMappable(cmap="turbo")
        self._colours = to_rgba_array("C0").repeat(len(rows), axis=0)
        if self.deep:
            self._shown["z"].unit = unit_of(sources, "z")
            self._colours = self._depths.to_rgba(rows[:, 2])
        if self.palette:
            self._colours = self.palette.colours

    def streaks_at(self, places: Floats) -> Floats | None:
        """In a channel, if the places of its sources settle its map."""
        points = np.column_stack([self.rows[:, :2], np.ones(len(places))])
        if self.streaks is None or np.array_equal(places, points[:, :2]):
            return self.streaks
        matrix, _, rank, _ = np.linalg.lstsq(points, places)
        return self.streaks @ matrix[:2] if rank == 3 else None

    def mark(self, axes: Any, places: Floats, streaks: Floats | None) -> None:
        if self.palette:
            size, doubtful = marker_size(len(places)), self.doubtful
            colours = self._colours[~doubtful]
            axes.scatter(*places[~doubtful].T, size**2, colours, marker="+", linewidths=1.6)
            if doubtful.any():
                mark_doubtful(axes, places[doubtful], self._colours[doubtful], 0.6 * size)
        else:
            mark(axes, places, doubtful=self.doubtful)
        self._add_streaks(axes, places, streaks, FOUND)

    def draw_from_above(self, axes: Any) -> None:
        self._add_dots(axes, self.rows[:, :2])
        axes.set_aspect("equal", adjustable="datalim")
        label_axes(axes, self._shown, "xy")
        self._add_streaks(axes, self.rows[:, :2], self.streaks, "0.4")

    def draw_cloud(self, axes: Any) -> None:
        label_axes(axes, self._shown, "xyz")
        self._add_dots(axes, self.rows, depthshade=False)
        if not self.palette:
            axes.figure.colorbar(self._depths, ax=axes, shrink=0.6, pad=0.1, label="z")
        self._add_streaks(axes, self.rows, self.streaks, "0.4")
        title(axes, f"{len(self.rows)} sources")

    def _add_dots(self, axes: Any, points: Floats, **style: Any) -> None:
        area, doubtful = float(np.clip(3000 / max(len(points), 1), 0.6, 22)), self.doubtful
        axes.scatter(*points[~doubtful].T, s=area, color=self._colours[~doubtful], lw=0, **style)
        if doubtful.any():
            mark_doubtful(axes, points[doubtful], self._colours[doubtful], area**0.5)

    def _add_streaks(self, axes: Any, points: Floats, streaks: Floats | None, colour: str) -> None:
        if streaks is not None and (moving := streaks.any(axis=1)).any():
            ends = streak_ends(points, streaks)[moving]
            colours = self.palette.colours[moving] if self.palette else colour
            add_lines(axes, ends, colors=colours, linewidths=1)
            if axes.get_autoscale_on() and points.shape[1] == 2:
                axes.update_datalim(ends.reshape(-1, 2))
