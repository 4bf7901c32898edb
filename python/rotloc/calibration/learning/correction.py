"""A change of the PSF's images that no optics describe, as far as other pixels confirm it."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
from scipy import fft, ndimage

from ...base.arrays import Floats, Singles
from ...optics.cubic import interpolation_weights, uniform_basis
from ...optics.psf import PSF
from .blur import round_blur, spread_of, transfer_of
from .descent import State
from .lesson import Lesson, Nuisance

_MOST_ITERATIONS, _PATIENCE = 60, 3
_TURN = 0.5  # Radians through which the image turns between the correction's knots in depth.
_PRICE = np.log(1000)  # The odds that the held-out pixels must give.


def correct(state: State) -> State:
    """Conjugate gradients, stopped where they best predict the half of the pixels left out."""
    guess, psf = state.guess, state.guess.psf
    prior = _Prior(psf, state.lessons[0].side)
    imagers = [_Imager(lesson, psf) for lesson in state.lessons]
    data = np.concatenate(
        [
            imager.nuisance.removed_from(
                lesson.residual(replace(guess, correction=None).psf).ravel()
            )
            for imager, lesson in zip(imagers, state.lessons, strict=True)
        ]
    )
    ends = np.cumsum([lesson.weights.size for lesson in state.lessons])[:-1]

    def iterates(used: Singles) -> Iterator[tuple[Singles, Singles]]:
        """The unknowns, and what they leave of all the data."""
        unknowns, left = np.zeros(prior.shape, np.float32), data
        direction, last = unknowns, np.inf
        while True:
            parts = zip(imagers, np.split(left * used, ends), strict=True)
            slope = prior.adjoint(np.sum([imager.adjoint(part) for imager, part in parts], axis=0))
            size = float((slope**2).sum()) + 1e-30
            direction, last = slope + size / last * direction, size
            change = np.concatenate([imager(prior(direction)) for imager in imagers])
            length = size / (float((change**2) @ used) + 1e-30)
            unknowns, left = unknowns + length * direction, left - length * change
            yield unknowns, left

    half = np.concatenate([_half(lesson, k) for k, lesson in enumerate(state.lessons)])
    gains = [0.0]
    for (_, a), (_, b) in islice(
        zip(iterates(half), iterates(1 - half), strict=True), _MOST_ITERATIONS
    ):
        gains.append(float((data**2 - np.where(half, b, a) ** 2).sum(dtype=float)) / 2)
        if len(gains) - np.argmax(gains) > _PATIENCE:
            break
    if max(gains) < _PRICE * state.overdispersion:
        return (
            state
            if guess.correction is None
            else replace(state, guess=replace(guess, correction=None))
        )
    unknowns, _ = next(islice(iterates(np.ones_like(half)), int(np.argmax(gains)) - 1, None))
    correction = np.zeros(psf._stack.shape, np.float32)
    correction[prior.window] = prior(unknowns)
    return replace(state, guess=replace(guess, correction=correction))


def _half(lesson: Lesson, parity: int) -> Singles:
    """A chessboard, whose squares are so large that few sources lie on both colours."""
    rows, columns = np.indices(lesson.weights.shape) // lesson.side
    return np.asarray((rows + columns + parity).ravel() % 2, np.float32)


class _Prior:
    """From unknowns that are all equally likely, to a correction at the PSF's depths.

    It is smooth in depth, about as smooth across as the PSF, and large where that is: a small
    change of the field changes the light in proportion to its root.
    """

    def __init__(self, psf: PSF, side: int) -> None:
        top, left = (pixels // 2 - side // 2 for pixels in psf.shape)
        self.window = np.s_[:, top : top + side, left : left + side]
        images = np.maximum(psf._stack[self.window], 0)
        units = images / np.linalg.norm(images, axis=(1, 2), keepdims=True)
        turned = np.r_[0, np.linalg.norm(np.diff(units, axis=0), axis=(1, 2)).cumsum()] + 1e-9
        intervals = max(round(turned[-1] / _TURN), 1)
        self._basis = uniform_basis(turned / turned[-1] * intervals, intervals).astype(np.float32)
        self.shape = intervals + 3, side, side

        # The variance of a Gaussian that is as sharp as the PSF.
        variance = 0.5 / max((np.diff(units, axis=2) ** 2).sum(axis=(1, 2)).mean(), 1e-3)
        spread = ndimage.gaussian_filter(images, (0, variance**0.5, variance**0.5))
        taper = np.minimum(4 * np.hanning(side + 2)[1:-1], 1)
        self._scale = (np.sqrt(spread) * np.outer(taper, taper)).astype(np.float32)
        self._smoothing = transfer_of(round_blur(variance**0.5 / 2), (side, side))

    def __call__(self, unknowns: Singles) -> Singles:
        return np.asarray(self._scale * np.tensordot(self._basis, self._smoothed(unknowns), 1))

    def adjoint(self, images: Singles) -> Singles:
        return self._smoothed(np.tensordot(self._basis.T, self._scale * images, 1))

    def _smoothed(self, images: Singles) -> Singles:
        return np.asarray(fft.irfft2(fft.rfft2(images) * self._smoothing, self.shape[1:]))


class _Imager:
    """From a correction to what it adds to a patch that its sources cannot take over."""

    def __init__(self, lesson: Lesson, psf: PSF) -> None:
        self._lesson, self._shape = lesson, (lesson.side, lesson.side)
        self.nuisance = Nuisance(lesson, lesson.stamps(psf))
        sources = lesson.sources
        self._mixing = (interpolation_weights(psf._z, sources[:, 2]) * sources[:, 3:4]).astype(
            np.float32
        )
        x, y = (sources[:, :2] - lesson.centres).T[..., None, None]
        waves: Floats = x * fft.rfftfreq(lesson.side) + y * fft.fftfreq(lesson.side)[:, None]
        sizes = np.array([transfer_of(spread_of(source), self._shape) for source in sources])
        self._transfers = (sizes * np.exp(-2j * np.pi * waves)).astype(np.complex64)

    def __call__(self, correction: Singles) -> Singles:
        spectra = fft.rfft2(np.tensordot(self._mixing, correction, 1)) * self._transfers
        stamps, weights = fft.irfft2(spectra, self._shape), self._lesson.weights.ravel()
        light = np.bincount(self._lesson.squares.ravel(), stamps.ravel(), len(weights) + 1)
        return self.nuisance.removed_from(light[:-1].astype(np.float32) * weights)

    def adjoint(self, pixels: Singles) -> Singles:
        pull = self.nuisance.removed_from(pixels) * self._lesson.weights.ravel()
        stamps = np.pad(pull, (0, 1))[self._lesson.squares].reshape(-1, *self._shape)
        spectra = fft.rfft2(stamps) * self._transfers.conj()
        return np.tensordot(self._mixing.T, fft.irfft2(spectra, self._shape), 1)
