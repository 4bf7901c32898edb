"""What a method is asked, and what it answers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base import checks
from ..base.arrays import FAR, Booleans, Bounds, Floats, Place, Region, Singles
from ..detector.exposure import Exposure
from ..optics.spline import EMITTER_COLUMNS


def no_emitters() -> Floats:
    """Emitters are rows, as `Spline` describes them."""
    return np.empty((0, EMITTER_COLUMNS))


def joined(*parts: Floats) -> Floats:
    """One under another. A part with no emitters need not have their columns."""
    return np.vstack([part for part in parts if len(part)] or parts[-1:])


def moved(emitters: Floats, x: float, y: float) -> Floats:
    rows = emitters.copy()
    rows[:, :2] += x, y
    return rows


@dataclass(frozen=True)
class Weights:
    """The weights of a penalty, for dictionary slices of unit ℓ2 norm.

    Attributes:
        strength: The paper's μ.
        scale: The paper's a: the amplitude at which the NC penalty is half its limit. The ℓ1 and
            CEL0 penalties have none.
    """

    strength: float
    scale: float | None = None

    def __post_init__(self) -> None:
        checks.positive("the weights' strength", self.strength)
        if self.scale is not None:
            checks.positive("the weights' scale", self.scale)


@dataclass(frozen=True)
class View:
    """One channel of a frame, or a part of that."""

    exposure: Exposure
    background: Singles | None = None
    """If it is known."""
    origin: Place = (0, 0)
    """Of its first pixel in the channel's whole frame."""

    @property
    def centre(self) -> Place:
        rows, columns = self.exposure.shape
        return self.origin[0] + columns / 2, self.origin[1] + rows / 2

    def cut(self, pixels: Region) -> "View":
        return View(
            self.exposure.mapped(lambda image: image[pixels]),
            None if self.background is None else self.background[pixels],
            (self.origin[0] + pixels[1].start, self.origin[1] + pixels[0].start),
        )

    def only(self, pixels: Booleans) -> "View":
        return self if pixels.all() else replace(self, exposure=self.exposure.without(~pixels))


@dataclass(frozen=True)
class Task:
    """A frame, or one tile of it. Places count from the first pixel of its first view."""

    views: Sequence[View]
    threads: int = 1
    fixed_emitters: Floats = field(default_factory=no_emitters)
    """Sources and stars that another tile has settled. Their light is to be left as it is."""
    share: float = 1.0
    """Of the whole frame's area, and so of its false alarms."""
    kept_area: Bounds = (-FAR, -FAR, FAR, FAR)
    """Sources beyond it will be thrown away, and need only be roughly right."""

    @property
    def pixels(self) -> int:
        """How many are observed."""
        return sum(view.exposure.pixels for view in self.views)


@dataclass(frozen=True, kw_only=True)
class Summary:
    """How a localization ended. For a frame in tiles, counts are summed over them.

    With channels, `psf_error` is the worst one's and `blur` the first one's.
    """

    method: str
    stop: str
    """Why: "converged", "iteration_limit", or "precision_limit" if rounding hid further descent."""
    iterations: int
    objective: float
    """The data term plus the penalty."""
    chi_square: float
    """The goodness of fit: the mean squared residual over its variance, ideally near 1."""
    psf_error: float | None = None
    """How wrong the frame shows the PSF to be, after a fitted blur, as a share of its norm."""
    stars: int = 0
    """How many plain spots were modelled, as part of the background."""
    streak_parts: int = 0
    """How many sources and stars stand for streaks that are longer than `max_streak`."""
    weights: Weights | None = None
    """Those that one of the paper's methods used."""
    blur: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """How much more blurred the frame is than the PSF: a covariance's xx, yy and xy, in px²."""


@dataclass(frozen=True)
class Rendering:
    """What a method makes of one view."""

    exposure: Exposure
    """Less the pixels that the method found it could not use."""
    model: Singles
    background: Singles
    psf_error: float | None = None
    blur: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """These two are as in `Summary`."""


@dataclass(frozen=True, kw_only=True)
class Solution:
    sources: Floats
    details: Mapping[str, NDArray[Any]]
    """Further columns of the table."""
    stars: Floats = field(default_factory=no_emitters)
    views: Sequence[Rendering]
    lattice: Floats
    summary: Summary


Method = Callable[[Task], Solution]
