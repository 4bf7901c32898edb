"""The core's lattice solver, planned for one PSF and frame shape."""

import numpy as np

from ...base.arrays import Floats, Shape, Singles
from ...base.runtime import core
from ...optics.spline import Spline
from .models import Penalty


class LatticeSolver:
    def __init__(self, spline: Spline, slices: int, shape: Shape, periodic: bool) -> None:
        dictionary = spline.dictionary(slices)
        self.grid = core.Grid(*shape, periodic)
        # A source beyond the margin sends the frame too little of its lobe to be placed.
        self.operator = core.Operator(dictionary.kernels, self.grid, margin=dictionary.radius(0.9))
        self._z, self._norms = np.linspace(*spline.z_range, slices), np.array(dictionary.norms)
        self._core_radius = dictionary.radius(0.96)

    def solve(
        self,
        observation: core.Observation,
        background: Singles,
        penalty: Penalty,
        *,
        reweightings: int,
        threads: int,
    ) -> core.LatticeSolution:
        return self.operator.solve(
            observation,
            background,
            penalty,
            core_radius=self._core_radius,
            reweightings=reweightings,
            max_iterations=100,
            tolerance=0.05,
            threads=threads,
        )

    def voxels(self, solution: core.LatticeSolution) -> Floats:
        """The non-zero voxels, as emitters."""
        return self._as_emitters(solution.atoms)

    def clusters(self, solution: core.LatticeSolution, share: float) -> Floats:
        """Their clusters likewise, above a share of the highest amplitude."""
        clusters = core.cluster(solution.atoms, self.grid)
        amplitude = clusters[:, 3]
        return self._as_emitters(clusters[amplitude >= share * amplitude.max(initial=0)])

    def _as_emitters(self, points: Floats) -> Floats:
        slices, y, x, amplitude = points.T
        z, norm = (np.interp(slices, np.arange(len(v)), v) for v in (self._z, self._norms))
        return np.pad(np.column_stack([x, y, z, amplitude / norm]), ((0, 0), (0, 5)))
