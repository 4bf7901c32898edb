"""The solution of a whole frame, as it grows from those of its tiles."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Booleans, Floats
from ...detector.exposure import Exposure
from ..contract import Solution, Summary, no_emitters
from .layout import Tile, near


class Mosaic:
    """A tile solves afresh all within `band` of its zone, and takes the rest as fixed.

    So a source near a border is always one tile's to find, with its neighbours in view, and no
    second estimate of it has to be matched with the first.
    """

    def __init__(self, exposure: Exposure, band: int, reach: int) -> None:
        self._exposure = exposure
        self._band = band
        self._reach = reach
        self._observed = exposure.observed.copy()
        self.model = np.zeros_like(exposure.photons)
        self._background = np.zeros_like(exposure.photons)
        self._sources, self._stars, self._lattice = no_emitters(), no_emitters(), no_emitters()
        self._details: dict[str, NDArray[Any]] = {}
        self._summaries: dict[tuple[int, int], tuple[Summary, int]] = {}
        self._assumed: dict[tuple[int, int], Floats] = {}
        self._arrivals: list[tuple[Tile, Floats, Floats, Floats, dict[str, NDArray[Any]]]] = []

    def _near(self, tile: Tile, sources: Floats, bands: int) -> Booleans:
        return near(tile.zone, sources, bands * self._band, self._exposure.shape)

    def _lights(self, tile: Tile) -> Floats:
        """The sources and stars whose light falls on the window."""
        return np.vstack(
            [
                rows[near(tile.window, rows, self._reach, self._exposure.shape)]
                for rows in (self._sources, self._stars)
            ]
        )

    def fixed_emitters(self, tile: Tile) -> Floats:
        """In the window's coordinates."""
        lights = self._lights(tile)
        return lights[~self._near(tile, lights, 1)] - tile.corner

    def revisions(self, tile: Tile) -> Floats:
        """What is now known to light a solved tile, then what it assumed, with negative fluxes."""
        known = self._lights(tile) - tile.corner
        rows = np.vstack([known, self._assumed[tile.key]])
        rows[len(known) :, 3] *= -1
        return rows

    def receive(self, tile: Tile, solution: Solution) -> None:
        """The tile's sources stay apart until `merge`, so the order of arrival does not matter."""
        self._observed[tile.zone] = solution.exposure.observed[tile.zone_in_window]
        self.model[tile.zone] = solution.model[tile.zone_in_window]
        self._background[tile.zone] = solution.background[tile.zone_in_window]
        self._summaries[tile.key] = solution.summary, len(solution.sources)
        self._assumed[tile.key] = np.vstack([self.fixed_emitters(tile), solution.sources])
        sources, stars, lattice = (
            rows + tile.corner for rows in (solution.sources, solution.stars, solution.lattice)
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
        self._sources = np.vstack([self._sources[kept], *sources])
        self._stars = np.vstack([self._stars[standing(self._stars, 1)], *stars])
        self._lattice = np.vstack([self._lattice[standing(self._lattice, 0)], *lattices])
        self._details = {
            name: np.concatenate(
                [self._details.get(name, column[:0])[kept], *(part[name] for part in details)]
            )
            for name, column in details[0].items()
        }

    def solution(self) -> Solution:
        exposure = replace(self._exposure, observed=self._observed)
        summaries, counts = zip(*self._summaries.values(), strict=True)
        errors = [summary.psf_error for summary in summaries]
        summary = replace(
            summaries[int(np.argmax(counts))],
            stop=max(summary.stop for summary in summaries),  # "converged" sorts first.
            iterations=sum(summary.iterations for summary in summaries),
            objective=sum(summary.objective for summary in summaries),
            chi_square=exposure.chi_square(self.model),
            psf_error=None
            if None in errors
            else float(np.dot(errors, counts) / max(sum(counts), 1)),
            stars=len(self._stars),
            streak_parts=sum(summary.streak_parts for summary in summaries),
        )
        return Solution(
            sources=self._sources,
            details=self._details,
            stars=self._stars,
            exposure=exposure,
            model=self.model,
            background=self._background,
            lattice=self._lattice,
            summary=summary,
        )
