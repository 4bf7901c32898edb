"""The core's lattice solver, planned for one PSF and frame shape."""

import numpy as np

from ...base.arrays import Floats, Shape, Singles
from ...base.runtime import core
from ...optics.dictionary import Dictionary
from .clustering import cluster
from .models import Penalty


class LatticeSolver:
    def __init__(self, dictionary: Dictionary, shape: Shape, periodic: bool) -> None:
        self.grid = core.Grid(*shape, periodic)
        # A source beyond the margin sends the frame too little of its lobe to be placed.
        self.operator = core.Operator(dictionary.kernels, self.grid, margin=dictionary.radius(0.9))
        self._dictionary = dictionary
        self._core_radius = dictionary.radius(0.96)
        self._period = shape if periodic else None

    def solve(
        self,
        observation: core.Observation,
        background: Singles,
        penalty: Penalty,
        *,
        reweightings: int,
        max_iterations: int = 100,
        tolerance: float = 0.05,
        threads: int = 1,
        onset: float = 0,
    ) -> core.LatticeSolution:
        return self.operator.solve(
            observation,
            background,
            penalty,
            core_radius=self._core_radius,
            reweightings=reweightings,
            max_iterations=max_iterations,
            tolerance=tolerance,
            threads=threads,
            onset=onset,
        )

    def voxels(self, solution: core.LatticeSolution) -> Floats:
        """The non-zero voxels, as rows of x, y, z and flux."""
        return self._as_sources(solution.atoms[:, [2, 1, 0, 3]])

    def clusters(
        self, solution: core.LatticeSolution, least: float = 0, share: float = 0
    ) -> Floats:
        """Their clusters likewise, above an amplitude and a share of the highest amplitude."""
        clusters = cluster(solution.atoms[:, [2, 1, 0, 3]], self._period)
        amplitude = clusters[:, 3]
        return self._as_sources(clusters[amplitude >= max(least, share * amplitude.max(initial=0))])

    def _as_sources(self, points: Floats) -> Floats:
        x, y, slices, amplitude = points.T
        z, norm = (
            np.interp(slices, np.arange(len(values)), values)
            for values in (self._dictionary.z, self._dictionary.norms)
        )
        return np.column_stack([x, y, z, amplitude / norm])
