"""What the beads show together."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats
from ..optics.field import Variation
from .bead import Bead
from .retrieval.descent import Pupil
from .retrieval.target import Target


@dataclass(frozen=True)
class Mean:
    images: Floats
    z: Floats
    stacks: list[list[Bead]]
    """The aligned beads of each. Those with a fault have no part in the images."""
    pupil: Pupil | None = None
    variation: Variation | None = None

    @property
    def target(self) -> Target:
        beads = [bead for stack in self.stacks for bead in stack if not bead.fault]
        weights = sum(bead.valid * np.float32(bead.flux) for bead in beads)
        floor = sum(bead.floor for bead in beads) / sum(bead.flux for bead in beads)
        return Target.of(self.images, self.z, weights, floor)
