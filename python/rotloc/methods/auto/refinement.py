"""From proposed sources to the best explanation of a frame that the search can find."""

from typing import Self

import numpy as np

from ...base.arrays import Floats, Singles
from ...base.runtime import core
from ...detector.defects import find_defects
from ...detector.exposure import Exposure
from ..contract import Task
from .background import Surface
from .doubt import Doubt
from .opening import Opening
from .plan import Plan
from .stars import Spots

_MAX_ROUNDS = 10
# The first round takes in sources at this share of their price. Until the crowd round it is right,
# a true source can seem to be worth much less than it is.
_DISCOUNT = 0.6
_PRICE_TOLERANCE = 0.1
# The wings of crowded sources pass for haze, and a surface that has taken them in then sustains
# itself. So this share of their light, lobes cut off at so many sigma, is no evidence for one.
# A PSF that is wrong may well lack its wings, and then the surface must stand in for them.
_DOUBTFUL_WINGS = 0.25
_WING_SIGMAS = 10


class Refinement:
    """The state of one frame's search. It starts with the proposals fitted and pruned."""

    def __init__(
        self,
        plan: Plan,
        task: Task,
        opening: Opening,
        false_alarm_rate: float,
        trusting: bool = False,
    ) -> None:
        self.plan = plan
        self.opening = opening
        self._task = task
        self._false_alarm_rate = false_alarm_rate
        self._psf = plan.spline.core
        self._fixed, self._bystanding = opening.fixed, opening.bystanding
        self.exposure = exposure = task.exposure
        level = opening.level
        self._photons = float(exposure.variance_at(level).mean()) if exposure.poisson else np.inf
        self.doubt = Doubt(exposure.photons - level, 3 * plan.traits.lobe_radius, trusting)
        self.iterations = 0
        self.settled = False
        self.objective = np.nan

        self.search = core.Search(
            self._psf,
            plan.traits.atlas,
            plan.operator,
            exposure.to_core(plan.grid, self.doubt.allowed),
            self._fixed + self._bystanding,
            plan.spline.to_knots(opening.sources),
            task.concern,
            task.threads,
        )
        self._surface: Surface | None = None
        if opening.surface is not None:
            self._use_surface(opening.surface, level)
        for _ in range(3):
            self._refit()
            self.search.set_price(_DISCOUNT * self._price())
            if self.search.prune() <= 0.6 * self.search.count():
                break
        self.spots = self._find_spots(settled=False)

    def run(self) -> Self:
        search = self.search
        adapting = self._adapt(measure=False)
        for number in range(_MAX_ROUNDS):
            self._refit()
            asked = self._price() * (1 if number else _DISCOUNT)
            search.set_price(asked)
            pruned, moves = search.prune(), search.explore()
            if adapting or moves == 0 or 2 * (pruned + moves) > search.count():
                adapting = self._adapt(measure=True)
            # The price rises when the discount ends, and again when what it let in has gone.
            search.set_price(price := self._price())
            if not (adapting or moves or (price > asked + _PRICE_TOLERANCE and search.prune())):
                self.settled = True
                break

        self._observe(self.doubt.error.variance + self.doubt.noise)
        self.objective = self._refit(final=True).misfit + self._price() * search.count()
        self.spots = self._find_spots(settled=True)
        return self

    def sources(self) -> Floats:
        """Stars included."""
        return self.plan.spline.from_knots(self.search.sources())

    def sky(self) -> Singles:
        """The background, without any source's or star's light."""
        return self.search.background() - self._bystanding

    def starlight(self) -> Singles:
        spline, lights = self.plan.spline, np.vstack([self.sources(), self._task.bystanders])
        return self._psf.render(spline.to_knots(lights[spline.is_star(lights)]), self.plan.grid)

    def chi_square(self, exposure: Exposure) -> float:
        """Per pixel. Searches mask different pixels, so they are compared on one exposure."""
        return exposure.chi_square(self.search.mean())

    def cost(self, exposure: Exposure) -> float:
        """An objective with no allowance for a wrong PSF."""
        return self.chi_square(exposure) * exposure.pixels / 2 + self._price() * self.search.count()

    def _find_spots(self, settled: bool) -> Spots:
        images = self.search.mean(), self.search.background()
        return self.plan.traits.spot_test(self.sources(), self.exposure, *images, settled)

    def _price(self) -> float:
        # Beyond a few sources the rate becomes a share of them, as in a false discovery rate.
        rate = self._false_alarm_rate * (self._task.share + max(self.search.keepers() - 5, 0) / 2)
        pixels = self.exposure.pixels * self.plan.search_area
        return self.plan.traits.threshold(rate, pixels, self._photons)

    def _refit(self, final: bool = False) -> core.FitOutcome:
        sources = self.search.count() + 1
        if final:
            outcome = self.search.refit(self.plan.traits.final_radius, True, 0.005 * sources, 20)
        else:
            outcome = self.search.refit(self.plan.traits.search_radius, False, 0.1 * sources, 6)
        self.iterations += outcome.iterations
        return outcome

    def _observe(self, extra_variance: Singles) -> None:
        self.search.set_observation(self.exposure.to_core(self.plan.grid, extra_variance))

    def _adapt(self, measure: bool) -> bool:
        """Revise the mask, the PSF, the noise and the background's form. True if much changed."""
        masked = self._mask_defects()
        mean, sky, blur = self.search.mean(), self.sky(), self.doubt.blur
        stars = self.starlight() if len(self.plan.spline.star_depths) else None
        light = mean - sky if stars is None else mean - sky - stars
        changed, residual = self.doubt.revise(self.exposure, mean, light, stars, measure)
        self._observe(self.doubt.allowed)
        changed |= self._revise_surface(sky, mean, residual) or masked
        if (self.doubt.blur != blur).any():
            self._blur_psf()
        if changed:
            self.search.reconsider()
        return changed

    def _mask_defects(self) -> bool:
        """Those that sources hid. A poor fit mimics them, so each round judges afresh."""
        exposure, mean = self._task.exposure, self.search.mean()
        variance = exposure.variance_at(mean) + self.doubt.noise + (0.2 * (mean - self.sky())) ** 2
        defects = find_defects(exposure, mean, variance, self.plan.traits.sharpness)
        exposure = exposure if defects is None else exposure.without(defects)
        if exposure.pixels == self.exposure.pixels:
            return False
        # The sources that stood for defects go before anything is measured.
        self.exposure = exposure
        self._observe(self.doubt.allowed)
        self._refit()
        self.search.prune()
        return True

    def _blur_psf(self) -> None:
        spline = self.plan.spline
        self._psf = spline.core.blurred(*self.doubt.blur)
        self._bystanding = self._psf.render(spline.to_knots(self._task.bystanders), self.plan.grid)
        self.search.set_psf(self._psf)
        self.search.set_fixed(self._fixed + self._bystanding)

    def _revise_surface(self, sky: Singles, mean: Singles, residual: Singles) -> bool:
        if self._surface is None:
            return False
        # The frame less its sources, with the residual shrunk where they make it noisy.
        typical = float(np.mean(self.exposure.variance_at(sky)))
        variance = self.exposure.variance_at(mean) + self.doubt.allowed
        seen = sky - self._fixed + residual * np.minimum(typical / variance, 1)
        share = 0 if self.doubt.mismatched else _DOUBTFUL_WINGS
        wings = share * np.minimum(mean - sky, _WING_SIGMAS * typical**0.5)
        surface = self.plan.surfaces.choose(seen, typical, self.exposure, wings)
        if surface is self._surface:
            return False
        self._use_surface(surface, sky)
        return True

    def _use_surface(self, surface: Surface, sky: Singles) -> None:
        self._surface = surface
        self.search.set_surface(
            surface.down.functions,
            surface.across.functions,
            surface.coefficients(sky - self._fixed),
        )
