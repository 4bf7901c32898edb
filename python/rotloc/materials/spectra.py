"""The photons that a spectrum gives in a passband."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy import constants, units

from ..base import checks
from ..base.arrays import Floats
from ..base.errors import InputError

QUANTITIES = ("photons", "energy", "reflectance")
SUN = 5772.0  # Its effective temperature, in K.
_PLANCK = (constants.h * constants.c / constants.k_B).to_value("nm K")
_SHORTEST = 100  # In nm. A plain number below it is in some other unit.
_LEAK = 1e-3  # So much of a measured filter's light may lie beyond a spectrum: its tails never end.
_NOISE = 0.05  # A measured curve may dip below zero by this share of its peak.
_STEPS = 256  # Of a band at least, to follow the light's own curve.


@dataclass(frozen=True)
class Curve:
    """It runs straight between its points."""

    wavelengths: Floats
    """In nm, rising."""
    values: Floats

    @classmethod
    def of(cls, label: str, given: Any) -> "Curve":
        """From a mapping, a pair of arrays, or the two ends of a flat band. NaN is a gap."""
        if isinstance(given, Mapping):
            given = list(given), list(given.values())
        try:
            at, values = given
        except (TypeError, ValueError):
            raise InputError(
                f"{label} must be wavelengths and their values, not {given!r:.60}"
            ) from None
        if np.ndim(at) == 0:
            at, values = [at, values], [1, 1]
        values = checks.real_array(label, np.ma.filled(values, np.nan), 1).astype(float)
        wavelengths = _in_nanometres(f"a wavelength of {label}", at)
        if len(wavelengths) != len(values):
            raise InputError(f"{label} has {len(at)} wavelengths, but {len(values)} values")
        order = np.argsort(wavelengths, kind="stable")
        order = order[~np.isnan(values[order])]
        wavelengths, values = wavelengths[order], values[order]
        if len(np.unique(wavelengths)) < 2:
            raise InputError(f"{label} needs two or more different wavelengths")
        if wavelengths[0] < _SHORTEST:
            raise InputError(f"{label} starts at {wavelengths[0]:g} nm: give the wavelengths' unit")
        if not 0 < values.max() < np.inf or values.min() < -_NOISE * values.max():
            raise InputError(
                f"{label} runs from {values.min():g} to {values.max():g}, but must be positive"
            )
        return cls(wavelengths, np.maximum(values, 0))

    def __call__(self, wavelengths: Floats) -> Floats:
        return np.asarray(np.interp(wavelengths, self.wavelengths, self.values, 0, 0))


def photons_in(band: Curve, spectrum: Curve, quantity: str, temperature: float) -> float:
    """On a scale that is the same for all bands."""
    even = np.linspace(band.wavelengths[0], band.wavelengths[-1], _STEPS + 1)
    corners = np.unique(np.r_[even, band.wavelengths, spectrum.wavelengths.clip(even[0], even[-1])])
    # Both curves are straight between the corners, so two of Gauss's nodes to a piece are enough.
    widths = np.diff(corners)[:, None]
    at = (corners[:-1, None] + widths * (1 + np.array([-1, 1]) / 3**0.5) / 2).ravel()
    passed = band(at) * widths.repeat(2)
    first, last = spectrum.wavelengths[[0, -1]]
    if (beyond := passed[(at < first) | (at > last)].sum() / passed.sum()) > _LEAK:
        raise InputError(
            f"it covers {first:g} to {last:g} nm, and {beyond:.1%} of the passband lies beyond that"
        )
    if quantity == "energy":
        passed *= at  # A photon's energy is hc / λ.
    elif quantity == "reflectance":
        passed *= at**-4.0 / np.expm1(_PLANCK / (at * temperature))
    return float(passed @ spectrum(at))


def _in_nanometres(label: str, wavelengths: Any) -> Floats:
    if (unit := getattr(wavelengths, "unit", None)) is not None:
        if not unit.is_equivalent(units.nm):
            raise InputError(f"{label} must be a length, not in {unit}")
        wavelengths = np.asarray(wavelengths) * unit.to(units.nm)
    if isinstance(wavelengths, np.ndarray) and wavelengths.dtype.kind in "iuf":
        return checks.finite_array(label, wavelengths, 1).astype(float)
    return np.array([checks.length(label, each, "nm") for each in wavelengths])
