"""From densities to colours: the hue tells a column's value, and the brightness the density."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Floats, Singles
from ...base.errors import InputError
from .density import Axis, cells_of, densities, density

if TYPE_CHECKING:
    from matplotlib.colors import Colormap

_ENDS = 0.01  # The share of rows beyond each end of the colour bar, by default.
_LIT = 0.1  # Of the median density in the bins that hold a row. Below it is empty space.
_SATURATED = 0.99  # The quantile of the lit bins that is as bright as can be.
_GAMMA = 0.7  # Lifts lone molecules out of the black.
_UNKNOWN = "0.7"  # The grey of a row with no value.


@dataclass(frozen=True)
class Key:
    """What a colour bar shows."""

    label: str
    limits: tuple[float, float]
    colours: "Colormap"


@dataclass(frozen=True)
class Palette:
    colours: "Colormap"
    brightness: float
    key: Key | None = None
    """None if colours tell the density."""
    values: Floats | None = None

    def paint(self, axes: Sequence[Axis], weights: Singles) -> tuple[NDArray[np.uint8], float]:
        """As (row, column, colour); and the density at which it saturates."""
        if self.key is None or self.values is None:
            total = density(axes, weights)
            full = self.full(total, axes)
            return self.colours(total / full, bytes=True)[..., :3], full
        low, high = self.key.limits
        tints = self.colours((self.values - low) / (high - low), bytes=True)
        # Colours are mixed, and not values: where two depths cross, none between them appears.
        total, *sums = densities(axes, [weights, *(weights * tints[:, k] for k in range(3))])
        full = self.full(total, axes)
        gain = np.minimum(total / full, 1) ** _GAMMA / np.maximum(total, np.finfo(total.dtype).tiny)
        return np.dstack([np.rint(each * gain).astype(np.uint8) for each in sums]), full

    def full(self, total: Singles, axes: Sequence[Axis]) -> float:
        """By area and not by rows, so that a fiducial does not darken all the rest."""
        cells, occupied = cells_of(axes), np.zeros(total.shape, bool)
        occupied.flat[cells[cells >= 0]] = True
        level = 0.0
        if occupied.any():
            lit = total >= _LIT * np.median(total[occupied])
            level = float(np.quantile(total[lit], _SATURATED))
        return (level or 1) / self.brightness


def colour_map_of(name: object, by_value: bool) -> "Colormap":
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap

    if name is None:
        # Turbo without its dark ends, which would look like a low density.
        chosen = ListedColormap(colormaps["turbo"](np.linspace(0.12, 0.88, 256)))
        return (chosen if by_value else colormaps["inferno"]).with_extremes(bad=_UNKNOWN)
    if not isinstance(name, str) or name not in colormaps:
        raise InputError(f"colour_map must be one of Matplotlib's, such as viridis, not {name!r}")
    return colormaps[name].with_extremes(bad=_UNKNOWN)


def labelled(name: str, unit: Any) -> str:
    return name + f" ({unit})".replace("(pix)", "(px)") * (unit is not None)


def usual_limits(values: Floats) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    low, high = np.quantile(finite, [_ENDS, 1 - _ENDS]) if finite.size else (0, 0)
    slack = 0 if low < high else max(abs(low) * _ENDS, 1)
    return float(low - slack), float(high + slack)
