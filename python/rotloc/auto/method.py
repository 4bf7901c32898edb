"""The default method, from an exposure to its sources."""

from functools import cached_property

from ..arrays import Floats, Shape
from ..exposure import Exposure
from ..optics.psf import PSF
from ..options import Options
from ..solution import Solution, Summary, Task
from .columns import describe
from .opening import Opening
from .plan import Plan
from .refinement import Refinement
from .stars import with_stars


class AutoMethod:
    def __init__(self, psf: PSF, options: Options, shape: Shape, periodic: bool) -> None:
        self._psf = psf
        self._shape = shape
        self._plan = Plan(psf._spline, shape, periodic)
        self._false_alarm_rate = options.false_alarm_rate

    @cached_property
    def _starry_plan(self) -> Plan:
        return Plan(with_stars(self._psf), self._shape, self._plan.periodic)

    def __call__(self, task: Task, start: Floats | None = None) -> Solution:
        """`start` replaces the proposals, to compare with a search that knows the truth."""
        starry = self._plan.spline.is_star(task.bystanders).any()
        plan = self._starry_plan if starry else self._plan
        opening = Opening(plan, task, start)
        refinement = Refinement(plan, task, opening, self._false_alarm_rate)
        if not starry and refinement.sees_stars():
            plan = self._starry_plan
            opening = Opening(plan, task, start)
            refinement = Refinement(plan, task, opening, self._false_alarm_rate)
        refinement.run()
        if refinement.doubt.mismatched and _one_source_dominates(refinement):
            trusting = Refinement(plan, task, opening, self._false_alarm_rate, trusting=True)
            trusting.run()
            refinement = _more_plausible(refinement, trusting, task.exposure)

        search, exposure = refinement.search, refinement.exposure
        model, sky, starlight = search.mean(), refinement.sky(), refinement.starlight()
        sources, details = describe(search.findings(), plan, exposure, model, sky, starlight)
        fitted = refinement.sources()
        stars = fitted[plan.spline.is_star(fitted)]
        summary = Summary(
            method="auto",
            stop="converged" if refinement.settled else "iteration_limit",
            iterations=refinement.iterations,
            objective=refinement.objective,
            chi_square=exposure.chi_square(model),
            psf_error=refinement.doubt.error.size,
            stars=len(stars),
        )
        return Solution(
            sources=sources,
            details=details,
            stars=stars,
            exposure=exposure,
            model=model,
            background=sky + starlight,
            lattice=opening.voxels[~plan.spline.is_star(opening.voxels)],
            summary=summary,
        )


def _one_source_dominates(refinement: Refinement) -> bool:
    """Then a misshapen image may as well be a close pair of sources as the PSF's fault."""
    information = refinement.search.sources()[:, 3] ** 2
    return bool(information.max(initial=0) > information.sum() / 2)


def _more_plausible(doubting: Refinement, trusting: Refinement, exposure: Exposure) -> Refinement:
    """The PSF is trusted if a source or two more explain the frame wholly, and clearly better."""
    extra = trusting.search.count() - doubting.search.count()
    before, after = (exposure.chi_square(r.search.mean()) for r in (doubting, trusting))
    better = (before - after) * exposure.pixels > 20 * extra
    return trusting if better and extra <= 2 and not trusting.doubt.mismatched else doubting
