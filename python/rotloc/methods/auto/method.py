"""The default method, from an exposure to its sources."""

from functools import cached_property

from ...base.arrays import Floats, Shape
from ...detector.exposure import Exposure
from ...optics.psf import PSF
from ..contract import Solution, Summary, Task
from .columns import describe
from .opening import Opening
from .plan import Plan
from .refinement import Refinement
from .stars import with_stars

_FEW_SPOTS = 4  # So many, or a fifth of the sources, can be a PSF's own unpaired lobes.
_GOOD_FIT = 1.1  # In χ² per pixel.


class AutoMethod:
    def __init__(self, psf: PSF, false_alarm_rate: float, shape: Shape, periodic: bool) -> None:
        self._psf = psf
        self._shape = shape
        self._plan = Plan(psf._spline, shape, periodic)
        self._false_alarm_rate = false_alarm_rate

    @cached_property
    def _starry_plan(self) -> Plan:
        return Plan(with_stars(self._psf), self._shape, self._plan.periodic)

    def __call__(self, task: Task, start: Floats | None = None) -> Solution:
        """`start` replaces the proposals, to compare with a search that knows the truth."""
        refinement = self._search(task, start)
        plan, opening = refinement.plan, refinement.opening
        if refinement.doubt.mismatched and _one_source_dominates(refinement):
            trusting = Refinement(plan, task, opening, self._false_alarm_rate, trusting=True)
            refinement = _more_plausible(refinement, trusting.run(), task.exposure)

        model, sky, starlight = refinement.search.mean(), refinement.sky(), refinement.starlight()
        sources, details = describe(refinement, model, sky, starlight)
        fitted = refinement.sources()
        stars = fitted[plan.spline.is_star(fitted)]
        summary = Summary(
            method="auto",
            stop="converged" if refinement.settled else "iteration_limit",
            iterations=refinement.iterations,
            objective=refinement.objective,
            chi_square=refinement.chi_square(refinement.exposure),
            psf_error=refinement.doubt.error.size,
            stars=len(stars),
        )
        return Solution(
            sources=sources,
            details=details,
            stars=stars,
            exposure=refinement.exposure,
            model=model,
            background=sky + starlight,
            lattice=opening.voxels[~plan.spline.is_star(opening.voxels)],
            summary=summary,
        )

    def _search(self, task: Task, start: Floats | None) -> Refinement:
        """With stars as a second kind of source, if the frame has them."""

        def begun(plan: Plan) -> Refinement:
            return Refinement(plan, task, Opening(plan, task, start), self._false_alarm_rate)

        if self._plan.spline.is_star(task.bystanders).any():
            return begun(self._starry_plan).run()
        plain = begun(self._plan)
        spots = plain.spots.proofs
        if spots > max(_FEW_SPOTS, plain.search.count() / 5):
            return begun(self._starry_plan).run()
        # A few spots may only be lobes that the search has yet to pair up.
        plain.run()
        if plain.spots.proofs or (spots and plain.chi_square(plain.exposure) > _GOOD_FIT):
            return min(plain, begun(self._starry_plan).run(), key=lambda r: r.cost(plain.exposure))
        return plain


def _one_source_dominates(refinement: Refinement) -> bool:
    """Then a misshapen image may as well be a close pair of sources as the PSF's fault."""
    information = refinement.search.sources()[:, 3] ** 2
    return bool(information.max(initial=0) > information.sum() / 2)


def _more_plausible(doubting: Refinement, trusting: Refinement, exposure: Exposure) -> Refinement:
    """The PSF is trusted if a source or two more explain the frame wholly, and clearly better."""
    extra = trusting.search.count() - doubting.search.count()
    before, after = doubting.chi_square(exposure), trusting.chi_square(exposure)
    better = (before - after) * exposure.pixels > 20 * extra
    return trusting if better and extra <= 2 and not trusting.doubt.mismatched else doubting
