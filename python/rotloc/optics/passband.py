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
        colours, photons = spectrum_of(passband)
        edges = np.linspace(colours[0], colours[-1], _FINE + 1)
        # Between these corners the spectrum is straight, so two of Gauss's nodes to a piece give
        # its moments exactly, however narrow a line is.
        corners = np.union1d(edges, colours)
        widths = np.diff(corners)[:, None]
        at = (corners[:-1, None] + widths * (1 + np.array([-1, 1]) / 3**0.5) / 2).ravel()
        shares = np.interp(at, colours, photons) * widths.repeat(2)
        shares /= shares.sum()
        mean = float(shares @ at)
        stated = mean if wavelength is None else checks.length("wavelength", wavelength, "nm")
        low, high = min(colours[0], stated), max(colours[-1], stated)
        if high > _MAX_RATIO * low:
            raise InputError(
                f"the passband and the wavelength span {low:g} to {high:g} nm, which is more "
                f"than a factor of {_MAX_RATIO}: check their units"
            )
        profile = np.bincount(np.searchsorted(edges[1:-1], at), shares, _FINE).astype(float)
        return cls(mean / stated, float(shares @ (at - mean) ** 2) / stated**2, profile)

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


def spectrum_of(passband: Any, plain_unit: str = "nm") -> tuple[Floats, Floats]:
    """Rising wavelengths in that unit, and the photons at each. Dark ends are cut off."""
    if not isinstance(passband, Mapping):
        passband = dict.fromkeys(checks.pair("passband", passband), 1.0)
    rows = sorted(
        (
            checks.length("a passband's wavelength", at, plain_unit),
            checks.number("a passband's share", share, 0),
        )
        for at, share in passband.items()
    )
    if len({at for at, _ in rows}) < 2:
        raise InputError("a passband needs two or more different wavelengths")
    colours, photons = np.transpose(rows)
    if not len(lit := np.flatnonzero((photons[:-1] + photons[1:]) * np.diff(colours))):
        raise InputError("the passband lets no light through")
    return colours[lit[0] : lit[-1] + 2], photons[lit[0] : lit[-1] + 2]
