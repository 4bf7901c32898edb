"""The default method, from an exposure to its sources."""

import numpy as np

from ..arrays import Floats, Shape, Singles
from ..exposure import Exposure
from ..filters import binned
from ..optics.psf import PSF
from ..options import Options
from ..result import Solution, Summary
from ..runtime import core
from .columns import describe
from .plan import Plan
from .refinement import Refinement

# Generous weights for the proposals, in standard deviations: a false one is only pruned, whereas a
# missing one has to be searched for.
_THRESHOLD, _KNEE = 2.0, 10.0


class AutoMethod:
    def __init__(self, psf: PSF, shape: Shape, options: Options) -> None:
        self._plan = Plan(psf, shape, options.periodic)
        self._false_alarm_rate = options.false_alarm_rate

    def __call__(
        self,
        exposure: Exposure,
        background: Singles | None,
        threads: int,
        start: Floats | None = None,
    ) -> Solution:
        """`start` replaces the proposals, to compare with a search that knows the truth."""
        level = _dark_level(exposure) if background is None else background
        voxels, proposals = self._propose(exposure, level, threads)

        def refine(trusting: bool) -> Refinement:
            refinement = Refinement(
                self._plan,
                exposure,
                proposals if start is None else start,
                level,
                known=background is not None,
                trusting=trusting,
                threads=threads,
            )
            refinement.run(self._false_alarm_rate)
            return refinement

        refinement = refine(trusting=False)
        if refinement.mismatched and _one_source_dominates(refinement):
            refinement = _more_plausible(refinement, refine(trusting=True), exposure)

        search, exposure = refinement.search, refinement.exposure
        model, sky = search.mean(), search.background()
        sources, details = describe(search.findings(), self._plan, exposure, model, sky)
        summary = Summary(
            method="auto",
            stop="converged" if refinement.settled else "iteration_limit",
            iterations=refinement.iterations,
            objective=refinement.objective,
            chi_square=exposure.chi_square(model),
            psf_error=refinement.error.size,
        )
        return Solution(
            sources=sources,
            details=details,
            exposure=exposure,
            model=model,
            background=sky,
            lattice=voxels,
            summary=summary,
        )

    def _propose(self, exposure: Exposure, level: Singles, threads: int) -> tuple[Floats, Floats]:
        """The voxels and clusters of a few iterations of the paper's NC model."""
        proposer, noise = self._plan.proposer, exposure.typical_noise
        lattice = proposer.solve(
            exposure.to_core(proposer.grid),
            level,
            core.NonConvex(_THRESHOLD * _KNEE, _KNEE * noise),
            reweightings=2,
            max_iterations=3,
            threads=threads,
        )
        return proposer.voxels(lattice), proposer.clusters(lattice, least=2 * noise)


def _one_source_dominates(refinement: Refinement) -> bool:
    """Then a misshapen image may as well be a close pair of sources as the PSF's fault."""
    information = refinement.search.sources()[:, 3] ** 2
    return bool(information.max(initial=0) > information.sum() / 2)


def _more_plausible(doubting: Refinement, trusting: Refinement, exposure: Exposure) -> Refinement:
    """The PSF is trusted if a source or two more explain the frame wholly, and clearly better."""
    extra = trusting.search.count() - doubting.search.count()
    before, after = (exposure.chi_square(r.search.mean()) for r in (doubting, trusting))
    better = (before - after) * exposure.pixels > 20 * extra
    return trusting if better and extra <= 2 and not trusting.mismatched else doubting


def _dark_level(exposure: Exposure) -> Singles:
    """A flat first guess of the background, from the darker parts of the frame."""
    side, quantile, its_deviation = 4, 0.3, 0.524
    static = np.zeros_like(exposure.photons) if exposure.static is None else exposure.static
    counts = binned(exposure.observed.astype(np.float32), side)
    means = np.sort(binned(exposure.residual(static), side)[counts > 0] / counts[counts > 0])
    level = static + (means[int(quantile * len(means))] if len(means) else 0)
    level += its_deviation / side * np.sqrt(exposure.variance_at(level).mean())
    return np.maximum(level, 0) if exposure.poisson else level
