"""The sheet that shows how well channels are registered."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from astropy.table import Table
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle

from ..base.arrays import Floats, Shape
from .panels import FOUND, TRUE, label_axes, marker_size, new_figure, title

_CELLS = 12  # A side. Within each the residuals are averaged, so that a distortion shows.


def registration_sheet(
    summary: Table, pairs: Table, outlines: Sequence[tuple[Shape, Floats]]
) -> Figure:
    """`outlines` has each channel's shape, and the corners of the one that it was tied to."""
    figure = new_figure(13, 4.2 * len(summary))
    panels = figure.subplots(len(summary), 3, squeeze=False)
    for (field, across, depth), row, outline in zip(panels, summary, outlines, strict=True):
        own = pairs[pairs["channel"] == row["channel"]]
        _show_field(field, own, *outline)
        title(field, f"Channel {row['name']}: the map is good to {row['error']:.2g} px")
        _scatter(across, own, "dx", "dy")
        reach = 5 * max(row["residual"], 1e-3)
        across.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
        across.axvline(0, color="k", linewidth=0.6)
        title(across, f"{row['pairs']} pairs, with a median residual of {row['residual']:.2g} px")
        _scatter(depth, own, "z", "dz")
        title(depth, _offset_in(row))
    return figure


def _offset_in(row: Any) -> str:
    if np.isnan(row["z_offset_err"]):
        return "The depths do not agree"
    return f"After an offset in z of {row['z_offset']:.4g} ± {row['z_offset_err']:.2g}"


def _scatter(axes: Axes, pairs: Table, x: str, y: str) -> None:
    axes.axhline(0, color="k", linewidth=0.6)
    axes.plot(pairs[x], pairs[y], ".", color=FOUND, markersize=marker_size(len(pairs)), alpha=0.7)
    label_axes(axes, pairs, (x, y))


def _show_field(axes: Axes, pairs: Table, shape: Shape, corners: Floats) -> None:
    values = np.column_stack([pairs[name] for name in ("x", "y", "dx", "dy")])
    cells = np.unique(values[:, :2] * _CELLS // max(shape), axis=0, return_inverse=True)[1].ravel()
    x, y, dx, dy = (np.bincount(cells, column) / np.bincount(cells) for column in values.T)
    key = float(f"{max(np.quantile(np.hypot(dx, dy), 0.9), 1e-3):.1g}")

    axes.add_patch(Rectangle((-0.5, -0.5), *shape[::-1], facecolor="0.93", label="its frame"))
    other = "the other's, with its origin"
    axes.add_patch(Polygon(corners, fill=False, edgecolor=TRUE, label=other))
    axes.plot(*corners[0], "o", color=TRUE)
    scale = key * _CELLS / max(shape)
    arrows = axes.quiver(x, y, dx, dy, color=FOUND, angles="xy", scale_units="xy", scale=scale)
    axes.quiverkey(arrows, 0.86, -0.12, key, f"{key:g} px", labelpos="E")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2, frameon=False)
    axes.set(xlabel="x (px)", ylabel="y (px)", aspect="equal")
