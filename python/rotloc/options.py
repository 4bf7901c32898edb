"""The options of a localization, validated once."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from . import checks
from .errors import InputError
from .lattice.models import MODELS, Weights

NOISES = ("poisson", "gaussian")
BOUNDARIES = ("open", "periodic")


@dataclass(frozen=True, kw_only=True, eq=False)
class Options:
    """The keywords of `Localizer`, which documents them."""

    method: str
    noise: str
    noise_level: float | None
    background: ArrayLike | None
    boundary: str
    false_alarm_rate: float
    weights: Weights | None
    threads: int | None

    def __post_init__(self) -> None:
        checks.choice("method", self.method, ("auto", *MODELS))
        checks.choice("noise", self.noise, NOISES)
        checks.choice("boundary", self.boundary, BOUNDARIES)
        if self.threads is not None:
            checks.count("threads", self.threads, 1, 4096)
        if self.noise_level is not None:
            checks.positive("noise_level", self.noise_level)
            if self.noise != "gaussian":
                raise InputError("noise_level is for Gaussian noise, but noise is poisson")
        if self.background is not None:
            background = checks.finite_array("the background", self.background, 0, 2)
            if self.noise == "poisson" and background.min() < 0:
                raise InputError("the background must not be negative under Poisson noise")
        if self.method != "auto":
            MODELS[self.method].validate(self.noise, self.weights)
        elif self.weights is not None:
            raise InputError("weights are for the paper's methods; auto has a false_alarm_rate")
        checks.number("false_alarm_rate", self.false_alarm_rate, 1e-30)

    @property
    def periodic(self) -> bool:
        return self.boundary == "periodic"
