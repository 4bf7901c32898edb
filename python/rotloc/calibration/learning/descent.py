"""Gauss and Newton's steps on the terms, for given lists of sources."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ...base.arrays import Floats, Singles
from ...base.parallel import threaded_map
from ...optics.psf import PSF
from ...pipeline.misfits import POOR_PSF
from .blur import blurred, spread_of
from .coverage import covered
from .evidence import weigh
from .guess import Guess
from .lesson import Lesson, Nuisance
from .slopes import Slopes
from .terms import BLURS

_BACKTRACKS = 3
_FAR_OFF = 0.22  # With such an error, half of the sources that are found are false.


@dataclass(frozen=True, eq=False)
class State:
    guess: Guess
    lessons: list[Lesson]
    cost: float = 0.0
    """Of the terms that are taken on, in log-likelihood."""

    @cached_property
    def misfit(self) -> float:
        residuals = (lesson.residual(self.guess.psf) for lesson in self.lessons)
        return sum(float((residual**2).sum(dtype=float)) for residual in residuals) / 2

    @cached_property
    def overdispersion(self) -> float:
        """How many times less the pixels say than their noise promises, as errors are patchy."""
        squares, signal = np.sum(
            [one.overdispersion(self.guess.psf) for one in self.lessons], axis=0
        )
        return float(max(squares / (signal + 1e-30), 1))

    @cached_property
    def psf_error(self) -> float:
        sums = [lesson.psf_error(self.guess.psf) for lesson in self.lessons]
        error, energy = np.sum(sums, axis=0) if sums else (np.nan, 1)
        return float(np.sqrt(error / (energy + 1e-30)))

    @property
    def signal(self) -> float:
        """The light of all the sources, over its noise."""
        lights = (lesson.light(self.guess.psf) * lesson.weights for lesson in self.lessons)
        return math.hypot(*(np.linalg.norm(light) for light in lights))

    def distance_to(self, psf: PSF) -> float:
        """In shares of the norm of these sources' light."""
        old, new = (
            np.array([lesson.light(each) for lesson in self.lessons])
            for each in (self.guess.psf, psf)
        )
        return float(np.linalg.norm(new - old) / np.linalg.norm(old))


@dataclass(frozen=True)
class _Linearised:
    nuisance: Nuisance
    gram: Floats
    """Of the derivatives by the terms, and last the residual."""
    mimics: Singles
    """The nuisance's unknowns that come nearest to each of those."""


def improve_terms(state: State, threads: int) -> State:
    """Two steps. Then a new search, which rids the list of false sources, does more than a third.

    While the PSF is far off, the other kind of plate gets its chance too.
    """
    if state.psf_error > _FAR_OFF and state.guess.optics and not state.guess.start.fine:
        state = replace(state, lessons=[lesson.thinned() for lesson in state.lessons])
    best, gain = _step(state, threads)
    if state.psf_error > POOR_PSF and best.guess.blames_plate:
        rivals = [_step(replace(state, guess=g), threads)[0] for g in state.guess.other_plates()]
        best = min([best, *rivals], key=lambda each: each.misfit + each.cost)
    if gain > len(state.guess.values) * state.overdispersion:
        best, _ = _step(best, threads)
    return best if best.guess.values.any() or state.guess.values.any() else state


def _step(state: State, threads: int) -> tuple[State, float]:
    """The next state, and the part of its gain that is owed to the terms."""
    guess, terms = state.guess, state.guess.start.terms
    slopes = Slopes(guess, state.lessons[0].side) if guess.optics else None
    parts = list(threaded_map(partial(_linearise, guess, slopes), state.lessons, threads))
    gram = np.sum([part.gram for part in parts], axis=0)
    curvature, descent = gram[:-1, :-1], gram[:-1, -1]
    trust = 1 / state.overdispersion
    pull = (descent + curvature @ guess.values) * (
        told := covered(terms, state.lessons, guess.variation)
    )
    belief = weigh(terms, trust * curvature * np.outer(told, told), trust * pull)

    large, low, high = np.array([(term.large, term.low, term.high) for term in terms]).T
    whole = np.clip(belief.values, low, high) - guess.values
    length = 1 / max(abs(whole / large).max(), 1)
    for _ in range(_BACKTRACKS):
        step = length * whole
        promised = descent @ step - step @ curvature @ step / 2
        weights = np.r_[-step, length].astype(np.float32)
        lessons = [
            part.nuisance.moved(part.mimics @ weights, guess.start.psf.z_range) for part in parts
        ]
        values = guess.values + step
        errors = np.where(values != 0, np.maximum(belief.errors, guess.errors * (length < 1)), 0)
        after = State(replace(guess, values=values, errors=errors), lessons, belief.cost / trust)
        # A step that gives up a term promises a loss.
        if state.misfit - after.misfit > promised - 0.8 * abs(promised) - 1 / trust:
            return after, float(step @ curvature @ step / 2)
        length /= 3
    return state, 0.0


def _linearise(guess: Guess, slopes: Slopes | None, lesson: Lesson) -> _Linearised:
    stamps, weights = lesson.stamps(guess.psf), lesson.weights.ravel()
    columns = np.zeros((len(weights) + 1, len(guess.values) + 1), np.float32)
    for source, centre, square, stamp in zip(
        lesson.sources, lesson.centres, lesson.squares, stamps, strict=True
    ):
        images = stamp[-len(BLURS) :]
        if slopes is not None and source[3] >= lesson.faintest_telling:
            place = lesson.place(source)
            flux = source[3] * np.interp(source[2], guess.psf._z, guess.start.brightness)
            own = np.float32(flux) * slopes(source[:2] - centre, source[2], place)
            own = blurred(own, guess.blur + spread_of(source))
            varying = [slopes.over_field(own, place)] if guess.start.field else []
            images = np.concatenate([images, own, *varying])
        columns[square, : len(images)] += images.reshape(len(images), -1).T
    columns = columns[:-1]
    columns *= weights[:, None]
    columns[:, -1] = lesson.residual(guess.psf).ravel()
    nuisance = Nuisance(lesson, stamps)
    return _Linearised(nuisance, nuisance.gram(columns), nuisance.fitted(columns))
