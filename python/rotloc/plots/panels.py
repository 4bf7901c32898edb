"""The panels that figures are made of."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import CenteredNorm, Normalize, PowerNorm
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Line3DCollection
from numpy.typing import NDArray

from ..base.arrays import Booleans, Floats
from ..base.atomic import format_of, replacing
from ..base.tables import unit_of
from .doubts import mark_doubtful

PICTURE_FORMATS = {".png": "png", ".pdf": "pdf", ".svg": "svg"}
TRUE, FOUND = "#12b5e5", "#ff7a1a"
NAMES = {
    "auto": "rotloc's default",
    "kl-nc": "KL-NC",
    "l2-cel0": "ℓ2-CEL0",
    "kl-l1": "KL-ℓ1",
    "l2-nc": "ℓ2-NC",
    "l2-l1": "ℓ2-ℓ1",
}


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), dpi=110, layout="constrained")


def save(figure: Figure, path: Path) -> None:
    with replacing(path) as file:
        figure.savefig(file, format=format_of(path, PICTURE_FORMATS))


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def title(axes: Axes, *lines: str) -> None:
    """Sets text as it is: a dollar sign in a file's name starts no formula."""
    axes.set_title("\n".join(map(printable, lines)), fontsize=11, parse_math=False)


def label_axes(axes: Axes, table: Any, names: Sequence[str]) -> None:
    """By the table's columns and their units."""
    for axis, name in zip("xyz", names, strict=False):
        unit = "m" if name.endswith("_m") else unit_of(table, name)
        label = name.removesuffix("_m") + (f" ({unit})".replace("pix", "px") if unit else "")
        getattr(axes, f"set_{axis}label")(label, parse_math=False)


def show_frame(
    axes: Axes, frame: NDArray[Any], colours: str = "gray", origin: tuple[int, int] = (0, 0)
) -> None:
    finite = frame[np.isfinite(frame)]
    low, high = np.percentile(finite, [5, 99.95]) if finite.size else (0, 1)
    _show(axes, frame, colours, PowerNorm(0.9, low, max(high, low + 1e-6)), origin)


def show_residual(axes: Axes, residual: NDArray[Any], origin: tuple[int, int] = (0, 0)) -> None:
    """On a scale set by the residual's own noise, so that what stands out is significant."""
    finite = abs(residual[np.isfinite(residual)])
    limit = 5 * 1.4826 * np.median(finite) if finite.size else 0
    shown = _show(axes, residual, "RdBu_r", CenteredNorm(0, limit or 1), origin)
    axes.figure.colorbar(shown, shrink=0.7, label="photons")


def _show(
    axes: Axes, image: NDArray[Any], colours: str, norm: Normalize, origin: tuple[int, int]
) -> Any:
    left, bottom = origin[0] - 0.5, origin[1] - 0.5
    extent = left, left + image.shape[1], bottom, bottom + image.shape[0]
    shown = axes.imshow(image, colours, norm, origin="lower", extent=extent)
    axes.set(xlabel="x (px)", ylabel="y (px)")
    axes.autoscale(False)
    return shown


def marker_size(count: int) -> float:
    """In points: smaller when there are many."""
    return float(np.clip(90 / np.sqrt(max(count, 1)), 2, 9))


def mark(
    axes: Axes,
    found: Floats,
    truth: Floats | None = None,
    dimensions: int = 2,
    doubtful: Booleans | None = None,
) -> None:
    """Circles for true sources, crosses for found ones, and diamonds for the doubtful of those."""
    size = marker_size(len(found))
    if truth is not None:
        style: dict[str, Any] = {"ms": size, "mfc": "none", "mew": 1.2, "color": TRUE}
        axes.plot(*truth.T[:dimensions], "o", label="true", **style)
    if doubtful is not None and doubtful.any():
        mark_doubtful(axes, found[doubtful, :dimensions], FOUND, 0.6 * size).set_label("doubtful")
        found = found[~doubtful]
    axes.plot(*found.T[:dimensions], "+", label="found", ms=0.8 * size, mew=1.2, color=FOUND)


def streak_ends(points: Floats, streaks: Floats) -> Floats:
    """As (source, end, axis). Points may have a depth, and their streaks are then level."""
    half = np.pad(streaks, ((0, 0), (0, points.shape[1] - 2))) / 2
    return np.stack([points - half, points + half], axis=1)


def add_lines(axes: Any, lines: Any, **style: Any) -> Any:
    """One or more, each of rows of two or three coordinates. The axes keep their limits."""
    kind = Line3DCollection if lines[0].shape[1] == 3 else LineCollection
    return axes.add_collection(kind(lines, **style), autolim=False)


def cloud(
    figure: Figure,
    place: tuple[int, int, int],
    found: Floats,
    truth: Floats,
    doubtful: Booleans | None = None,
) -> Any:
    """A 3D panel of rows of x, y and z."""
    axes = space(figure, place)
    mark(axes, found, truth, 3, doubtful)
    return axes


def space(figure: Figure, place: tuple[Any, ...]) -> Any:
    axes: Any = figure.add_subplot(*place, projection="3d")
    axes.set(xlabel="x (px)", ylabel="y (px)", zlabel="z")
    axes.set_box_aspect((1, 1, 0.85), zoom=0.8)
    axes.view_init(elev=22, azim=-58)
    axes.tick_params(labelsize=8, pad=0)
    axes.locator_params(nbins=5)
    return axes
