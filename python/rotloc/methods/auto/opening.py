"""Where the search starts."""

import numpy as np

from ...base.arrays import Floats, Singles
from ...base.runtime import core
from ..contract import Task
from .background import Surface
from .plan import Plan

# Generous weights for the proposals, in standard deviations: a false one is only pruned, whereas a
# missing one has to be searched for.
_THRESHOLD, _KNEE = 2.0, 10.0
_QUIET = 5.2  # A frame with no peak of so many deviations is left to the search alone.


class Opening:
    """A guess of the background, and the clusters of a few iterations of the paper's NC model."""

    def __init__(self, plan: Plan, task: Task, sources: Floats | None = None) -> None:
        exposure, proposer = task.exposure, plan.proposer
        self.bystanding = plan.spline.render(task.bystanders, plan.grid)
        self.surface: Surface | None = None
        """None if the background is known."""
        self.fixed: Singles
        self.level: Singles
        if task.background is None:
            self.fixed = (
                np.zeros_like(self.bystanding) if exposure.static is None else exposure.static
            )
            self.surface, smooth = plan.surfaces.first_guess(exposure, self.fixed + self.bystanding)
            self.level = self.fixed + smooth
            if exposure.poisson:
                self.level = np.maximum(self.level, 0)
        else:
            self.fixed = self.level = task.background

        noise = exposure.typical_noise
        lattice = proposer.solve(
            exposure.to_core(proposer.grid),
            self.level + self.bystanding,
            core.NonConvex(_THRESHOLD * _KNEE, _KNEE * noise),
            reweightings=2,
            max_iterations=3,
            threads=task.threads,
            onset=_QUIET / _THRESHOLD - 1,
        )
        self.voxels = proposer.voxels(lattice)
        self.sources = proposer.clusters(lattice, least=2 * noise) if sources is None else sources
