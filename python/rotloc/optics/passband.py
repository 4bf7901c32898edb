"""The colours that a PSF is a sum over."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..base import checks
from ..base.arrays import Floats
from ..base.errors import InputError

# Beyond this, a band is several, and each needs a plate of its own.
_MAX_RATIO = 4
_FINE = 256
"""So many even steps stand for a continuous spectrum."""


@dataclass(frozen=True, eq=False)
class Passband:
    """A spectrum of photons. Wavelengths are over the one at which the optics are stated."""

    mean: float = 1.0
    variance: float = 0.0
    profile: Floats | None = None
    """The shares of evenly spaced wavelengths, if they are not all the same."""

    @classmethod
    def of(cls, passband: Any, wavelength: Any) -> Self:
        """From the arguments of `PupilPSF`."""
        if passband is None:
            return cls()
        colours, photons = _spectrum(passband)
        at = np.linspace(colours[0], colours[-1], 2 * _FINE + 1)[1::2]
        profile = np.interp(at, colours, photons)
        if profile.sum() <= 0:
            raise InputError("the passband lets no light through")
        profile /= profile.sum()
        mean = float(profile @ at)
        stated = mean if wavelength is None else checks.length("wavelength", wavelength, "nm")
        lit = np.append(at[profile > 0], stated)
        if lit.max() > _MAX_RATIO * lit.min():
            raise InputError(
                f"the passband and the wavelength span {lit.min():g} to {lit.max():g} nm, which "
                f"is more than a factor of {_MAX_RATIO}: check their units"
            )
        return cls(mean / stated, float(profile @ (at - mean) ** 2) / stated**2, profile)

    def widened(self, variance: float) -> Self:
        return replace(self, variance=max(self.variance + variance, 0.0))

    def colours(self, density: float) -> list[tuple[float, float]]:
        """Gauss's rule: wavelengths and their shares, `density` to a standard deviation of 100%."""
        count = 1 + math.ceil(density * math.sqrt(self.variance) / self.mean)
        if count == 1:
            return [(self.mean, 1.0)]
        shares = np.full(_FINE, 1 / _FINE) if self.profile is None else self.profile
        at = np.arange(len(shares)) - shares @ np.arange(len(shares))
        at /= math.sqrt(shares @ at**2) or 1
        # Golub and Welsch: the nodes are the eigenvalues of x among the orthogonal polynomials.
        polynomials = np.polynomial.chebyshev.chebvander(at / max(abs(at)), count - 1)
        basis, _ = np.linalg.qr(np.sqrt(shares)[:, None] * polynomials)
        nodes, vectors = np.linalg.eigh(basis.T @ (at[:, None] * basis))
        return list(zip(self.mean + math.sqrt(self.variance) * nodes, vectors[0] ** 2, strict=True))


def _spectrum(passband: Any) -> tuple[Floats, Floats]:
    """Rising wavelengths in nm, and the photons at each."""
    if not isinstance(passband, Mapping):
        passband = dict.fromkeys(checks.pair("passband", passband), 1.0)
    rows = sorted(
        (checks.length("a passband's wavelength", at, "nm"), checks.number("its share", share, 0))
        for at, share in passband.items()
    )
    if len({at for at, _ in rows}) < 2:
        raise InputError("a passband needs two or more different wavelengths")
    colours, photons = np.transpose(rows)
    return colours, photons
