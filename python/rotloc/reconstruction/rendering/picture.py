"""What `render` returns."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...base import checks
from ...base.arrays import Singles
from ...base.atomic import Outputs, format_of
from ...base.errors import InputError
from . import framing, imagej
from .colours import Key, Palette
from .density import Axis, density
from .measures import Measures
from .points import Points

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TIFF = "tiff"
FORMATS = {".png": "png", ".pdf": "pdf", ".svg": "svg", ".tif": TIFF, ".tiff": TIFF}
_MOST_VOXELS = 2**28  # A gigabyte, which is in memory twice.


@dataclass(frozen=True)
class Scene:
    """All that a picture is drawn from."""

    measures: Measures
    points: Points
    x: Axis
    y: Axis
    z: Axis | None
    """For side views."""
    blur: float | None
    palette: Palette
    record: dict[str, Any]


class Picture:
    """A super-resolved image. Its arrays are (row, column) like frames, and made when asked for."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene

    @property
    def unit(self) -> str:
        """Of `bin_size` and `view`: "nm", or "pix" if nothing tells the size of a camera pixel."""
        return str(self._scene.points.unit)

    @property
    def bin_size(self) -> float:
        """The side of one of the picture's pixels."""
        return self._scene.x.bins.size

    @property
    def view(self) -> tuple[float, float, float, float]:
        """The x and y of the first bin's outer corner, the width and the height."""
        x, y = self._scene.x.bins, self._scene.y.bins
        return x.start, y.start, x.size * x.count, y.size * y.count

    @property
    def count(self) -> int:
        """How many rows it shows."""
        return len(self._scene.points.x)

    @cached_property
    def density(self) -> Singles:
        """Localizations in each bin."""
        return density([self._scene.y, self._scene.x], self._scene.points.weights)

    @property
    def rgb(self) -> NDArray[np.uint8]:
        """The coloured view from above, as (row, column, colour), with no bars."""
        return self._top[0]

    def stack(self, z_step: Any) -> tuple[Singles, NDArray[np.float64]]:
        """The density as (slice, row, column), and the depth of each slice's middle.

        `z_step` and the depths are in nm if z is a length, and otherwise in its own unit.
        """
        volume, z = self._volume(z_step)
        return volume, z.bins.start + z.bins.size * (np.arange(z.bins.count) + 0.5)

    def plot(self) -> "Figure":
        """In colour, with its bars and any side views."""
        from .figure import Sides, compose

        scene, sides = self._scene, None
        points, paint = scene.points, scene.palette.paint
        if scene.z is not None and points.depths is not None:
            pairs = [scene.z, scene.x], [scene.y, scene.z]
            front, side = (paint(axes, points.weights)[0] for axes in pairs)
            sides = Sides(front, side, scene.z.bins, points.depths.unit)
        key = scene.palette.key or self._key_of_density()
        return compose(self.rgb, scene.x.bins, points.unit, key, sides)

    def save(self, path: Any, *, rgb: bool = False, z_step: Any = None) -> None:
        """Write `plot` as .png, .pdf or .svg; or `density` as a .tif that has its scale.

        The TIFF holds `rgb` instead if that is set, or the `stack` if there is a `z_step`.
        """
        path = checks.path(path)
        if (rgb or z_step is not None) and format_of(path, FORMATS) != TIFF:
            raise InputError(f"{path}: rgb and z_step are for a TIFF")
        with Outputs() as outputs:
            self._add(outputs, path, rgb, z_step)

    def _add(self, outputs: Outputs, path: Path, rgb: bool, z_step: Any) -> None:
        if (kind := format_of(path, FORMATS)) != TIFF:
            figure = self.plot()
            with outputs.open(path) as file:
                figure.savefig(file, format=kind, dpi="figure", facecolor="black")
            return
        if rgb and z_step is not None:
            raise InputError("a stack holds densities, so rgb and z_step do not go together")
        scene = self._scene
        grid = [(axis.bins, scene.points.unit) for axis in (scene.x, scene.y)]
        image: NDArray[Any]
        if z_step is not None:
            image, z = self._volume(z_step)
            grid.append((z.bins, scene.points.depths and scene.points.depths.unit))
            full = scene.palette.full(image, [z, scene.y, scene.x])
        elif rgb:
            image, full = self.rgb, None
        else:
            image, full = self.density, scene.palette.full(self.density, [scene.y, scene.x])
        with outputs.open(path) as file:
            imagej.write(file, image, grid, full, scene.record)

    @cached_property
    def _top(self) -> tuple[NDArray[np.uint8], float]:
        scene = self._scene
        return scene.palette.paint([scene.y, scene.x], scene.points.weights)

    def _volume(self, z_step: Any) -> tuple[Singles, Axis]:
        scene, points = self._scene, self._scene.points
        if points.depths is None:
            raise InputError("a stack needs depths, and the table has none")
        step = checks.positive(
            "z_step", scene.measures.amount("z_step", z_step, points.depths.unit)
        )
        axes = [framing.depth_axis(points, step, scene.blur), scene.y, scene.x]
        counts = [axis.bins.count for axis in axes]
        if np.prod(counts, dtype=float) > _MOST_VOXELS:
            raise InputError(
                "a stack of {:,} slices of {:,} × {:,} bins exceeds the limit ".format(*counts)
                + f"of {_MOST_VOXELS:,} values: give a larger step or bin size, or a view"
            )
        return density(axes, points.weights), axes[0]

    def _key_of_density(self) -> Key:
        name, side = ("µm", self.bin_size / 1000) if self.unit == "nm" else ("px", self.bin_size)
        limits = 0, self._top[1] / side**2
        return Key(f"localizations per {name}²", limits, self._scene.palette.colours)

    def __repr__(self) -> str:
        x, y = self._scene.x.bins, self._scene.y.bins
        return (
            f"<Picture: {self.count} rows in {x.count} × {y.count} bins of {x.size:g} {self.unit}>"
        )
