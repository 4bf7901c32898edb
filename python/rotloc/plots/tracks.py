"""Tracks, still and moving."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from astropy import units
from astropy.table import Table
from matplotlib import colormaps
from matplotlib.figure import Figure
from PIL import Image

from ..base.arrays import Booleans, Floats, Integers
from ..base.atomic import format_of, replacing
from ..base.lengths import lateral_scale, pixel_size_of, streaks_in
from ..base.probability import doubtful_in
from ..base.tables import columns_of, frames_of, unit_of
from .doubts import add_doubt_legend, mark_doubtful
from .materials import Palette
from .panels import add_lines, label_axes, new_figure, space, streak_ends, title

ANIMATION_FORMATS = {".gif": "gif"}
_MOST_PICTURES = 60


class _Paths:
    """A table's tracks on one panel, flat or in three dimensions."""

    def __init__(self, axes: Any, sources: Table, names: list[str]) -> None:
        rows = np.lexsort((frames_of("the tracks", sources), sources["track"]))
        rows = rows[np.all([np.isfinite(sources[name][rows]) for name in names], axis=0)]
        palette, sources = Palette.of(sources), sources[rows]
        self._points: Floats = columns_of("the tracks", sources, names)
        self._frames = frames_of("the tracks", sources)
        self._tracks = np.asarray(sources["track"], int)
        self._colours = palette.colours[rows] if palette else _colours(self._tracks)
        self._doubtful = doubtful_in(sources)
        self._solid = len(names) == 3
        self._streaks = None if self._solid else _streaks_of(sources)
        self._width = float(np.clip(12 / np.sqrt(self._tracks.max(initial=0) + 1), 0.4, 1.6))
        self._axes = axes
        self._drawn: list[Any] = []
        label_axes(axes, sources, names)
        for axis, values in zip("xyz", self._points.T, strict=False):
            if self._solid and len(values):
                margin = 0.04 * np.ptp(values) or 1
                axes.set(**{f"{axis}lim": (values.min() - margin, values.max() + margin)})
        if not self._solid:
            axes.update_datalim(self._points)
        if self._streaks is not None:
            axes.update_datalim(streak_ends(self._points, self._streaks).reshape(-1, 2))

    def show(self, frame: float = np.inf) -> None:
        """As they are by this frame. A dot marks where each has got to."""
        for artist in self._drawn:
            artist.remove()
        so_far: Booleans = self._frames <= frame
        linked, lone = so_far & (self._tracks >= 0), so_far & (self._tracks < 0) & ~self._doubtful
        points = self._points[linked]
        labels, starts = np.unique(self._tracks[linked], return_index=True)
        paths = np.split(points, starts[1:]) if len(labels) else []
        colours = self._colours[linked][starts]
        heads = np.reshape([path[-1] for path in paths], (-1, points.shape[1]))
        flat = {"depthshade": False} if self._solid else {}
        self._drawn = [
            self._axes.scatter(*self._points[lone].T, color=self._colours[lone], s=4, lw=0, **flat),
            self._axes.scatter(*heads.T, color=colours, s=9 * self._width**2, **flat),
        ]
        if paths:
            self._drawn.append(add_lines(self._axes, paths, colors=colours, linewidths=self._width))
        if (shown := so_far & self._doubtful).any():
            colours, size = self._colours[shown], 2 + self._width
            self._drawn.append(mark_doubtful(self._axes, self._points[shown], colours, size))
        if self._streaks is not None and (shown := so_far & self._streaks.any(axis=1)).any():
            ends = streak_ends(self._points[shown], self._streaks[shown])
            style = {"colors": self._colours[shown], "linewidths": 3 * self._width}
            self._drawn.append(add_lines(self._axes, ends, alpha=0.45, **style))


def _colours(tracks: Integers) -> Floats:
    """Grey for none."""
    colours = colormaps["turbo"](0.05 + 0.9 * (tracks * 0.618034 % 1))
    return np.where(tracks[:, None] < 0, (0.6, 0.6, 0.6, 1), colours)


def _streaks_of(sources: Table) -> Floats | None:
    """In the units of x and y."""
    unit = unit_of(sources, "x") or units.pix
    if (streaks := streaks_in("the tracks", sources, unit)) is not None and unit_of(sources, "y"):
        streaks[:, 1] /= lateral_scale(sources, "y", unit, pixel_size_of(sources))
    return streaks


def add_tracks(figure: Figure, place: tuple[int, int, int], sources: Table) -> _Paths:
    """A 3D panel, in metres if the table has them."""
    suffix = "_m" if "z_m" in sources.colnames else ""
    axes = space(figure, place)
    count = len(np.unique(sources["track"][sources["track"] >= 0]))
    title(axes, f"{count} tracks" + ", in metres" * bool(suffix))
    paths = _Paths(axes, sources, [axis + suffix for axis in "xyz"])
    paths.show()
    return paths


def _aspect(sources: Table) -> float | str:
    """That which gives x and y one scale, whatever their units."""
    across, up = (unit_of(sources, axis) for axis in "xy")
    if not (across and up):
        return 1.0
    return float(up.to(across)) if up.is_equivalent(across) else "auto"


def _layout(sources: Table) -> tuple[Figure, Any, list[_Paths]]:
    count = 2 if "z" in sources.colnames else 1
    palette = Palette.of(sources)
    figure = new_figure(5.2 * count + 1.4 * bool(palette), 4.8)
    front = figure.add_subplot(1, count, 1, aspect=_aspect(sources), adjustable="datalim")
    title(front, "As the camera sees them")
    panels = [_Paths(front, sources, ["x", "y"])]
    panels[0].show()
    if count == 2:
        panels.append(add_tracks(figure, (1, 2, 2), sources))
    if palette:
        palette.add_legend(figure)
    add_doubt_legend(figure, doubtful_in(sources))
    return figure, front, panels


def draw_tracks(sources: Table) -> Figure:
    return _layout(sources)[0]


def animate_tracks(sources: Table, path: Path) -> None:
    format_of(path, ANIMATION_FORMATS)
    figure, front, panels = _layout(sources)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # Or the panels would jitter.
    frames = np.unique(np.r_[frames_of("the tracks", sources), [0] * (len(sources) == 0)])
    pictures = []
    for frame in frames[::-1][:: -(-len(frames) // _MOST_PICTURES)][::-1]:
        for panel in panels:
            panel.show(frame)
        title(front, f"Frame {frame:.0f}")
        figure.savefig(buffer := io.BytesIO(), format="png", dpi=80)
        pictures.append(Image.open(buffer).convert("RGB"))
    with replacing(path) as file:
        durations = [120] * (len(pictures) - 1) + [1500]
        pictures[0].save(
            file, "GIF", save_all=True, append_images=pictures[1:], duration=durations, loop=0
        )
