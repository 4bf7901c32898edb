"""The diffraction integral of a pupil whose every cell is unknown, with its adjoint."""

import math

import numpy as np

from ...base.arrays import Floats, Singles
from ...optics.diffraction import Complexes, phasors
from ...optics.model import Optics

_MARGIN = 3  # Pixels beyond the image, from which a blur brings light in.


class Imaging:
    """Pupil cells to size × size pixels, at one colour. A pupil of unit norm gives about unit flux.

    Of the optics, only the sampling, the defocus and the dipole count. The scalar form has one
    field with the power of the dipole's five.
    """

    def __init__(self, optics: Optics, size: int, vectorial: bool = True) -> None:
        # An image repeats every cells / 2 units of s. This keeps the repeats a third of it away.
        cells = 2 * max(math.ceil(4 / 3 * size / optics.sampling), 12)
        self.x = ((np.arange(cells) + 0.5) * (2 / cells) - 1)[None, :]
        self.y = self.x.T
        self.aperture = np.clip((1 - np.hypot(self.x, self.y)) * cells / 2 + 0.5, 0, 1)
        """The share of each cell that lies inside the rim."""
        self.defocus = scan_defocus(optics, self.x, self.y)
        fields = np.ones((1, cells, cells))
        if optics.microscope is not None:
            fields, _ = optics.microscope._dipole_fields(self.x, self.y)
        power = (abs(fields) ** 2).sum(axis=0)
        if not vectorial:
            fields = np.sqrt(power) * np.exp(1j * np.angle(fields[:1]))
        scale = math.sqrt(np.average(power, weights=self.aperture))
        self._fields = (self.aperture * fields / scale).astype(np.complex64).swapaxes(0, 1).copy()

        # Samples at the Nyquist rate hold all of the intensity. Pixels and a blur filter them.
        step, reach = optics.sampling / 4, size // 2 + _MARGIN
        samples = step * np.arange(-math.ceil(reach / step), math.ceil(reach / step) + 1)
        transform = phasors(2 * np.pi / optics.sampling * samples[:, None] * self.x)
        self._transform = transform * np.float32(math.sqrt(2 / cells / optics.sampling))
        self._back = self._transform.conj().T.copy()
        self._frequencies = (np.arange(len(samples)) + 0.5) / (2 * step * len(samples))
        self._to_pixels, self._to_samples = (
            np.exp(2j * np.pi * np.outer(at, self._frequencies))
            for at in (np.arange(size) - size // 2, samples)
        )
        self._area = np.sinc(self._frequencies) / len(samples)

    def detector(self, blur: float) -> tuple[Singles, Singles]:
        """The matrix from samples to pixels along one axis, and its derivative by the blur."""
        exponent = -2 * np.pi**2 * self._frequencies**2
        passed = self._to_pixels * (self._area * np.exp(blur * exponent))
        matrices = (np.array([passed, passed * exponent]) @ self._to_samples.conj().T).real
        pixels, by_blur = matrices.astype(np.float32)
        return pixels, by_blur

    def waves(self, pupil: Complexes) -> Complexes:
        """At the samples, as (row, field, column), so that each axis takes one product."""
        return _both_axes(self._transform, self._fields * pupil[:, None])

    def adjoint(self, waves: Complexes) -> Complexes:
        return np.asarray((self._fields.conj() * _both_axes(self._back, waves)).sum(axis=1))


def scan_defocus(optics: Optics, x: Floats, y: Floats) -> Floats:
    """The delay for a unit of a scan's depth. In a microscope it is the stage that moves."""
    if optics.microscope is None:
        return optics.defocus_per_unit * (x**2 + y**2)
    return optics.microscope._delays(x, y)[1]


def _both_axes(matrix: Complexes, images: Complexes) -> Complexes:
    side, count, _ = images.shape
    across = images.reshape(-1, side) @ matrix.T
    return (matrix @ across.reshape(side, -1)).reshape(len(matrix), count, -1)
