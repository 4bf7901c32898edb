"""Where the beads lie in the frame, and which patterns over it their differences show."""

import numpy as np
from scipy import stats

from ..base.arrays import Floats, Shape, Singles
from ..base.errors import InputError
from ..optics.field import PATTERNS, Variation

# A constant and five patterns take six beads. Three more show how much beads differ by chance.
FEWEST_BEADS = 9
# A grid of nine over the middle half of each side predicts the corners with four times one bead's
# error. Beads that do much worse leave the corners to guesswork.
_WORST_CORNER = 6
_BY_CHANCE = 1e-3  # Some sixty terms are tried, so one calibration in sixteen takes on a false one.


class Layout:
    """`places` has rows of x and y."""

    def __init__(self, places: Floats, shape: Shape) -> None:
        if len(places) < FEWEST_BEADS:
            raise InputError(
                f"a PSF that varies over the field needs {FEWEST_BEADS} or more usable beads, but "
                f"there are {len(places)}: add stacks with beads in other places"
            )
        at = Variation(shape).patterns
        self.patterns = at(*places.T)
        """As (bead, pattern)."""
        design = np.c_[self.patterns, np.ones(len(places))]
        inverse = np.linalg.inv(design.T @ design + 1e-9 * np.eye(design.shape[1]))
        self.leverages: Floats = ((design @ inverse) * design).sum(axis=1)
        """How much of its own value each bead's fitted one is."""
        self.solver: Floats = inverse @ design.T
        """From the beads' values to the size of each pattern, and last the value at the centre."""

        x, y = np.meshgrid([0, shape[1] - 1], [0, shape[0] - 1])
        errors = np.linalg.norm(np.c_[at(x.ravel(), y.ravel()), np.ones(4)] @ self.solver, axis=1)
        if errors.max() > _WORST_CORNER:
            raise InputError(
                f"the {len(places)} usable beads do not span the field: they leave the PSF at "
                f"({x.flat[errors.argmax()]}, {y.flat[errors.argmax()]}) unknown. Add stacks with "
                "beads near the corners, the edges and the centre"
            )

    def supported(self, values: Singles, groups: Floats | None = None) -> Floats:
        """Like `solver`, but with zeros for the patterns that chance would explain as well.

        `values` has a row for each bead, which counts as one measurement however long it is. The
        columns of `groups` mark beads with a constant of their own; by default all share one.
        """
        groups = np.ones((len(values), 1)) if groups is None else groups
        design, gram = np.c_[self.patterns, groups], (values @ values.T).astype(float)
        kept = np.arange(design.shape[1])
        while True:
            solver = np.linalg.pinv(design[:, kept])
            if not (count := len(kept) - groups.shape[1]):
                break
            spare = len(values) - len(kept)
            left = np.trace(gram) - np.trace(design[:, kept] @ solver @ gram)
            rows = solver[:count]
            gains = ((rows @ gram) * rows).sum(axis=1) / np.square(rows).sum(axis=1)
            if spare > 0 and gains.min() * spare > stats.f.isf(_BY_CHANCE, 1, spare) * left:
                break
            kept = np.delete(kept, gains.argmin())
        whole = np.zeros((len(PATTERNS) + groups.shape[1], len(values)))
        whole[kept] = solver
        return whole
