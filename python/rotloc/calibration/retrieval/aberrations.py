"""How one bead's pupil differs from the common one."""

import numpy as np

from ...base.arrays import Booleans, Floats, Singles
from ...optics.diffraction import phasors
from ...optics.zernike import zernike
from .descent import Pupil
from .imaging import Imaging

NOLL = (*range(4, 16), 22)
"""Through the fourth order, and the next spherical term, which a high aperture's defocus has."""
_FITTED = (2, 3, *range(5, 16))
_SLICES, _STEPS = 7, 12
_SETTLED, _LONGEST_STEP = 0.01, 0.5  # Radians, r.m.s. An image is linear in less than the second.


class Aberrator:
    """A pupil's images, with more delay. Its sizes are of two tilts, Zernikes, and last a depth."""

    count = len(_FITTED) + 1

    def __init__(self, pupil: Pupil, size: int, z: Floats) -> None:
        self._exact, self._quick = (Imaging(pupil.optics, size, full) for full in (True, False))
        imaging = self._exact
        field = pupil.resampled(imaging.x.size) * (imaging.aperture > 0)
        self._field = (field / np.linalg.norm(field * imaging.aperture)).astype(np.complex64)
        self._pixels, _ = imaging.detector(pupil.optics.blur)
        defocus, inside = pupil.stretch * imaging.defocus, imaging.aperture > 0.5
        self._delays = (z - pupil.depth)[:, None, None] * defocus
        self._modes = np.array([*(zernike(j, imaging.x, imaging.y) for j in _FITTED), defocus])
        self._radians = self._modes[:, inside].std(axis=1)

        basis = np.array([zernike(j, imaging.x, imaging.y)[inside] for j in (1, *NOLL)])
        self.to_noll: Floats = np.linalg.lstsq(basis.T, self._modes[:, inside].T)[0][1:].T
        """From sizes to those of `NOLL`. The tilts are left out."""
        self.to_noll[:2] = 0
        self.plain = self.images(np.zeros(self.count))

    def images(self, sizes: Floats, slices: Booleans | slice = slice(None)) -> Singles:
        delays = self._delays[slices] + np.tensordot(sizes, self._modes, 1)
        waves = (self._exact.waves(self._field * phasors(delay)) for delay in delays)
        return np.array([self._detect(wave.real**2 + wave.imag**2) for wave in waves])

    def fit(self, bead: Singles, valid: Booleans, centre: Singles, sizes: Floats) -> Floats:
        """The sizes whose change makes `centre` most like the bead, by Gauss-Newton from these."""
        seen = np.flatnonzero(valid.any(axis=(1, 2)))
        slices = np.zeros(len(bead), bool)
        slices[seen[np.linspace(0, len(seen) - 1, _SLICES).round().astype(int)]] = True
        used, rest = valid[slices], (centre - self.plain)[slices]
        for _ in range(_STEPS):
            model = (rest + self.images(sizes, slices))[used]
            terms = np.array([*self._slopes(sizes, slices)[:, used], model, np.ones_like(model)])
            terms = terms.astype(float)
            *step, flux, _ = np.linalg.lstsq(terms @ terms.T, terms @ bead[slices][used])[0]
            length = float(np.linalg.norm(step) / max(flux, 1e-30))
            sizes = sizes + step / self._radians / max(flux, 1e-30) / max(length / _LONGEST_STEP, 1)
            if length < _SETTLED:
                break
        return sizes

    def _slopes(self, sizes: Floats, slices: Booleans) -> Singles:
        """By a radian of each. One field gives them closely enough to steer by."""
        modes = (2j * self._modes / self._radians[:, None, None]).astype(np.complex64)
        slopes = []
        for delay in self._delays[slices] + np.tensordot(sizes, self._modes, 1):
            field = self._field * phasors(delay)
            wave = self._quick.waves(field).conj()
            slopes.append([self._detect((wave * self._quick.waves(field * m)).real) for m in modes])
        return np.array(slopes).swapaxes(0, 1)

    def _detect(self, intensities: Singles) -> Singles:
        return np.asarray(self._pixels @ intensities.sum(axis=1) @ self._pixels.T)
