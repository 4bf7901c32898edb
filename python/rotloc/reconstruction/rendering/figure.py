"""A picture laid out with its side views, its scale bar and its colour bar."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy import units
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ...plots.panels import printable
from .colours import Key, labelled
from .density import Bins
from .framing import round_size

_LEAST_PIXELS = 800  # A picture of fewer bins is magnified by a whole number.
_INCHES = 7  # The longer side, which sets the size of the text.
# In inches: round and between the panels, the strip under them, and each of the bars.
_GAP, _FOOT, _BAR, _KEY, _DEPTH_LABELS = 0.12, 0.75, 0.07, 2.4, 0.9
_INK, _FRAME = "white", "0.35"


@dataclass(frozen=True)
class Sides:
    """Colours as (z, x) and as (y, z)."""

    front: NDArray[np.uint8]
    side: NDArray[np.uint8]
    z: Bins
    unit: Any


def compose(top: NDArray[np.uint8], x: Bins, unit: Any, key: Key, sides: Sides | None) -> Figure:
    """Each bin is a whole number of the figure's pixels, so nothing is resampled."""
    longer = max(*top.shape[:2], sides.z.count if sides else 0)
    zoom = -(-_LEAST_PIXELS // longer)
    dpi = round(zoom * longer / _INCHES)
    gap, foot = round(_GAP * dpi), round(_FOOT * dpi)
    height, width = (zoom * count for count in top.shape[:2])
    depth = zoom * sides.z.count if sides else 0
    left, beside = (round(_DEPTH_LABELS * dpi), gap + depth) if sides else (gap, 0)
    # However narrow the picture, both bars need their room.
    right = left + max(width + beside, round(2 * _KEY * dpi))
    size = np.array([right + gap, foot + beside + height + gap])
    figure = Figure(tuple(size / dpi), dpi, facecolor="black")
    figure.set_layout_engine("none")

    def place(*box: float) -> Axes:
        axes = figure.add_axes(tuple(np.divide(box, np.tile(size, 2))), facecolor="black")
        axes.tick_params(colors=_INK, labelsize=9)
        return axes

    _show(place(left, foot + beside, width, height), top)
    if sides is not None:
        _show(right_of := place(left + width + gap, foot + beside, depth, height), sides.side)
        right_of.set_xlabel("z →", color=_INK, size=9, loc="right")
        _show_front(place(left, foot, width, depth), sides)
    level = foot - gap - _BAR * dpi
    _scale_bar(place(left, level, width, _BAR * dpi), x, unit)
    _colour_bar(place(right - (_KEY + _GAP) * dpi, level, _KEY * dpi, _BAR * dpi), key)
    return figure


def _show(axes: Axes, image: NDArray[np.uint8], **options: Any) -> None:
    axes.imshow(image, interpolation="none", aspect="auto", zorder=3, **options)  # Over the ticks.
    axes.set(xticks=[], yticks=[])
    axes.spines[:].set(color=_FRAME, linewidth=1)


def _show_front(axes: Axes, sides: Sides) -> None:
    _show(axes, sides.front, origin="lower", extent=(0, 1, sides.z.start, sides.z.end))
    axes.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], min_n_ticks=2))
    axes.set_ylabel(printable(labelled("z", sides.unit)), color=_INK, size=9, parse_math=False)


def _scale_bar(axes: Axes, x: Bins, unit: Any) -> None:
    length = round_size((x.end - x.start) / 4)
    axes.set(xlim=(0, x.end - x.start), ylim=(0, 1))
    axes.set_axis_off()
    axes.add_patch(Rectangle((0, 0), length, 1, facecolor=_INK, linewidth=0, gid="scale bar"))
    if unit == units.pix:
        text = f"{length:g} px"
    else:
        text = f"{length / 1000:g} µm" if length >= 1000 else f"{length:g} nm"
    axes.annotate(text, (0, 0), (0, -5), textcoords="offset points", va="top", color=_INK, size=11)


def _colour_bar(axes: Axes, key: Key) -> None:
    shown = ScalarMappable(Normalize(*key.limits), key.colours)
    bar = axes.figure.colorbar(shown, axes, orientation="horizontal", ticks=MaxNLocator(5))
    bar.set_label(printable(key.label), color=_INK, size=10, parse_math=False)
    axes.spines[:].set(color=_FRAME, linewidth=0.5)
