"""Any method, on a frame of any size."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Booleans, Bounds, Floats, Place, Shape
from ...base.parallel import threaded_map
from ...base.runtime import core
from ...instrument.geometry import between, shape_of
from ..contract import Method, Solution, Task, View, moved
from ..projection import Projection
from .layout import Tile, lay_out, within
from .mosaic import Mosaic

# Larger windows waste less on margins, but each move costs a pass over its window, and their
# transforms leave the cache.
_WINDOW = 240
# A tile is solved again if what its neighbours found changes its zone by this much in χ². Their
# fresh estimates of the same sources change it a little too, so a crowd is allowed more.
_STALE, _STALE_BY_CHANCE = 50.0, 0.15

Planner = Callable[[Sequence[Shape], bool], Method]
"""Makes a method for views of these shapes, with periodic edges or not."""


def for_any_size(
    plan: Planner,
    projections: Sequence[Projection],
    shapes: Sequence[Shape],
    origins: Sequence[Place],
    periodic: bool,
    max_streak: float = 0,
) -> Method:
    """Only the views' places relative to each other are taken from their `origins`."""
    dictionaries = [projection.spline.dictionary(11) for projection in projections]

    def in_first_pixels(lengths: list[int]) -> int:
        scales = (projection.least_scale for projection in projections)
        return max(round(length / scale) for length, scale in zip(lengths, scales, strict=True))

    lobe, wings = (in_first_pixels([d.radius(s) for d in dictionaries]) for s in (0.9, 0.96))
    band, trail = max(lobe, 4), math.ceil(max_streak / 2)
    margin = band + max(wings, band + 2) + trail
    largest = max(_WINDOW, 7 * margin)
    if np.max(shapes) <= largest * 9 // 8:  # So little more is quicker whole than in four.
        return plan(shapes, periodic)
    reach = in_first_pixels([max(p.spline.shape) // 2 for p in projections]) + trail
    border = periodic * (reach + margin)
    tiles = lay_out(
        [(rows + 2 * border, columns + 2 * border) for rows, columns in shapes],
        [between(p.matrix, origins[0], at) for p, at in zip(projections, origins, strict=True)],
        largest,
        margin,
    )
    tiled = Tiled(plan, projections, tiles, band, reach)
    return Wrapped(tiled, border, margin) if periodic else tiled


class Tiled:
    def __init__(
        self,
        plan: Planner,
        projections: Sequence[Projection],
        tiles: list[Tile],
        band: int,
        reach: int,
    ) -> None:
        """An emitter's light falls within `reach` of it."""
        shapes = [shape_of(pane.pixels) for pane in tiles[0].panes]
        self._method = plan(shapes, False)
        self._grids = [core.Grid(*shape, False) for shape in shapes]
        self._projections = projections
        self._reach = reach
        self._tiles = tiles
        self._band = band

    def __call__(self, task: Task) -> Solution:
        mosaic = Mosaic([view.exposure for view in task.views], self._band, self._reach)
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
            part = Task(
                _views_of(task, tile),
                fixed_emitters=mosaic.fixed_emitters(tile),
                kept_area=tile.round_zone(3 * self._band // 2, task.kept_area),
            )
            return self._method(replace(part, share=max(part.pixels, 1) / max(task.pixels, 1)))

        for colour in range(4):
            group = [tile for tile in tiles if tile.colour == colour]
            for tile, solution in zip(group, threaded_map(solve, group, task.threads), strict=True):
                mosaic.receive(tile, solution)
            mosaic.merge()

    def _stale(self, task: Task, mosaic: Mosaic, tile: Tile) -> bool:
        """Whether a tile was misled by light that it did not know of, or modelled badly."""
        revisions = mosaic.revisions(tile)
        sources, views, change = revisions[revisions[:, 5] == 0], _views_of(task, tile), 0.0
        for k, (pane, view) in enumerate(zip(tile.panes, views, strict=True)):
            zone = pane.within(tile.zone)
            light = self._projections[k].render(
                sources, self._grids[k], views[0].origin, view.origin
            )
            if zone.any():
                variance = view.exposure.variance_at(mosaic.views[k].model[pane.pixels])
                squares = (light - light.mean(where=zone)) ** 2 / variance
                change += float(squares.sum(where=zone & view.exposure.observed))
        return change > _STALE + _STALE_BY_CHANCE * len(revisions)


def _views_of(task: Task, tile: Tile) -> list[View]:
    """A pane that is turned, or pushed aside by its frame's edge, has pixels beyond the window."""
    return [
        view.cut(pane.pixels).only(pane.within(tile.window))
        for view, pane in zip(task.views, tile.panes, strict=True)
    ]


class Wrapped:
    """Periodic edges for a method that has open ones: the frame is repeated into a border.

    The light of sources in the border's outer `margin` does not reach the frame.
    """

    def __init__(self, method: Method, border: int, margin: int) -> None:
        self._method = method
        self._border = border
        self._margin = margin

    def __call__(self, task: Task) -> Solution:
        (view,) = task.views
        border, (height, width) = self._border, view.exposure.shape

        def pad(image: NDArray[Any]) -> NDArray[Any]:
            return np.pad(image, border, mode="wrap")

        def crop(image: NDArray[Any]) -> NDArray[Any]:
            return image[border:-border, border:-border]

        def inset(by: int) -> Bounds:
            return by, by, height + 2 * border - by, width + 2 * border - by

        def inside(rows: Floats) -> Booleans:
            return within(inset(border), rows)

        def unpadded(rows: Floats) -> Floats:
            return moved(rows[inside(rows)], -border, -border)

        padded = View(
            view.exposure.mapped(pad), None if view.background is None else pad(view.background)
        )
        whole = self._method(Task([padded], task.threads, kept_area=inset(self._margin)))
        stars, (seen,) = unpadded(whole.stars), whole.views
        cropped = replace(
            seen,
            exposure=seen.exposure.mapped(crop),
            model=crop(seen.model),
            background=crop(seen.background),
        )
        return Solution(
            sources=unpadded(whole.sources),
            details={name: rows[inside(whole.sources)] for name, rows in whole.details.items()},
            stars=stars,
            views=[cropped],
            lattice=unpadded(whole.lattice),
            summary=replace(whole.summary, stars=len(stars)),
        )
