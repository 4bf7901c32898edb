"""Which part of the sample a picture shows, and how finely."""

import math
from typing import Any

import numpy as np
from astropy import units

from ...base import checks
from ...base.arrays import Floats, Singles
from ...base.errors import InputError, warn
from .density import Axis, Bins
from .measures import Measures
from .points import Points

_LONGEST, _SHORTEST = 2048, 512  # Bins along a picture, by default: what a screen shows well.
_FINEST = 4  # Bins to a typical spot's standard deviation. More take long, and show nothing more.
_MOST_BINS = 8192  # Along a side. Its four layers of single precision then take a gigabyte.
_LEAST_BLUR = 0.7  # In bins, by default. A narrower spot looks square.
_MARGIN = 3  # Standard deviations of a typical spot.
_BORDER = 0.02  # The least margin, as a share of the rows' extent.
_BLANK = {units.nm: 1000, units.pix: 10}  # The side of a picture whose rows give no scale.
_STRAYS = 0.005  # The share of rows at each end that may be failed fits.
_STRETCHED = 4  # A depth that cannot be drawn to scale gets this part of the longer side.


def round_size(limit: float) -> float:
    """The largest of 1, 2, 5, 10, 20, … that is within it."""
    decade = 10.0 ** math.floor(math.log10(limit) + 1e-9)
    return max(step for step in (1, 2, 5) if step * decade <= limit * (1 + 1e-8)) * decade


def lateral_bins(
    measures: Measures, points: Points, view: Any, bin_size: Any, blur: float | None, sides: bool
) -> tuple[Bins, Bins]:
    """Along x and y."""
    typical = blur or _median(points.errors)
    ranges = _stated(measures, view) if view is not None else [_extent(points.x), _extent(points.y)]
    length = max(high - low for low, high in ranges)
    margin = max(_MARGIN * typical, _BORDER * length) or _BLANK[points.unit] / 2
    if bin_size is None:
        to_scale = sides and points.depths and points.depths.unit == points.unit
        depth = np.ptp(_extent(points.depths.z)) if to_scale and points.depths else 0
        size = _bin_size(max(length + 2 * margin * (view is None), depth), typical)
    else:
        size = checks.positive("bin_size", measures.amount("bin_size", bin_size, points.unit))
    if view is None:
        margin = max(margin, _MARGIN * size)
        x, y = (Bins.around(low - margin, high + margin, size) for low, high in ranges)
    else:
        x, y = (Bins.over(low, high, size) for low, high in ranges)
    _require_size(x, y)
    return x, y


def lateral_axes(points: Points, x: Bins, y: Bins, blur: float | None) -> tuple[Axis, Axis]:
    widths = _widths(len(points.x), points.errors, x.size, blur)
    return Axis(x, points.x, widths), Axis(y, points.y, widths)


def depth_axis(points: Points, size: float, blur: float | None) -> Axis:
    """A lateral blur serves for depth too, if they have one unit."""
    depths = points.depths
    assert depths is not None
    blur = blur if depths.unit == points.unit or blur == 0 else None
    low, high = _extent(depths.z)
    margin = _MARGIN * (max(_median(depths.errors), size) if blur is None else blur)
    bins = Bins.around(low - margin, high + margin, size)
    if lost := np.count_nonzero(bins.index(depths.z) < 0):
        warn(f"some rows have no depth or one far from the rest, and show only from above: {lost}")
    return Axis(bins, depths.z, _widths(len(depths.z), depths.errors, size, blur))


def side_axis(points: Points, x: Axis, y: Axis, blur: float | None) -> Axis:
    """Depth for the side views: in bins like those of x, if it is in the same unit."""
    assert points.depths is not None
    size = x.bins.size
    if points.depths.unit != points.unit:
        low, high = _extent(points.depths.z)
        size = (high - low or 1) * _STRETCHED / max(x.bins.count, y.bins.count)
    axis = depth_axis(points, size, blur)
    _require_size(x.bins, axis.bins)
    return axis


def _extent(values: Floats) -> tuple[float, float]:
    """Without rows that lie further from nearly all the others than those are wide."""
    if not (values := values[np.isfinite(values)]).size:
        return 0, 0
    low = np.quantile(values, _STRAYS, method="lower")
    high = np.quantile(values, 1 - _STRAYS, method="higher")
    near = values[abs(values - (low + high) / 2) <= 1.5 * (high - low)]
    return checks.number("a position", near.min()), checks.number("a position", near.max())


def _stated(measures: Measures, view: Any) -> list[tuple[float, float]]:
    if not isinstance(view, tuple | list | np.ndarray) or len(view) != 4:
        raise InputError(f"view must be x, y, width and height, not {view!r:.60}")
    x, y, width, height = (measures.amount("view", part, measures.unit) for part in view)
    return [
        (x, x + checks.positive("the view's width", width)),
        (y, y + checks.positive("the view's height", height)),
    ]


def _bin_size(length: float, typical: float) -> float:
    """A typical spot's standard deviation, as far as that gives a picture of a handy size."""
    # Round sizes are up to 2.5 times apart.
    finest = round_size(max(2.5 * length / _LONGEST, typical / _FINEST))
    return max(round_size(min(typical or math.inf, length / _SHORTEST)), finest)


def _widths(count: int, errors: Singles | None, size: float, blur: float | None) -> Singles:
    if blur is None and errors is not None:
        return np.maximum(errors, _LEAST_BLUR * size)
    return np.broadcast_to(np.float32(size if blur is None else blur), count)


def _median(errors: Singles | None) -> float:
    return float(np.median(errors)) if errors is not None else 0


def _require_size(across: Bins, down: Bins) -> None:
    if max(across.count, down.count) > _MOST_BINS:
        raise InputError(
            f"a picture of {across.count:,} × {down.count:,} bins exceeds the limit of "
            f"{_MOST_BINS:,} a side: give a larger bin size, or a view or conditions for a part"
        )
