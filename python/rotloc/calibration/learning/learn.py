"""Localize, improve the PSF on those sources, and localize again."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any, overload

from numpy.typing import ArrayLike

from ...base.errors import InputError, warn
from ...base.parallel import without_blas_threads
from ...instrument.channel import Channel
from ...instrument.channels import are_channels
from ...optics.psf import PSF, require_psf
from ...pipeline.batch import Batch
from ...pipeline.localizer import Localizer
from ...pipeline.misfits import POOR_PSF
from ..retrieval.stack import optics_of
from .correction import correct
from .course import Course
from .descent import State, improve_terms
from .guess import Guess, Start
from .learned import LearnedPSF, report
from .realignment import realigned
from .sample import sample_of
from .terms import ZERNIKES

_MOST_ROUNDS = 10
_FAIR = POOR_PSF / 2  # An error that costs few sources.
# Changes of the PSF in a round, in shares of its norm: one that shows the low aberrations to have
# done what they can, and one that leaves the list of sources as it is.
_NEAR, _SETTLED = 0.08, 0.04


@overload
def learn_psf(frames: Iterable[ArrayLike], psf: PSF, **options: Any) -> LearnedPSF: ...
@overload
def learn_psf(
    frames: Iterable[ArrayLike], psf: Sequence[Channel], **options: Any
) -> list[Channel]: ...
@without_blas_threads()
def learn_psf(
    frames: Iterable[ArrayLike],
    psf: PSF | Sequence[Channel],
    *,
    mask: ArrayLike | None = None,
    median: int | None = None,
    field: bool = True,
    progress: Callable[[str], None] | None = None,
    **options: Any,
) -> LearnedPSF | list[Channel]:
    """Find the PSF that fits these frames, from one that is near it. They may be crowded.

    Only what the frames support is taken on. The origin and the scale of z stay the start's.

    Args:
        frames: A hundred bright sources in all are plenty. Of a long movie, a sample is read.
        psf: The start, of any kind. Or channels, with frames as for `Localizer`. They come back
            each with a PSF of its own, and with any shift or offset in z that this calls for.
        mask: As for `Localizer.map`.
        median: Likewise.
        field: Whether the PSF may come to vary over the frame, which ties it to this shape.
        progress: It is given a line of text after each round.
        options: Those of `Localizer`, such as the camera. The method is always the default one.
    """
    if not (progress is None or callable(progress)):
        raise InputError(f"progress must be a function such as print, not {progress!r:.60}")
    sample, shape = sample_of(frames, psf if are_channels(psf) else require_psf(psf), median)
    options |= {"method": "auto", "weights": None}
    stages = Localizer(psf, shape, **options)._stages
    tasks = Batch(stages, mask, median).tasks(sample)

    def tell(name: str, line: str) -> None:
        if progress is not None:
            progress(line if stages.lone else f"channel {name}, {line}")

    psfs, outcomes = [], []
    for k, name in enumerate(stages.channels.names):
        with stages.intake.naming(k):
            course = Course(stages, k, [task.views[k] for task in tasks])
            before, after = _learn(course, bool(field), partial(tell, name))
        psfs.append(report(before, after))
        outcomes.append((course, after))
    if stages.lone:
        return psfs[0]
    channels = realigned(stages.channels, outcomes, tell)
    return [replace(channel, psf=own) for channel, own in zip(channels, psfs, strict=True)]


def _learn(course: Course, field: bool, progress: Callable[[str], None]) -> tuple[State, State]:
    """The first state and the last."""
    psf = course.psf
    if not course.first:
        warn("the frames are too poor to tell the PSF: no source was found, so it is unchanged")
        nothing = State(Guess.at(Start(psf, None, course.frame, False)), [])
        return nothing, nothing

    # A periodic frame has no edges for a field to end at.
    start = Start(psf, optics_of(psf), course.frame, field and not course.first[0].periodic)
    before, rounds = State(Guess.at(start), course.first), count()

    def tell(state: State) -> None:
        when = f"round {number}" if (number := next(rounds)) else "the start"
        sources = sum(len(lesson.sources) for lesson in state.lessons)
        off = f"the PSF is {state.psf_error:.0%} off" if state.psf_error >= 0.005 else "they fit"
        progress(f"{when}: {sources} sources, and {off}")

    tell(before)
    # Through a wrong PSF, sources pass for stars, and then teach nothing. But real stars mislead.
    starless = course.starless(psf) if before.psf_error > _FAIR else None
    after = _study(starless or course, start, tell)
    starry = any(lesson.stars for lesson in course.first)
    if starless and starry and after.psf_error > _FAIR:
        after = min(after, _study(course, start, tell), key=lambda state: state.psf_error)
    _warn_of_doubts(after)
    return before, after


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
