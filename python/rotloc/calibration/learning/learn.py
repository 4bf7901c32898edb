"""Localize, improve the PSF on those sources, and localize again."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np
from astropy.table import Table
from numpy.typing import ArrayLike

from ...base.arrays import Singles
from ...base.errors import InputError, warn
from ...base.parallel import without_blas_threads
from ...optics.psf import PSF, SampledPSF, require_psf
from ...pipeline.misfits import POOR_PSF
from ..retrieval.stack import optics_of
from .correction import correct
from .course import Course
from .descent import State, improve_terms
from .guess import Guess, Start
from .terms import ZERNIKES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROUNDS = 10
_FAIR = POOR_PSF / 2  # An error that costs few sources.
# Changes of the PSF in a round, in shares of its norm: one that shows the low aberrations to have
# done what they can, and one that leaves the list of sources as it is.
_NEAR, _SETTLED = 0.08, 0.04


class LearnedPSF(SampledPSF):
    """What `learn_psf` returns: a `SampledPSF` that remembers how it differs from its start."""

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


@without_blas_threads()
def learn_psf(
    frames: Iterable[ArrayLike],
    psf: PSF,
    *,
    mask: ArrayLike | None = None,
    median: int | None = None,
    field: bool = True,
    progress: Callable[[str], None] | None = None,
    **options: Any,
) -> LearnedPSF:
    """Find the PSF that fits these frames, from one that is near it. They may be crowded.

    Only what the frames support is taken on. The origin and the scale of z stay the start's.

    Args:
        frames: A hundred bright sources in all are plenty. Of a long movie, a sample is read.
        psf: The start, of any kind.
        mask: As for `Localizer.map`.
        median: Likewise.
        field: Whether the PSF may come to vary over the frame, which ties it to this shape.
        progress: It is given a line of text after each round.
        options: Those of `Localizer`, such as the camera. The method is always the default one.
    """
    if not (progress is None or callable(progress)):
        raise InputError(f"progress must be a function such as print, not {progress!r:.60}")
    course = Course(frames, require_psf(psf), mask, median, options)
    if not course.first:
        warn("the frames are too poor to tell the PSF: no source was found, so it is unchanged")
        nothing = State(Guess.at(Start(psf, None, course.frame, False)), [])
        return _report(nothing, nothing)

    # A periodic frame has no edges for a field to end at.
    start = Start(psf, optics_of(psf), course.frame, bool(field) and not course.first[0].periodic)
    before, rounds = State(Guess.at(start), course.first), count()

    def tell(state: State) -> None:
        if progress is not None:
            when = f"round {number}" if (number := next(rounds)) else "the start"
            sources = sum(len(lesson.sources) for lesson in state.lessons)
            off = (
                f"the PSF is {state.psf_error:.0%} off" if state.psf_error >= 0.005 else "they fit"
            )
            progress(f"{when}: {sources} sources, and {off}")

    tell(before)
    # Through a wrong PSF, sources pass for stars, and then teach nothing. But real stars mislead.
    starless = course.starless(psf) if before.psf_error > _FAIR else None
    after = _study(starless or course, start, tell)
    starry = any(lesson.solution.summary.stars for lesson in course.first)
    if starless and starry and after.psf_error > _FAIR:
        after = min(after, _study(course, start, tell), key=lambda state: state.psf_error)
    _warn_of_doubts(after)
    return _report(before, after)


def _study(course: Course, start: Start, tell: Callable[[State], None]) -> State:
    def repeat(improve: Callable[[State], State], state: State, settled: float) -> State:
        for _ in range(_MOST_ROUNDS):
            guess = improve(state).guess
            if guess is state.guess or not (lessons := course.through(guess.psf)):
                break
            change, state = state.distance_to(guess.psf), State(guess, lessons)
            tell(state)
            if change < settled:
                break
        return state

    by_terms = partial(improve_terms, threads=course.threads)
    state = repeat(by_terms, State(Guess.at(start), course.first), _NEAR)
    if start.optics is not None:
        state = repeat(by_terms, replace(state, guess=state.guess.refined()), _SETTLED)
    return repeat(correct, state, _SETTLED)


def _warn_of_doubts(state: State) -> None:
    # Each of the ways in which a PSF may be wrong is fixed to one part in the signal.
    unseen = math.sqrt(len(ZERNIKES)) / state.signal
    if unseen > _FAIR:
        warn(
            "the frames are too poor to tell the PSF: they could hide an error of "
            f"{min(unseen, 1):.0%}; give more frames, or brighter sources"
        )
    elif state.psf_error > POOR_PSF:
        warn(
            f"the best PSF near the start leaves {state.psf_error:.0%} of the light unexplained. "
            "Sources that are too crowded to part, that move or that have a shape do that, as does "
            "a patchy background; otherwise check the PSF's depths and pixel size, and that the "
            "frames are not mirrored or transposed"
        )


def _report(before: State, after: State) -> LearnedPSF:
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
        first = next(lesson for lesson in before.lessons if lesson.task is last.task)
        psf._residuals = first.left_over, last.left_over
    return psf
