"""A starting PSF, changed by so much of each term."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...base.arrays import Floats, Shape, Singles
from ...optics.diffraction import CLOSE, Diffraction
from ...optics.field import PATTERNS, Variation
from ...optics.model import Optics
from ...optics.psf import PSF, relative_brightness
from .blur import blurred
from .terms import BLURS, LOW_ZERNIKES, PLATE, ZERNIKES, Setting, Term, aberrations, settings_of


@dataclass(frozen=True, eq=False)
class Start:
    psf: PSF
    optics: Optics | None
    """They give the changes of the images, so they need describe the PSF only roughly."""
    frame: Shape
    field: bool
    """Whether the aberrations may vary over the frame."""
    fine: bool = False
    """Whether it has all terms. Far from the truth, the rarer ones would only fit false sources."""

    @property
    def zernikes(self) -> range:
        return ZERNIKES if self.fine else LOW_ZERNIKES

    @cached_property
    def settings(self) -> list[Setting]:
        return settings_of(self.optics) if self.optics and self.fine else []

    @cached_property
    def terms(self) -> list[Term]:
        return [
            *BLURS,
            *self.settings,
            *([] if self.optics is None else aberrations(self.zernikes, self.field)),
        ]

    @cached_property
    def brightness(self) -> Floats:
        return relative_brightness(self.psf._stack, self._own_images)

    def changed_to(self, optics: Optics) -> Floats:
        """The PSF's images, with whatever they hold beyond those of its own optics."""
        change = self._images_of(optics) - self._own_images
        return np.asarray(self.psf._stack + self.brightness[:, None, None] * change)

    @cached_property
    def _own_images(self) -> Floats:
        assert self.optics is not None
        return self._images_of(self.optics)

    def _images_of(self, optics: Optics) -> Floats:
        z, (rows, columns) = self.psf._z, self.psf.shape
        side = max(rows, columns)
        top, left = side // 2 - rows // 2, side // 2 - columns // 2
        images = Diffraction.spanning(optics, side, z, CLOSE).stack(z)
        return images[:, top : top + rows, left : left + columns]


@dataclass(frozen=True, eq=False)
class Guess:
    start: Start
    values: Floats
    """Of the start's terms."""
    errors: Floats
    """Theirs, which are zero for those that were not taken on."""
    correction: Singles | None = None
    """What is added to the images, beyond all terms."""

    @classmethod
    def at(cls, start: Start) -> Self:
        return cls(start, np.zeros(len(start.terms)), np.zeros(len(start.terms)))

    def refined(self) -> Self:
        """The same PSF, with all terms open."""
        start = replace(self.start, fine=True)
        values, errors = np.zeros((2, len(start.terms)))
        known = [term in self.start.terms for term in start.terms]
        values[known], errors[known] = self.values, self.errors
        return replace(self, start=start, values=values, errors=errors)

    @property
    def blames_plate(self) -> bool:
        pairs = zip(self.start.terms, self.values, strict=True)
        return any(term.name in PLATE and abs(value) > term.large / 20 for term, value in pairs)

    def other_plates(self) -> Iterator[Self]:
        """An unwrapped one for a wrapped one, or the reverse, if the start leaves that open."""
        optics, across = self.start.optics, np.linspace(-0.7, 0.7, 32)
        if optics is None or optics.etch != optics.passband.mean or optics.passband.variance:
            return
        if np.ptp(optics.mask(across, across[:, None])) > 2 * np.pi:
            start = replace(self.start, optics=replace(optics, wrapped=not optics.wrapped))
            on_plate = [term.name in PLATE for term in start.terms]
            yield replace(self, start=start, values=np.where(on_plate, 0, self.values))

    @property
    def blur(self) -> Floats:
        return self._parts[0]

    @cached_property
    def optics(self) -> Optics | None:
        """Without the blur."""
        if (optics := self.start.optics) is None:
            return None
        for setting, size in zip(self.start.settings, self._parts[1], strict=True):
            optics = setting.apply(optics, float(size)) if size else optics
        return optics.aberrated(self.zernikes)

    @property
    def zernikes(self) -> dict[int, float]:
        return {
            j: float(size)
            for j, size in zip(self.start.zernikes, self._parts[2], strict=False)
            if size
        }

    @cached_property
    def variation(self) -> Variation:
        old = self.start.psf._variation or Variation(self.start.frame)
        sizes = self._parts[3].reshape(-1, len(PATTERNS))
        new = {
            j: row + old.zernikes.get(j, 0)
            for j, row in zip(LOW_ZERNIKES, sizes, strict=False)
            if row.any()
        }
        return replace(old, zernikes={**old.zernikes, **new})

    @cached_property
    def psf(self) -> PSF:
        start, optics, variation = self.start, self.optics, self.variation
        if not self.values.any() and self.correction is None:
            return start.psf
        stack: Any = start.psf._stack
        if optics is not None and self.values[len(BLURS) :].any():
            stack = start.changed_to(optics)
        stack = blurred(stack, self.blur) + (0 if self.correction is None else self.correction)
        if start.psf._stack.min() >= 0:
            stack = np.maximum(stack, 0)
        if variation.images is not None:
            variation = replace(variation, images=blurred(variation.images, self.blur))
        if optics is not None:
            optics = replace(optics, blur=optics.blur + float(self.blur[:2].mean()))
        varies = variation.zernikes or variation.images is not None
        return start.psf._with(stack, optics, variation if varies else None)

    @property
    def _parts(self) -> list[Floats]:
        """The blurs, the settings, the Zernikes and their patterns."""
        return np.split(
            self.values, np.cumsum([len(BLURS), len(self.start.settings), len(self.start.zernikes)])
        )
