"""How the image of one source changes with each term of the optics."""

import math

import numpy as np

from ...base.arrays import Floats, Place, Singles
from ...optics.diffraction import Diffraction
from ...optics.model import Optics
from ...optics.zernike import wavefront, zernike
from .guess import Guess
from .terms import LOW_ZERNIKES

# These images only steer the steps, so a coarse scalar pupil and few colours serve.
_CLEARANCE, _LEAST_REACH, _COLOURS = 2, 12, 25
_NUDGE = 0.1  # A finite difference's step, as a share of a large change.


class Slopes:
    def __init__(self, guess: Guess, side: int) -> None:
        assert guess.optics is not None
        optics, self._variation = guess.optics, guess.variation
        cells = Diffraction.cells_for(optics, side, guess.start.psf._z, _CLEARANCE, _LEAST_REACH)

        def through(other: Optics) -> Diffraction:
            """With as many colours for each, or a difference would show the error of their sum."""
            old, new = optics.passband.variance, other.passband.variance
            colours = _COLOURS * (math.sqrt(old / new) if old else 1)
            return Diffraction(other, side, cells, colours, vectorial=False)

        self._pupil = pupil = through(optics)
        self._modes = np.array(
            [zernike(j, pupil.x, pupil.y) for j in guess.start.zernikes], np.float32
        )
        self._nudged = [
            (step, through(setting.apply(optics, step)))
            for setting in guess.start.settings
            for step in [_NUDGE * setting.large]
        ]

    def __call__(self, offset: Floats, z: float, place: Place) -> Singles:
        """Of the settings and the Zernikes, for unit flux at an offset from the middle pixel."""
        pupil = self._pupil
        delay = z * pupil.defocus + wavefront(self._variation.zernikes_at(*place), pupil.x, pupil.y)
        shifted = delay + np.tensordot(offset, pupil.tilts, 1)
        slopes = pupil.derivatives(shifted, self._modes)
        if not self._nudged:
            return slopes
        image = pupil(shifted)
        differences = [
            (other(delay + np.tensordot(offset, other.tilts, 1)) - image) / step
            for step, other in self._nudged
        ]
        return np.concatenate([differences, slopes])

    def over_field(self, slopes: Singles, place: Place) -> Singles:
        """Those of the field's terms, from the others."""
        varying = slopes[len(self._nudged) :][: len(LOW_ZERNIKES)]
        patterns = self._variation.patterns(*place).astype(np.float32)
        return np.asarray(
            (varying[:, None] * patterns[:, None, None]).reshape(-1, *slopes.shape[1:])
        )
