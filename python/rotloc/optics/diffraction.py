"""The paper's diffraction integral, for any optics.

    H(s) = |∫ P(u) exp(i (2π u·s + ζ u² − ψ(u))) du|² / π

with u in pupil radii and s in units of wavelength × image distance / pupil radius. The images of
several colours, and of a dipole's several fields, add.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Floats, Singles
from .model import Optics
from .zernike import wavefront

Complexes = NDArray[np.complex64]

_SUBSAMPLES = 4
_SAMPLES_AT_ONCE = 16_000  # Their temporary arrays stay in the processor's cache.
# From one colour to the next, speckle ten units of s out then moves by about half its size.
_COLOURS = 40
# Clearances that leave 0.04% and 0.3% of error in the rotating PSF. The change that an aberration
# makes is as good with the lesser.
EXACT, CLOSE = 8, 3


@dataclass(frozen=True)
class _Colour:
    stretch: float
    """Its wavelength over the stated one."""
    fields: Complexes
    """As (field, row, column), scaled by the root of its share."""
    transform: Complexes
    """From the pupil's cells to samples of the image, along one axis."""
    pixels: Singles | None
    """From those to pixels, unless they are the same."""

    def propagate(self, fields: Complexes) -> Complexes:
        across = fields.reshape(-1, fields.shape[-1]) @ self.transform.T
        return np.asarray(self.transform @ across.reshape(*fields.shape[:-1], -1))

    def detect(self, intensity: Singles) -> Singles:
        return intensity if self.pixels is None else self.pixels @ intensity @ self.pixels.T


class Diffraction:
    """Images of size × size pixels, from a pupil of cells × cells. The whole plane sums to one.

    An image repeats every cells / 2 units of s, and a delay must change by well under half a wave
    from one cell to the next. The mask is averaged over each cell, so it need not. Unless it is
    `vectorial`, one field with the power of all stands for a dipole's five, at a fifth of the cost.
    """

    def __init__(
        self,
        optics: Optics,
        size: int,
        cells: int,
        colours: float = _COLOURS,
        vectorial: bool = True,
    ) -> None:
        self.optics, self.size, self._vectorial = optics, size, vectorial
        self.x, self.y = _centres(cells)[None, :], _centres(cells)[:, None]
        """Of the cells."""
        self.defocus, at_zero = optics.defocus(self.x, self.y)
        """The delay for a unit of depth."""
        self.tilts = -2 * np.pi / optics.sampling * np.stack(np.broadcast_arrays(self.x, self.y))
        """The delays that move an image by a pixel in x and in y."""
        self._steady = at_zero + wavefront(optics.zernikes, self.x, self.y)
        self._colours = [self._colour(*colour) for colour in optics.passband.colours(colours)]

    @classmethod
    def spanning(cls, optics: Optics, size: int, z: Floats, clearance: int) -> Self:
        return cls(optics, size, cls.cells_for(optics, size, z, clearance))

    @staticmethod
    def cells_for(optics: Optics, size: int, z: Floats, clearance: int, least: int = 16) -> int:
        """Repeats lie `clearance` times farther out than the image's edge plus its defocus.

        That reach is taken to be at least so many units, as a mask spreads the light too.
        """
        radii = np.linspace(0, 1, 17)
        defocus, at_zero = optics.defocus(radii, 0 * radii)
        slopes = np.diff(np.outer([z.min(), z.max()], defocus.real) + at_zero) / radii[1]
        # The steepest rays are few at a high aperture, so twice the mean slope stands for them.
        reach = size / 2 / optics.sampling + abs(slopes).mean(axis=1).max() / math.pi
        return 2 * clearance * max(math.ceil(reach / optics.passband.mean), least)

    def __call__(self, delay: NDArray[Any]) -> Singles:
        """The image with so much more delay in the cells, as from a depth or a shift."""
        return sum(
            (
                colour.detect(_intensity(colour.propagate(fields)))
                for colour, fields in self._lit(delay)
            ),
            np.zeros((self.size, self.size), np.float32),
        )

    def derivatives(self, delay: NDArray[Any], modes: NDArray[Any]) -> Singles:
        """Of that image, by the size of each further delay in `modes`."""
        total = np.zeros((len(modes), self.size, self.size), np.float32)
        for colour, fields in self._lit(delay):
            waves = colour.propagate(fields).conj() * np.complex64(2j / colour.stretch)
            changes = (
                (wave * colour.propagate(modes * field)).real
                for wave, field in zip(waves, fields, strict=True)
            )
            total += colour.detect(np.asarray(sum(changes)))
        return total

    def stack(self, z: Floats, delay: Floats | float = 0.0) -> Floats:
        """The images at these depths."""
        return np.array([self(depth * self.defocus + delay) for depth in z], float)

    def _lit(self, delay: NDArray[Any]) -> Iterator[tuple[_Colour, Complexes]]:
        delay = delay + self._steady
        for colour in self._colours:
            yield colour, colour.fields * phasors(delay / colour.stretch)

    def _colour(self, stretch: float, share: float) -> _Colour:
        optics, cells = self.optics, self.x.size
        field, power = _cell_means(optics, stretch, cells)
        fields = field[None]
        if optics.microscope is not None:
            dipole, travels = optics.microscope._dipole_fields(self.x, self.y)
            strength = (abs(dipole) ** 2).sum(axis=0)
            if not self._vectorial:
                dipole = np.sqrt(strength) * phasors(np.angle(dipole[:1]))
            fields, power = field * dipole, power * travels * strength
        sampling = optics.sampling * stretch
        samples, pixels = _detector(self.size, sampling, optics)
        scale = math.sqrt(share / power.sum()) * 2 / cells / sampling
        transform = phasors(2 * np.pi / sampling * samples[:, None] * self.x)
        return _Colour(stretch, (scale * fields).astype(np.complex64), transform, pixels)


