"""The options of a localization, validated once."""

from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..base import checks
from ..base.errors import InputError
from ..detector.camera import Camera
from ..methods.lattice.models import MODELS, Weights
from ..optics.telescope import Telescope

LONGEST_STREAK = 100  # Pixels. Tiles grow with it, and the time for a source with its square.
MOST_EFFORT = 1000  # A minute for a small frame, and long past any gain.


@dataclass(frozen=True, kw_only=True, eq=False)
class Options:
    """The keywords of `Localizer`, which documents them."""

    method: str
    noise: str
    noise_level: float | None
    background: ArrayLike | None
    camera: Camera | None
    boundary: str
    region: tuple[int, int, int, int] | None
    pixel_size: Any
    telescope: Telescope | None
    range_window: tuple[float, float] | None
    false_alarm_rate: float
    weights: Weights | None
    threads: int | None
    stars: bool | None = None
    max_streak: float | None = None
    effort: float = 1

    def __post_init__(self) -> None:
        checks.choice("method", self.method, ("auto", *MODELS))
        checks.choice("noise", self.noise, checks.NOISES)
        checks.choice("boundary", self.boundary, checks.BOUNDARIES)
        if not isinstance(self.camera, Camera | None):
            raise InputError(f"camera must be a Camera, not {type(self.camera).__name__}")
        if not isinstance(self.telescope, Telescope | None):
            raise InputError(f"telescope must be a Telescope, not {type(self.telescope).__name__}")
        if self.range_window is not None and self.telescope is None:
            raise InputError("a range window needs a telescope")
        if self.region is not None:
            object.__setattr__(self, "region", checks.region(self.region))
        if not isinstance(self.stars, bool | np.bool_ | None):
            raise InputError(f"stars must be True, False or None, not {self.stars!r:.60}")
        if self.threads is not None:
            checks.count("threads", self.threads, 1, 4096)
        if self.noise_level is not None:
            checks.positive("noise_level", self.noise_level)
            if self.noise != "gaussian":
                raise InputError("noise_level is for Gaussian noise, but noise is poisson")
        if self.background is not None:
            background = checks.finite_array("the background", self.background, 0, 2)
            self.require_possible(background)
            object.__setattr__(self, "background", background.astype(np.float32))
        for name in ("range_window", "pixel_size"):  # A list or Quantity can be changed.
            object.__setattr__(self, name, deepcopy(getattr(self, name)))
        if self.method != "auto":
            MODELS[self.method].validate(self.noise, self.weights)
        elif self.weights is not None:
            raise InputError("weights are for the paper's methods; auto has a false_alarm_rate")
        if self.max_streak is not None:
            checks.number("max_streak", self.max_streak, 0, LONGEST_STREAK)
            if self.method != "auto":
                raise InputError(f"max_streak is for the default method, not {self.method}")
        if checks.number("effort", self.effort, 1, MOST_EFFORT) > 1 and self.method != "auto":
            raise InputError(f"effort is for the default method, not {self.method}")
        checks.number("false_alarm_rate", self.false_alarm_rate, 1e-30)

    def require_possible(self, background: NDArray[Any]) -> None:
        if self.noise == "poisson" and background.min() < 0:
            raise InputError("the background must not be negative under Poisson noise")

    @property
    def periodic(self) -> bool:
        return self.boundary == "periodic"
