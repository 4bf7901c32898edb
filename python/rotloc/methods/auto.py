"""The default method. The core does it all in one call; this gives the answer its units."""

from dataclasses import replace
from functools import lru_cache
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Floats, Place, Shape
from ..base.runtime import core
from ..base.tables import ERRORS, correlation_columns
from ..optics.spline import Spline
from .contract import Solution, Summary, Task


@lru_cache(maxsize=2)  # So that a loop over `localize` is quick too.
def _analysis(spline: Spline, stars: bool | None, place: Place | None) -> core.PsfAnalysis:
    return core.PsfAnalysis(spline.core if place is None else spline.core.near(*place), stars)


def allows_stars(spline: Spline, stars: bool | None) -> bool:
    """Unless that is stated, the core decides by whether a star could pass for the PSF."""
    return _analysis(spline, stars, None).stars


class AutoMethod:
    def __init__(
        self,
        spline: Spline,
        false_alarm_rate: float,
        stars: bool | None,
        max_streak: float,
        shape: Shape,
        periodic: bool,
    ) -> None:
        self._spline = spline
        self._false_alarm_rate = false_alarm_rate
        self._max_streak = max_streak
        self._grid = core.Grid(*shape, periodic)
        self._typical = _analysis(spline, stars, None)
        self._plans: dict[Place | None, core.Plan] = {}
        self._planning = Lock()

    def _plan_for(self, task: Task) -> core.Plan:
        """That of its part of the frame. Whether there may be stars is the same for all."""
        (x, y), (rows, columns) = task.origin, task.exposure.shape
        place = self._spline.typical_place(x + columns / 2, y + rows / 2)
        with self._planning:
            if place not in self._plans:
                analysis = (
                    _analysis(self._spline, self._typical.stars, place) if place else self._typical
                )
                self._plans[place] = core.Plan(analysis, self._grid)
            return self._plans[place]

    def __call__(self, task: Task, start: Floats | None = None) -> Solution:
        """`start` replaces the proposals, to compare with a search that knows the truth."""
        spline, exposure = self._spline, task.exposure
        found = self._plan_for(task).localize(
            photons=exposure.photons,
            observed=exposure.observed,
            saturated=exposure.saturated,
            variance=exposure.variance,
            excess=exposure.excess,
            known_light=exposure.static if task.background is None else task.background,
            fit_background=task.background is None,
            fixed_emitters=spline.to_knots(task.fixed_emitters),
            kept_area=task.kept_area,
            false_alarm_rate=self._false_alarm_rate,
            share=task.share,
            threads=task.threads,
            max_streak=self._max_streak,
            origin=task.origin,
            start=None if start is None else spline.to_knots(start),
        )
        return Solution(
            sources=spline.from_knots(found["sources"]),
            details=self._columns(found["sources"], found["details"]),
            stars=spline.from_knots(found["stars"]),
            exposure=replace(exposure, observed=found["observed"]),
            model=found["model"],
            background=found["background"],
            lattice=spline.from_knots(found["voxels"]),
            summary=Summary(
                method="auto",
                stop="converged" if found["settled"] else "iteration_limit",
                iterations=found["iterations"],
                objective=found["objective"],
                chi_square=found["chi_square"],
                psf_error=found["psf_error"],
                stars=len(found["stars"]),
                streak_parts=found["streak_parts"],
                blur=found["blur"],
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
        }
        if self._max_streak:
            x, y = sources[:, 6:8].T * np.where(sources[:, 6] < 0, -1, 1)
            _, x_err, y_err, _ = errors * (np.hypot(x, y) > 0)
            correlation = details["extent"][:, 1, 2] / np.maximum(x_err * y_err, 1e-300)
            columns |= {"streak_x": x, "streak_y": y, "streak_x_err": x_err, "streak_y_err": y_err}
            columns["streak_xy_corr"] = np.where(x_err > 0, correlation, 0)
        return columns
