"""What the default method works out once for a PSF and a frame shape."""

import math

from ..arrays import Shape
from ..defects import sharpness
from ..lattice.solver import LatticeSolver
from ..optics.dictionary import Dictionary
from ..optics.spline import Spline
from .atlas import make_atlas
from .background import Surfaces
from .stars import SpotTest
from .threshold import Threshold

_SLICE_ANGLE = 0.3  # Between the kernels of neighbouring slices, in radians.


class Plan:
    def __init__(self, spline: Spline, shape: Shape, periodic: bool) -> None:
        steps = min(max(round(Dictionary(spline, 21).length() / _SLICE_ANGLE / 2), 5), 20)
        dictionary = Dictionary(spline, 2 * steps + 1)
        self.periodic = periodic
        self.spline = spline
        self.atlas = make_atlas(spline, dictionary)
        self.threshold = Threshold(spline, dictionary.z[: dictionary.slices])

        self.lobe_radius = max(dictionary.radius(0.9), 2)
        self.search_radius = max(dictionary.radius(0.97), 3)
        """Of the derivatives, in the joint fits between rounds of the search."""
        self.final_radius = max(dictionary.radius(0.99), 4)
        """Of the curvature in the last fit, from which the errors come."""
        self.search_area = 1.0 if periodic else math.prod(1 + self.lobe_radius / n for n in shape)
        """Per pixel. Sources just outside open edges can be false too."""
        self.spots = SpotTest(self.spline, dictionary, self.lobe_radius)
        self.sharpness = sharpness(dictionary.kernels[: dictionary.slices])
        self.surfaces = Surfaces(shape, finest=max(2 * self.lobe_radius, 12))

        solver = LatticeSolver(dictionary, shape, periodic)
        self.grid, self.operator = solver.grid, solver.operator
        # Proposals need only be within reach of the fit, so every other slice will do.
        self.proposer = LatticeSolver(Dictionary(spline, steps + 1), shape, periodic)
