"""From proposed sources to the best explanation of a frame that the search can find."""

import numpy as np

from ..arrays import Floats, Singles
from ..defects import find_defects
from ..exposure import Exposure
from ..runtime import core
from .background import Surface
from .mismatch import ModelError, blur_step, noise_inflation
from .plan import Plan

_MAX_ROUNDS = 10
# The first round takes in sources at this share of their price. Until the crowd round it is right,
# a true source can seem to be worth much less than it is.
_DISCOUNT = 0.6
# How wrong the lobes are assumed to be: before anything is measured, and at least.
_FIRST_DOUBT = 0.1
_LEAST_DOUBT = 0.04
# PSF errors are shaped like sources, so the tests allow for twice what is measured.
_CAUTION = 2.0


class Refinement:
    """The state of one frame's search.

    The background is fitted, from `level`, unless it is `known`. A `trusting` search takes the PSF
    as right, and only notes in `mismatched` whether the frame disagrees.
    """

    def __init__(
        self,
        plan: Plan,
        exposure: Exposure,
        proposals: Floats,
        level: Singles,
        *,
        known: bool,
        trusting: bool,
        threads: int,
    ) -> None:
        self._plan = plan
        self.exposure = exposure
        self._trusting = trusting
        self._blur = np.zeros(3)
        self._photons = float(exposure.variance_at(level).mean()) if exposure.poisson else np.inf
        self.mismatched = False
        self.error = ModelError.none(exposure.photons - level)
        self._doubt = (_LEAST_DOUBT if trusting else _FIRST_DOUBT) ** 2 * self.error.lobes
        self._fixed = np.zeros_like(level) if exposure.static is None else exposure.static
        if known:
            self._fixed = level
        self._extra_noise: Singles | float = 0
        self.search = core.Search(
            plan.spline.core,
            plan.atlas,
            plan.operator,
            exposure.to_core(plan.grid, self._doubt),
            self._fixed,
            plan.spline.to_knots(proposals),
            threads,
        )
        self._surface: Surface | None = None
        if not known:
            self._use_surface(plan.surfaces.flat, level)
        self.iterations = 0
        self.settled = False
        self.objective = np.nan

    def run(self, false_alarm_rate: float) -> None:
        search = self.search
        pixels = self.exposure.pixels * self._plan.search_area

        def price() -> float:
            # Beyond a few sources the rate becomes a share of them, as in a false discovery rate.
            crowd = max(search.count() - 5, 0) / 2
            return self._plan.threshold(false_alarm_rate * (1 + crowd), pixels, self._photons)

        for _ in range(3):
            self._refit()
            search.set_price(_DISCOUNT * price())
            if search.prune() <= 0.6 * search.count():
                break

        adapting = self._adapt(measure_error=False)
        for number in range(_MAX_ROUNDS):
            self._refit()
            search.set_price(price() * (1 if number else _DISCOUNT))
            moves = search.prune() + search.explore()
            if adapting or moves == 0 or 2 * moves > search.count():
                adapting = self._adapt(measure_error=True)
            search.set_price(price())
            if not (adapting or moves or (number == 0 and search.prune())):
                self.settled = True
                break

        measured = self.error.variance + self._extra_noise
        search.set_observation(self.exposure.to_core(self._plan.grid, measured))
        self.objective = self._refit(final=True).misfit + price() * search.count()

    def _refit(self, final: bool = False) -> core.FitOutcome:
        sources = self.search.count() + 1
        if final:
            outcome = self.search.refit(self._plan.final_radius, True, 0.005 * sources, 20)
        else:
            outcome = self.search.refit(self._plan.search_radius, False, 0.1 * sources, 6)
        self.iterations += outcome.iterations
        return outcome

    def _adapt(self, measure_error: bool) -> bool:
        """Revise the mask, the PSF, the noise and the background's form. True if much changed."""
        mean, background = self.search.mean(), self.search.background()
        if self._mask_intruders(mean, background):
            # The sources that stood for them must go before anything else is measured.
            self.search.set_observation(self.exposure.to_core(self._plan.grid, self._doubt))
            self._refit()
            self.search.prune()
            self.search.reconsider()
            self._adapt_noise(measure_error, self.search.mean(), self.search.background())
            return True
        return self._adapt_noise(measure_error, mean, background)

    def _mask_intruders(self, mean: Singles, background: Singles) -> bool:
        """Defects that sources hid, and stars."""
        exposure, plan = self.exposure, self._plan
        variance = exposure.variance_at(mean) + self._extra_noise + (0.2 * (mean - background)) ** 2
        defects = find_defects(
            exposure.residual(mean), variance, exposure.observed, exposure.excess, plan.sharpness
        )
        sources = plan.spline.from_knots(self.search.sources())
        intruders = plan.spots(sources, exposure, mean, background).mask(exposure.shape)
        if defects is not None:
            intruders |= defects
        if not (intruders & exposure.observed).any():
            return False
        self.exposure = exposure.without(intruders)
        return True

    def _adapt_noise(self, measure_error: bool, mean: Singles, background: Singles) -> bool:
        exposure = self.exposure
        light, residual = mean - background, exposure.residual(mean)
        noise = exposure.variance_at(mean)

        blurring = blur_step(light, residual, exposure.observed / (noise + self._doubt))
        if blurring is not None:
            step, residual = blurring
        error = ModelError.none(light)
        if measure_error:
            error = error.measured(
                light,
                residual,
                noise + self._extra_noise,
                exposure.observed,
                3 * self._plan.lobe_radius,
            )
        self.mismatched = blurring is not None or error.size > 0 or bool(self._blur.any())

        changed = False
        if not self._trusting:
            changed = abs(error.size - self.error.size) > 0.3 * max(error.size, self.error.size)
            self.error = error
            if blurring is not None:
                self._blur = np.clip(self._blur + step, [-0.25, -0.25, -1], [4, 4, 1])
                self.search.set_psf(self._plan.spline.core.blurred(*self._blur))
                changed = True
        if measure_error:
            before = np.mean(noise + self._extra_noise)
            inflation = noise_inflation(residual, (noise + error.variance) * exposure.observed)
            self._extra_noise = (inflation - 1) * noise
            changed |= bool(abs(np.log(np.mean(inflation * noise) / before)) > 0.2)
        # A PSF that needed a blur is wrong in other ways too.
        least = _LEAST_DOUBT if measure_error or self._trusting else _FIRST_DOUBT
        least = max(least, min(0.4 * float(abs(self._blur).max()), 2 * _FIRST_DOUBT))
        self._doubt = _CAUTION**2 * self.error.variance + least**2 * error.lobes + self._extra_noise
        self.search.set_observation(exposure.to_core(self._plan.grid, self._doubt))

        changed |= self._revise_surface(background, residual, noise + self._doubt)
        if changed:
            self.search.reconsider()
        return changed

    def _revise_surface(self, background: Singles, residual: Singles, variance: Singles) -> bool:
        if self._surface is None:
            return False
        # The frame less its sources, with the residual shrunk where they make it noisy.
        typical = float(np.mean(self.exposure.variance_at(background)))
        sky = background - self._fixed + residual * np.minimum(typical / variance, 1)
        surface = self._plan.surfaces.choose(sky, typical)
        if surface is self._surface:
            return False
        self._use_surface(surface, background)
        return True

    def _use_surface(self, surface: Surface, level: Singles) -> None:
        self._surface = surface
        self.search.set_surface(
            surface.down.functions,
            surface.across.functions,
            surface.coefficients(level - self._fixed),
        )
