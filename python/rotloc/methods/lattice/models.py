"""The paper's five models: each is a data term, a penalty, and default weights."""

from dataclasses import dataclass

from ...base.errors import InputError
from ...base.runtime import core
from ..contract import Weights as Weights

Penalty = core.L1 | core.NonConvex | core.Cel0


@dataclass(frozen=True)
class Model:
    name: str
    threshold: float
    """The amplitude that a voxel needs to leave zero, in standard deviations of its noise."""
    knee: float | None = None
    """The NC penalty's scale, in the same unit."""

    @property
    def poisson(self) -> bool:
        return self.name.startswith("kl")

    @property
    def convex(self) -> bool:
        return self.name.endswith("l1")

    def default_weights(self, noise: float) -> Weights:
        """For a frame whose pixels have this standard deviation.

        A kernel of unit norm sees its amplitude with that same deviation. The data term's gradient
        then has deviation `noise` for least squares, and `1 / noise` for the KL divergence.
        """
        slope = self.threshold * (1 / noise if self.poisson else noise)
        if self.knee is not None:
            return Weights(slope * self.knee * noise, self.knee * noise)
        return Weights(slope if self.convex else slope**2 / 2)

    def penalty(self, weights: Weights) -> Penalty:
        if weights.scale is not None:
            return core.NonConvex(weights.strength, weights.scale)
        return core.L1(weights.strength) if self.convex else core.Cel0(weights.strength)

    def validate(self, noise: str, weights: Weights | None) -> None:
        if self.poisson and noise != "poisson":
            raise InputError(f"{self.name} models Poisson noise; for Gaussian noise use l2-cel0")
        if weights is None:
            return
        if not isinstance(weights, Weights):
            raise InputError(f"weights must be a Weights, not {type(weights).__name__}")
        if (weights.scale is None) != (self.knee is None):
            needs = "only a strength" if self.knee is None else "both a strength and a scale"
            raise InputError(f"the weights of {self.name} are {needs}")


MODELS = {
    model.name: model
    for model in (
        Model("kl-nc", threshold=3.0, knee=10.0),
        Model("l2-cel0", threshold=3.7),
        Model("kl-l1", threshold=2.5),
        Model("l2-nc", threshold=5.0, knee=10.0),
        Model("l2-l1", threshold=4.0),
    )
}
