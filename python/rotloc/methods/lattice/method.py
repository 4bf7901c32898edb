"""One of the paper's methods, from an exposure to its sources."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Floats, Shape, Singles
from ...base.runtime import core
from ...detector.exposure import Exposure
from ...optics.spline import Spline
from ..contract import Rendering, Solution, Summary, Task
from .flux import estimate_fluxes
from .models import MODELS, Weights
from .solver import LatticeSolver

SLICES = 21
REWEIGHTINGS = 2
FAINTEST_CLUSTER = 0.05  # As a share of the brightest.


class PaperMethod:
    def __init__(
        self,
        spline: Spline,
        name: str,
        weights: Weights | None,
        shapes: Sequence[Shape],
        periodic: bool,
    ) -> None:
        (shape,) = shapes
        self._model = MODELS[name]
        self._weights = weights
        self._spline = spline
        self._solver = LatticeSolver(spline, SLICES, shape, periodic)

    def __call__(self, task: Task) -> Solution:
        (view,) = task.views
        exposure, background = view.exposure, view.background
        assert background is not None, "the paper's methods take the background as known"
        known = background + self._spline.render(task.fixed_emitters, self._solver.grid)
        weights = self._weights or self._model.default_weights(exposure.typical_noise)
        lattice = self._solver.solve(
            self._observation(exposure),
            known,
            self._model.penalty(weights),
            reweightings=1 if self._model.convex else REWEIGHTINGS,
            threads=task.threads,
        )
        sources = self._solver.clusters(lattice, share=FAINTEST_CLUSTER)
        sources[:, 3] = self._fluxes(sources, exposure, known)
        sources = sources[sources[:, 3] > 0]
        model = self._spline.render(sources, self._solver.grid) + known
        return Solution(
            sources=sources,
            details={},
            views=[Rendering(exposure, model, background)],
            lattice=self._solver.voxels(lattice),
            summary=Summary(
                method=self._model.name,
                stop=lattice.stop.name,
                iterations=lattice.iterations,
                objective=lattice.objectives[-1],
                chi_square=exposure.chi_square(model),
                weights=weights,
            ),
        )

    def _observation(self, exposure: Exposure) -> core.Observation:
        grid = self._solver.grid
        if self._model.poisson:
            return exposure.to_core(grid)
        # The paper's least squares are unweighted, whatever the noise.
        ones = np.ones_like(exposure.photons)
        return core.Observation(grid, False, exposure.photons, ones, exposure.observed)

    def _fluxes(self, sources: Floats, exposure: Exposure, background: Singles) -> Floats:
        seen = exposure.observed
        images = np.empty((len(sources), seen.sum()), np.float32)
        for image, (x, y, z, *_) in zip(images, sources, strict=True):
            image[:] = self._spline.render(np.array([[x, y, z, 1]]), self._solver.grid)[seen]
        shift = exposure.variance / (exposure.excess or 1)
        data, floor = ((part + shift)[seen] for part in (exposure.photons, background))
        return estimate_fluxes(images, data, floor, exposure.typical_noise, exposure.poisson)
