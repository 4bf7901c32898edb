"""Rows that are more likely wrong than right, which every picture draws as open diamonds."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..base.arrays import Booleans, Floats
from ..base.probability import DOUBTFUL


def mark_doubtful(axes: Any, points: Floats, colours: Any, size: float) -> Any:
    """Rows of two or three coordinates. `size` is a side of a diamond, in points."""
    style = {"marker": "D", "facecolors": "none", "linewidths": min(size / 5, 1.1), "zorder": 3}
    flat = {"depthshade": False} if points.shape[1] == 3 else {}
    return axes.scatter(*points.T, s=size**2, edgecolors=colours, **style, **flat)


def add_doubt_legend(figure: Figure, doubtful: Booleans) -> None:
    if doubtful.any():
        diamond = Line2D([], [], ls="", marker="D", ms=5, mfc="none", color="0.2")
        label = (
            f"Doubtful, with a probability under {DOUBTFUL}: {doubtful.sum()} of {len(doubtful)}"
        )
        figure.legend([diamond], [label], loc="outside lower center", frameon=False)
