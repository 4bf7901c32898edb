"""A super-resolved picture of a table."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...base import checks
from ...base.arrays import Booleans
from ...base.errors import InputError, warn
from ...base.lengths import is_length
from ...base.version import __version__
from ...io.names import measure_and_unit
from . import framing
from .colours import Key, Palette, colour_map_of, labelled, usual_limits
from .conditions import rows_where
from .density import Axis
from .measures import Measures
from .picture import Picture, Scene
from .points import Points, usable_rows

DENSITY = "density"


def render(
    sources: Any,
    *,
    where: str | Sequence[str] | None = None,
    view: Sequence[Any] | None = None,
    bin_size: Any = None,
    blur: Any = None,
    sides: bool = False,
    colour: str | None = None,
    colour_range: tuple[Any, Any] | None = None,
    colour_map: str | None = None,
    brightness: float = 1.0,
    weigh: bool = True,
    pixel_size: Any = None,
) -> Picture:
    """Draw each row of a table as a Gaussian spot of its own error, coloured by its depth.

    Plain lengths are in nm, or in pixels if nothing tells a pixel's size. They may also be
    quantities, or text such as "2 um".

    Args:
        sources: A table with x and y at least.
        where: Conditions that a row must all meet, such as "x_err < 30 nm", "-200 < z < 200",
            "material == steel" or "flags lacks EDGE". A plain number is in its column's unit.
        view: The x and y of a corner, the width and the height. By default it holds the rows.
        bin_size: The side of the picture's pixels. By default about the median error.
        blur: One standard deviation for all spots. 0 gives a histogram.
        sides: Whether to draw the views along y and x too.
        colour: The column that gives the hue, or "density". By default the depth, if there is one.
        colour_range: The values at the ends of the colour bar. By default it holds 98% of the rows.
        colour_map: The name of one of Matplotlib's.
        brightness: At 1, a hundredth of the lit area is saturated.
        weigh: Whether a row counts as its `probability`, if it has one, and not as 1.
        pixel_size: Of the camera in the sample, in place of the table's own.
    """
    measures = Measures(sources, pixel_size)
    kept = usable_rows(measures, rows_where(measures, () if where is None else where))
    if blur is not None:
        blur = checks.number("blur", measures.amount("blur", blur, measures.unit), 0)
    points = Points.of(measures, kept, weigh)
    grid = framing.lateral_bins(measures, points, view, bin_size, blur, sides)
    inside = (grid[0].index(points.x) >= 0) & (grid[1].index(points.y) >= 0)
    if len(kept) and not inside.any():
        cause = "lies in the view" if kept.any() else "is left to draw"
        warn(f"the picture is empty: none of the table's {len(kept)} rows {cause}")
    elif view is None and not inside.all():
        warn(f"some rows lie far from all the rest, and are not drawn: {np.count_nonzero(~inside)}")
    if not inside.all():  # Or the side views would show them.
        kept[kept] = inside
        points = Points.of(measures, kept, weigh)
    x, y = framing.lateral_axes(points, *grid, blur)
    z = _side_axis(points, x, y, blur) if sides else None

    colour = colour or (points.depths.name if points.depths else DENSITY)
    colours = colour_map_of(colour_map, by_value=colour != DENSITY)
    palette = Palette(colours, checks.positive("brightness", brightness))
    if colour != DENSITY:
        palette = _by_column(palette, measures, colour, colour_range, kept)
    elif colour_range is not None:
        raise InputError("colour_range is for a column's values; brightness scales the density")
    record = {"rotloc_version": __version__, "where": where, "blur": blur, "weigh": weigh}
    return Picture(Scene(measures, points, x, y, z, blur, palette, record))


def _side_axis(points: Points, x: Axis, y: Axis, blur: float | None) -> Axis:
    if points.depths is None:
        raise InputError("side views need depths, and the table has none")
    if points.depths.unit != points.unit:
        cause = (
            "z is a length, but x and y are in pixels of an unknown size"
            if is_length(points.depths.unit)
            else "z is not known to be a length"
        )
        warn(f"the side views are not to scale: {cause}")
    return framing.side_axis(points, x, y, blur)


def _by_column(
    palette: Palette, measures: Measures, word: Any, ends: Any, kept: Booleans
) -> Palette:
    if not isinstance(word, str):
        raise InputError(f"colour must be a column's name or {DENSITY!r}, not {word!r:.60}")
    name = measures.name_of(word)
    values, unit = measures.shown(name)
    values = values[kept]
    if ends is None:
        limits = usual_limits(values)
    else:
        pair = checks.pair("colour_range", ends)
        limits = checks.interval(
            "colour_range", [measures.amount("colour_range", end, unit) for end in pair]
        )
    bare, stated = measure_and_unit(name)
    key = Key(labelled(bare if stated else name, unit), limits, palette.colours)
    return replace(palette, key=key, values=values)
