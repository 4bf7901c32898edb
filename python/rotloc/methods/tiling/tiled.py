"""Any method, on a frame of any size."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Booleans, Bounds, Floats, Shape
from ...base.parallel import threaded_map
from ...base.runtime import core
from ...optics.spline import Spline
from ..contract import Method, Solution, Task, offset
from .layout import Tile, lay_out, within
from .mosaic import Mosaic

# Larger windows waste less on margins, but each move costs a pass over its window, and their
# transforms leave the cache.
_WINDOW = 240
# A tile is solved again if what its neighbours found changes its zone by this much in χ². Their
# fresh estimates of the same sources change it a little too, so a crowd is allowed more.
_STALE, _STALE_BY_CHANCE = 50.0, 0.15

Planner = Callable[[Shape, bool], Method]
"""Makes a method for frames of a shape, with periodic edges or not."""


def for_any_size(
    plan: Planner, spline: Spline, shape: Shape, periodic: bool, max_streak: float = 0
) -> Method:
    dictionary = spline.dictionary(11)
    band = max(dictionary.radius(0.9), 4)
    margin = band + max(dictionary.radius(0.96), band + 2) + (trail := math.ceil(max_streak / 2))
    largest = max(_WINDOW, 7 * margin)
    if max(shape) <= largest * 9 // 8:  # So little more is quicker whole than in four.
        return plan(shape, periodic)
    if not periodic:
        return Tiled(plan, spline, lay_out(shape, largest, margin), band, trail)
    border = max(spline.shape) // 2 + trail + margin
    padded = shape[0] + 2 * border, shape[1] + 2 * border
    return Wrapped(
        Tiled(plan, spline, lay_out(padded, largest, margin), band, trail), border, margin
    )


class Tiled:
    def __init__(
        self, plan: Planner, spline: Spline, tiles: list[Tile], band: int, trail: int
    ) -> None:
        """A streak reaches `trail` pixels farther than a point."""
        rows, columns = (span.stop - span.start for span in tiles[0].window)
        self._method = plan((rows, columns), False)
        self._grid = core.Grid(rows, columns, False)
        self._spline = spline
        self._reach = max(spline.shape) // 2 + trail
        self._tiles = tiles
        self._band = band

    def __call__(self, task: Task) -> Solution:
        mosaic = Mosaic(task.exposure, self._band, self._reach)
        due = self._tiles
        # A tile that was misled can mislead its neighbours, which shows only once it is mended.
        for _ in range(2):
            self._sweep(task, mosaic, due)
            if not (due := [tile for tile in self._tiles if self._stale(task, mosaic, tile)]):
                break
        self._sweep(task, mosaic, due)
        return mosaic.solution()

    def _sweep(self, task: Task, mosaic: Mosaic, tiles: list[Tile]) -> None:
        def solve(tile: Tile) -> Solution:
            exposure = task.exposure.mapped(lambda image: image[tile.window])
            return self._method(
                Task(
                    exposure,
                    None if task.background is None else task.background[tile.window],
                    origin=tile.origin(task.origin),
                    fixed_emitters=mosaic.fixed_emitters(tile),
                    share=max(exposure.pixels, 1) / max(task.exposure.pixels, 1),
                    kept_area=tile.round_zone(
                        3 * self._band // 2, task.exposure.shape, task.kept_area
                    ),
                )
            )

        for colour in range(4):
            group = [tile for tile in tiles if tile.colour == colour]
            for tile, solution in zip(group, threaded_map(solve, group, task.threads), strict=True):
                mosaic.receive(tile, solution)
            mosaic.merge()

    def _stale(self, task: Task, mosaic: Mosaic, tile: Tile) -> bool:
        """Whether a tile was misled by light that it did not know of, or modelled badly."""
        revisions = mosaic.revisions(tile)
        sources = revisions[revisions[:, 5] == 0]
        light = self._spline.render(sources, self._grid, tile.origin(task.origin))
        change = light[tile.zone_in_window]
        zone = task.exposure.mapped(lambda image: image[tile.zone])
        squares = (change - change.mean()) ** 2 / zone.variance_at(mosaic.model[tile.zone])
        return bool(squares[zone.observed].sum() > _STALE + _STALE_BY_CHANCE * len(revisions))


class Wrapped:
    """Periodic edges for a method that has open ones: the frame is repeated into a border.

    The light of sources in the border's outer `margin` does not reach the frame.
    """

    def __init__(self, method: Method, border: int, margin: int) -> None:
        self._method = method
        self._border = border
        self._margin = margin

    def __call__(self, task: Task) -> Solution:
        border, (height, width) = self._border, task.exposure.shape

        def pad(image: NDArray[Any]) -> NDArray[Any]:
            return np.pad(image, border, mode="wrap")

        def crop(image: NDArray[Any]) -> NDArray[Any]:
            return image[border:-border, border:-border]

        def inset(by: int) -> Bounds:
            return by, by, height + 2 * border - by, width + 2 * border - by

        def inside(rows: Floats) -> Booleans:
            return within(inset(border), rows)

        def unpadded(rows: Floats) -> Floats:
            return np.asarray(rows[inside(rows)] - offset(border, border))

        background = None if task.background is None else pad(task.background)
        padded = task.exposure.mapped(pad)
        whole = self._method(Task(padded, background, task.threads, kept_area=inset(self._margin)))
        stars = unpadded(whole.stars)
        return Solution(
            sources=unpadded(whole.sources),
            details={name: rows[inside(whole.sources)] for name, rows in whole.details.items()},
            stars=stars,
            exposure=whole.exposure.mapped(crop),
            model=crop(whole.model),
            background=crop(whole.background),
            lattice=unpadded(whole.lattice),
            summary=replace(whole.summary, stars=len(stars)),
        )
