"""The solution of a whole frame, as it grows from those of its tiles."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Booleans, Floats
from ...detector.exposure import Exposure
from ..contract import Rendering, Solution, Summary, joined, moved, no_emitters
from .layout import Tile, within


class _Outcome(NamedTuple):
    """What is kept of a tile's solution, beside its emitters and images."""

    summary: Summary
    sources: int
    psf_errors: list[float | None]
    blurs: list[tuple[float, float, float]]


class Mosaic:
    """A tile solves afresh all within `band` of its zone, and takes the rest as fixed.

    So a source near a border is always one tile's to find, with its neighbours in view, and no
    second estimate of it has to be matched with the first.
    """

    def __init__(self, exposures: Sequence[Exposure], band: int, reach: int) -> None:
        self._band = band
        self._reach = reach
        self.views = [
            Rendering(
                replace(exposure, observed=exposure.observed.copy()),
                np.zeros_like(exposure.photons),
                np.zeros_like(exposure.photons),
            )
            for exposure in exposures
        ]
        self._sources, self._stars, self._lattice = no_emitters(), no_emitters(), no_emitters()
        self._details: dict[str, NDArray[Any]] = {}
        self._outcomes: dict[Tile, _Outcome] = {}
        self._assumed: dict[Tile, Floats] = {}
        self._arrivals: list[tuple[Tile, Floats, Floats, Floats, dict[str, NDArray[Any]]]] = []

    def _near(self, tile: Tile, sources: Floats, bands: int) -> Booleans:
        return within(tile.zone, sources, bands * self._band)

    def _lights(self, tile: Tile) -> Floats:
        """The sources and stars whose light falls on the window."""
        return joined(
            *(rows[within(tile.window, rows, self._reach)] for rows in (self._sources, self._stars))
        )

    def fixed_emitters(self, tile: Tile) -> Floats:
        """Counted from its corner."""
        lights, (x, y) = self._lights(tile), tile.corner
        return moved(lights[~self._near(tile, lights, 1)], -x, -y)

    def revisions(self, tile: Tile) -> Floats:
        """What is now known to light a solved tile, then what it assumed, with negative fluxes."""
        x, y = tile.corner
        known = moved(self._lights(tile), -x, -y)
        rows = joined(known, self._assumed[tile])
        rows[len(known) :, 3] *= -1
        return rows

    def receive(self, tile: Tile, solution: Solution) -> None:
        """The tile's sources stay apart until `merge`, so the order of arrival does not matter."""
        for pane, whole, part in zip(tile.panes, self.views, solution.views, strict=True):
            zone = pane.within(tile.zone)
            np.copyto(whole.exposure.observed[pane.pixels], part.exposure.observed, where=zone)
            np.copyto(whole.model[pane.pixels], part.model, where=zone)
            np.copyto(whole.background[pane.pixels], part.background, where=zone)
        self._outcomes[tile] = _Outcome(
            solution.summary,
            len(solution.sources),
            [view.psf_error for view in solution.views],
            [view.blur for view in solution.views],
        )
        self._assumed[tile] = joined(self.fixed_emitters(tile), solution.sources)
        sources, stars, lattice = (
            moved(rows, *tile.corner)
            for rows in (solution.sources, solution.stars, solution.lattice)
        )
        # A second band keeps a source that was solved afresh and came out a little farther away.
        kept = self._near(tile, sources, 2)
        self._arrivals.append(
            (
                tile,
                sources[kept],
                stars[self._near(tile, stars, 2)],
                lattice[self._near(tile, lattice, 0)],
                {name: column[kept] for name, column in solution.details.items()},
            )
        )

    def merge(self) -> None:
        if not self._arrivals:
            return
        tiles, sources, stars, lattices, details = zip(*self._arrivals, strict=True)
        self._arrivals = []

        def standing(rows: Floats, bands: int) -> Booleans:
            replaced = np.zeros(len(rows), bool)
            for tile in tiles:
                replaced |= self._near(tile, rows, bands)
            return ~replaced

        kept = standing(self._sources, 1)
        self._sources = joined(self._sources[kept], *sources)
        self._stars = joined(self._stars[standing(self._stars, 1)], *stars)
        self._lattice = joined(self._lattice[standing(self._lattice, 0)], *lattices)
        self._details = {
            name: np.concatenate(
                [self._details.get(name, column[:0])[kept], *(part[name] for part in details)]
            )
            for name, column in details[0].items()
        }

    def solution(self) -> Solution:
        summaries, counts, errors, _ = zip(*self._outcomes.values(), strict=True)
        fullest = max(self._outcomes.values(), key=lambda outcome: outcome.sources)
        means = [
            None if None in own else float(np.dot(own, counts) / max(sum(counts), 1))
            for own in zip(*errors, strict=True)
        ]
        views = [
            replace(view, psf_error=error, blur=blur)
            for view, error, blur in zip(self.views, means, fullest.blurs, strict=True)
        ]
        pixels = [view.exposure.pixels for view in views]
        squares = np.dot([view.exposure.chi_square(view.model) for view in views], pixels)
        summary = replace(
            fullest.summary,
            stop=max(summary.stop for summary in summaries),  # "converged" sorts first.
            iterations=sum(summary.iterations for summary in summaries),
            objective=sum(summary.objective for summary in summaries),
            chi_square=float(squares) / max(sum(pixels), 1),
            psf_error=max((error for error in means if error is not None), default=None),
            stars=len(self._stars),
            streak_parts=sum(summary.streak_parts for summary in summaries),
        )
        return Solution(
            sources=self._sources,
            details=self._details,
            stars=self._stars,
            views=views,
            lattice=self._lattice,
            summary=summary,
        )
