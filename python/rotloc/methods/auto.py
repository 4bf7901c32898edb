"""The default method. The core does it all in one call; this gives the answer its units."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Floats, Place, Shape
from ..base.runtime import core
from ..base.tables import ERRORS, correlation_columns
from ..instrument.geometry import between
from .contract import Rendering, Solution, Summary, Task, View
from .fluxes import flux_columns
from .projection import Projection, fluxes_of

Places = tuple[Place | None, ...]


@lru_cache(maxsize=2)  # So that a loop over `localize` is quick too.
def _analyses(
    tables: tuple[core.PsfTables, ...], stars: bool | None, places: Places
) -> list[core.PsfAnalysis]:
    """They agree on whether there may be stars, as one channel that can tell them is enough."""
    local = [t if at is None else t.near(*at) for t, at in zip(tables, places, strict=True)]
    analyses = [core.PsfAnalysis(own, stars, local) for own in local]
    agreed = len({analysis.stars for analysis in analyses}) == 1
    return analyses if agreed else _analyses(tables, True, places)


def _typical(projections: Sequence[Projection], stars: bool | None) -> list[core.PsfAnalysis]:
    return _analyses(tuple(p.spline.core for p in projections), stars, (None,) * len(projections))


def allows_stars(projections: Sequence[Projection], stars: bool | None) -> bool:
    """Unless that is stated, the core decides by whether a star could pass for the PSF."""
    return _typical(projections, stars)[0].stars


class AutoMethod:
    def __init__(
        self,
        projections: Sequence[Projection],
        shapes: Sequence[Shape],
        periodic: bool,
        *,
        false_alarm_rate: float,
        stars: bool | None,
        max_streak: float,
        effort: float,
        each_flux: bool,
    ) -> None:
        """`each_flux` asks for the columns of each channel's flux."""
        self._projections = projections
        self._spline = projections[0].spline
        self._false_alarm_rate = false_alarm_rate
        self._max_streak = max_streak
        self._effort = effort
        self._each_flux = each_flux
        self._grids = [core.Grid(*shape, periodic) for shape in shapes]
        self._typical = _typical(projections, stars)
        self._plans: dict[Places, list[core.Plan]] = {}
        self._planning = Lock()

    def _plans_for(self, task: Task) -> list[core.Plan]:
        """Those of its part of the frame. Whether there may be stars is the same for all."""
        places = tuple(
            projection.spline.typical_place(*view.centre)
            for projection, view in zip(self._projections, task.views, strict=True)
        )
        with self._planning:
            if places not in self._plans:
                analyses = self._typical
                if any(places):
                    tables = tuple(projection.spline.core for projection in self._projections)
                    analyses = _analyses(tables, analyses[0].stars, places)
                self._plans[places] = list(map(core.Plan, analyses, self._grids))
            return self._plans[places]

    def __call__(self, task: Task, start: Floats | None = None) -> Solution:
        """`start` replaces the proposals, to compare with a search that knows the truth."""
        spline, parts = self._spline, (self._plans_for(task), self._projections, task.views)
        found = core.localize(
            [_for_core(*each, task.views[0].origin) for each in zip(*parts, strict=True)],
            fixed_emitters=spline.to_knots(task.fixed_emitters),
            kept_area=task.kept_area,
            false_alarm_rate=self._false_alarm_rate,
            share=task.share,
            threads=task.threads,
            max_streak=self._max_streak,
            effort=self._effort,
            start=None if start is None else spline.to_knots(start),
        )
        views = [
            Rendering(
                replace(view.exposure, observed=own["observed"]),
                *(own[name] for name in ("model", "background", "psf_error", "blur")),
            )
            for view, own in zip(task.views, found["views"], strict=True)
        ]
        return Solution(
            sources=spline.from_knots(found["sources"]),
            details=self._columns(found["sources"], found["details"]),
            stars=spline.from_knots(found["stars"]),
            views=views,
            lattice=spline.from_knots(found["voxels"]),
            summary=Summary(
                method="auto",
                stop="converged" if found["settled"] else "iteration_limit",
                iterations=found["iterations"],
                objective=found["objective"],
                chi_square=found["chi_square"],
                psf_error=max(own["psf_error"] for own in found["views"]),
                stars=len(found["stars"]),
                streak_parts=found["streak_parts"],
                blur=views[0].blur,
            ),
        )

    def _columns(self, sources: Floats, details: NDArray[np.void]) -> dict[str, NDArray[Any]]:
        units, size = self._spline.units[:4], sources[:, 4]
        covariance = details["covariance"] * np.outer(units, units)
        errors = np.sqrt(abs(np.einsum("nii->in", details["extent"])))
        columns = {
            **dict(zip(ERRORS, np.sqrt(np.einsum("nii->in", covariance)), strict=True)),
            **{name: details[name] for name in ("background", "significance", "flags")},
            **correlation_columns(covariance, "xyz"),
            "size": size,
            "size_err": (size > 0) * errors[0] / np.maximum(2 * size, 1e-30),
            "probability": details["probability"],
        }
        if self._max_streak:
            x, y = sources[:, 6:8].T * np.where(sources[:, 6] < 0, -1, 1)
            _, x_err, y_err, _ = errors * (np.hypot(x, y) > 0)
            correlation = details["extent"][:, 1, 2] / np.maximum(x_err * y_err, 1e-300)
            columns |= {"streak_x": x, "streak_y": y, "streak_x_err": x_err, "streak_y_err": y_err}
            columns["streak_xy_corr"] = np.where(x_err > 0, correlation, 0)
        if self._each_flux:
            columns |= flux_columns(
                self._projections, fluxes_of(sources), details["flux_covariance"]
            )
        return columns


def _for_core(plan: core.Plan, projection: Projection, view: View, first: Place) -> core.View:
    exposure = view.exposure
    return core.View(
        plan,
        photons=exposure.photons,
        observed=exposure.observed,
        saturated=exposure.saturated,
        variance=exposure.variance,
        excess=exposure.excess,
        known_light=exposure.static if view.background is None else view.background,
        fit_background=view.background is None,
        origin=view.origin,
        transform=between(projection.matrix, first, view.origin),
        share=projection.share,
        flux=projection.flux,
    )
