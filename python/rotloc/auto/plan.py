"""What the default method works out once for a PSF and a frame shape."""

import math

from ..arrays import Shape
from ..defects import sharpness
from ..lattice.solver import LatticeSolver
from ..optics.dictionary import Dictionary
from ..optics.psf import PSF
from .atlas import make_atlas
from .background import Surfaces
from .stars import SpotTest
from .threshold import Threshold

_SLICES = 21


class Plan:
    def __init__(self, psf: PSF, shape: Shape, periodic: bool) -> None:
        dictionary = Dictionary(psf, _SLICES)
        self.periodic = periodic
        self.z_range = psf.z_range
        self.spline = psf._spline
        self.atlas = make_atlas(psf, dictionary)
        self.threshold = Threshold(psf, dictionary.z)

        self.lobe_radius = max(dictionary.radius(0.9), 2)
        self.search_radius = max(dictionary.radius(0.97), 3)
        """Of the derivatives, in the joint fits between rounds of the search."""
        self.final_radius = max(dictionary.radius(0.99), 4)
        """Of the curvature in the last fit, from which the errors come."""
        self.search_area = 1.0 if periodic else math.prod(1 + self.lobe_radius / n for n in shape)
        """Per pixel. Sources just outside open edges can be false too."""
        self.spots = SpotTest(self.spline, dictionary, self.lobe_radius)
        self.sharpness = sharpness(dictionary.kernels)
        self.surfaces = Surfaces(shape, finest=max(2 * self.lobe_radius, 12))

        solver = LatticeSolver(dictionary, shape, periodic)
        self.grid, self.operator = solver.grid, solver.operator
        # Proposals need only be within reach of the fit, so every other slice will do.
        self.proposer = LatticeSolver(Dictionary(psf, _SLICES // 2 + 1), shape, periodic)