def images_at(optics: Optics, size: int, z: Floats) -> Floats:
    if not optics.mirrored:
        return Diffraction.spanning(optics, size, z, EXACT).stack(z)
    # The side is odd, so that a reversed image keeps its centre.
    computed, which = np.unique(abs(z), return_inverse=True)
    images = Diffraction.spanning(optics, size // 2 * 2 + 1, z, EXACT).stack(computed)[which]
    images[z < 0] = images[z < 0, :, ::-1]
    return images[:, :size, :size]


def phasors(phase: NDArray[Any]) -> Complexes:
    """exp(i phase). Whole turns go first, so that single precision serves for any phase."""
    angle = (phase.real - 2 * np.pi * np.rint(phase.real / (2 * np.pi))).astype(np.float32)
    result = np.empty(angle.shape, np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    if np.iscomplexobj(phase):
        # The cut at 1e-9 keeps products of the dying fields from being denormal, and slow.
        result *= np.exp(-np.minimum(phase.imag, 20).astype(np.float32))
    return result


def _intensity(waves: Complexes) -> Singles:
    return np.asarray((waves.real**2 + waves.imag**2).sum(axis=0))


def _centres(cells: int) -> Floats:
    return (np.arange(cells) + 0.5) * (2 / cells) - 1


def _cell_means(optics: Optics, stretch: float, cells: int) -> tuple[Complexes, Floats]:
    """The field behind the mask and its power, averaged over each cell, which resolves steps."""
    fine = _centres(cells * _SUBSAMPLES)
    field, power = np.empty((cells, cells), np.complex64), np.empty((cells, cells))
    rows = max(_SAMPLES_AT_ONCE // (_SUBSAMPLES * len(fine)), 1)
    for top in range(0, cells, rows):
        x, y = fine[None, :], fine[top * _SUBSAMPLES : (top + rows) * _SUBSAMPLES, None]
        clear = optics.transmission(x, y).astype(np.float32)
        field[top : top + rows] = _binned(clear * phasors(optics.plate(x, y, stretch)))
        power[top : top + rows] = _binned(clear**2)
    # The averaging dims the image's outer parts by a sinc, which this undoes to second order.
    sharpen = (
        (1 - _SUBSAMPLES**-2) / 24 * (2 * np.eye(cells) - np.eye(cells, k=1) - np.eye(cells, k=-1))
    )
    sharpen = (np.eye(cells) + sharpen).astype(np.float32)
    return sharpen @ field @ sharpen, power


def _binned(samples: NDArray[Any]) -> NDArray[Any]:
    strips = samples.reshape(-1, _SUBSAMPLES, samples.shape[1]).sum(axis=1)
    return np.asarray(sum(strips[:, k::_SUBSAMPLES] for k in range(_SUBSAMPLES)) / _SUBSAMPLES**2)


def _detector(size: int, sampling: float, optics: Optics) -> tuple[Floats, Singles | None]:
    """Where to sample the image, in pixels from its origin, and the matrix that makes pixels of it.

    The intensity has no detail finer than a quarter of a unit of s, so samples that far apart hold
    all of it, and a pixel's area and a blur are filters on them.
    """
    centres = np.arange(size, dtype=float) - size // 2
    if not optics.integrate and not optics.blur:
        return centres, None
    step = 1 / math.ceil(4 / sampling)
    margin = 2 + math.ceil(3 * math.sqrt(abs(optics.blur)))
    samples = np.arange(centres[0] - margin, centres[-1] + margin + step / 2, step)
    frequencies = (np.arange(len(samples)) + 0.5) / (2 * step * len(samples))
    transfer = np.sinc(frequencies * optics.integrate) * np.exp(
        # Sharpening leaves alone the frequencies that hold only rounding errors.
        -2 * np.pi**2 * optics.blur * np.minimum(frequencies, 2 / sampling) ** 2
    )
    to, of = (np.exp(2j * np.pi * np.outer(at, frequencies)) for at in (centres, samples))
    return samples, ((to * transfer) @ of.conj().T / len(samples)).real.astype(np.float32)
