"""What the default method works out once for a PSF and a frame shape."""

import math
from functools import lru_cache

from ...base.arrays import Shape
from ...detector.defects import sharpness
from ...optics.dictionary import Dictionary
from ...optics.spline import Spline
from ..lattice.solver import LatticeSolver
from .atlas import make_atlas
from .background import Surfaces
from .stars import SpotTest
from .threshold import Threshold

_SLICE_ANGLE = 0.3  # Between the kernels of neighbouring slices, in radians.


class Traits:
    """The part that depends on the PSF alone, and takes most of the time."""

    def __init__(self, spline: Spline) -> None:
        steps = min(max(round(Dictionary(spline, 21).length() / _SLICE_ANGLE / 2), 5), 20)
        self.dictionary = dictionary = Dictionary(spline, 2 * steps + 1)
        self.coarse_dictionary = Dictionary(spline, steps + 1)
        """Proposals need only be within reach of the fit, so every other slice will do."""
        self.atlas = make_atlas(spline, dictionary)
        self.threshold = Threshold(spline, dictionary.z[: dictionary.slices])

        self.lobe_radius = max(dictionary.radius(0.9), 2)
        self.search_radius = max(dictionary.radius(0.97), 3)
        """Of the derivatives, in the joint fits between rounds of the search."""
        self.final_radius = max(dictionary.radius(0.99), 4)
        """Of the curvature in the last fit, from which the errors come."""
        self.spot_test = SpotTest(spline, dictionary, self.lobe_radius)
        self.sharpness = sharpness(dictionary.kernels[: dictionary.slices])


_recent_traits = lru_cache(maxsize=2)(Traits)  # So that a loop over `localize` is quick too.


class Plan:
    def __init__(self, spline: Spline, shape: Shape, periodic: bool) -> None:
        self.periodic = periodic
        self.spline = spline
        self.traits = traits = _recent_traits(spline)
        radius = traits.lobe_radius
        self.search_area = 1.0 if periodic else math.prod(1 + radius / side for side in shape)
        """Per pixel. Sources just outside open edges can be false too."""
        self.surfaces = Surfaces(shape, finest=max(2 * radius, 12))

        solver = LatticeSolver(traits.dictionary, shape, periodic)
        self.grid, self.operator = solver.grid, solver.operator
        self.proposer = LatticeSolver(traits.coarse_dictionary, shape, periodic)
