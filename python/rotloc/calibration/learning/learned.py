"""What `learn_psf` returns."""

from typing import TYPE_CHECKING

import numpy as np
from astropy.table import Table

from ...base.arrays import Singles
from ...optics.psf import PSF, SampledPSF
from .descent import State

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class LearnedPSF(SampledPSF):
    """A `SampledPSF` that remembers how it differs from its start."""

    terms: Table
    """Each `term` that was taken on, its `value` as a change from the start, `error` and `unit`."""
    error_before: float
    error_after: float
    """How wrong the frames show the start and this PSF to be, in shares of their norm."""
    _start: PSF
    _zernikes: dict[int, float]
    _residuals: tuple[Singles, Singles] | None

    def plot(self) -> "Figure":
        """The wavefront, the terms with their errors, and residuals before and after."""
        from ...plots.learning import learning_sheet

        errors = self.error_before, self.error_after
        return learning_sheet(
            self._start, self, self._zernikes, self.terms, self._residuals, errors
        )


def report(before: State, after: State) -> LearnedPSF:
    guess, best = after.guess, after.guess.psf
    psf = LearnedPSF(
        best._stack, best._z, z_unit=best.z_unit, pixel_size=best.pixel_size, normalize=False
    )
    psf._optics, psf._variation = best._optics, best._variation
    rows = [
        (term.name, value, error, term.unit)
        for term, value, error in zip(guess.start.terms, guess.values, guess.errors, strict=True)
        if value
    ]
    if guess.correction is not None:
        share = np.linalg.norm(guess.correction) / np.linalg.norm(best._stack)
        rows.append(("free-form correction", share, np.nan, ""))
    psf.terms = Table(
        rows=rows or None, names=("term", "value", "error", "unit"), dtype=(str, float, float, str)
    )
    psf.error_before, psf.error_after = before.psf_error, after.psf_error
    psf._start, psf._zernikes, psf._residuals = guess.start.psf, guess.zernikes, None
    if after.lessons:
        last = max(after.lessons, key=lambda lesson: lesson.sources[:, 3].sum())
        first = next(lesson for lesson in before.lessons if lesson.patch is last.patch)
        psf._residuals = first.left_over, last.left_over
    return psf
