"""Materials, and the share of each one's photons in each channel."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import Floats
from ..base.errors import InputError, warn
from ..base.failure import reading
from ..base.materials import UNKNOWN
from .sheets import Sheet
from .spectra import QUANTITIES, SUN, Curve, photons_in

_NUMBERED = re.compile(r"(?i)(?:flux_)?(\d)")


class Library(Mapping[str, tuple[float, ...]]):
    """An immutable mapping from a material's name to the share of its photons in each channel.

    Args:
        fluxes: For each name, the relative flux in each channel: the photons that are detected, on
            any scale. They are in the channels' order, or a mapping from the channels' names.
        channels: The names of the channels that the fluxes are listed for.
    """

    def __init__(self, fluxes: Mapping[str, Any], channels: Sequence[str] | None = None) -> None:
        if not isinstance(fluxes, Mapping) or not fluxes:
            raise InputError(
                f"a library must map materials' names to their fluxes, not be {fluxes!r:.60}"
            )
        if channels is None and isinstance(first := next(iter(fluxes.values())), Mapping):
            channels = list(first)
        self._rows = {
            _checked_name(name): _shares(name, row, channels) for name, row in fluxes.items()
        }
        counts = {len(row): f"{name!r} has {len(row)}" for name, row in self._rows.items()}
        if channels is not None:
            counts[len(channels)] = f"there are {len(channels)} channels"
        if len(counts) > 1:
            raise InputError(
                f"the materials differ in their number of fluxes: {', '.join(counts.values())}"
            )
        self._channels = None if channels is None else [str(name) for name in channels]

    @classmethod
    def from_spectra(
        cls,
        spectra: Mapping[str, Any],
        passbands: Any,
        *,
        quantity: str,
        temperature: float | None = None,
    ) -> "Library":
        """A curve is a pair of wavelengths and values, or a mapping from the one to the other.

        Wavelengths are in nm, or quantities.

        Args:
            spectra: Each material's curve. It must cover the passbands.
            passbands: For each channel, the curve of the share of the photons that it detects, or
                the two ends of a flat band. A list, a mapping from the channels' names, or a CSV.
            quantity: What the spectra give: "photons" or "energy" in each unit of wavelength, or
                "reflectance".
            temperature: Of the black body whose light is reflected, in K. By default the Sun's.
        """
        checks.choice("quantity, which tells what the spectra give,", quantity, QUANTITIES)
        if temperature is not None and quantity != "reflectance":
            raise InputError(f"temperature is for reflectance, but the spectra give {quantity}")
        kelvins = checks.number("temperature", SUN if temperature is None else temperature, 250)
        if not isinstance(spectra, Mapping):
            raise InputError(f"spectra must map materials' names to curves, not be {spectra!r:.60}")
        bands = passbands_of(passbands)
        fluxes: dict[str, list[float]] = {name: [] for name in spectra}
        for name, given in spectra.items():
            spectrum = Curve.of(label := f"the spectrum of {name!r}", given)
            for channel, band in bands.items():
                with reading(f"{label}, in channel {channel}"):
                    fluxes[name].append(photons_in(band, spectrum, quantity, kelvins))
        return cls(fluxes, list(bands))

    @classmethod
    def read(
        cls,
        path: Any,
        passbands: Any = None,
        *,
        quantity: str | None = None,
        temperature: float | None = None,
    ) -> "Library":
        """From a CSV with a column `material` and one for each channel.

        Or with a column `wavelength` and one for each material, as for `from_spectra`.
        """
        with reading(path := checks.path(path)):
            sheet = Sheet.read(path)
            if sheet.key != "wavelength":
                if not (passbands is None and quantity is None and temperature is None):
                    raise InputError("it has no spectra, so it takes no passbands or quantity")
                if sheet.key == "channel":
                    return cls(sheet.columns, sheet.rows)
                rows = np.transpose(list(sheet.columns.values()))
                return cls(dict(zip(sheet.rows, rows, strict=True)), list(sheet.columns))
            if passbands is None or quantity is None:
                raise InputError(
                    "it holds spectra, which need the channels' passbands and a quantity: "
                    + ", ".join(QUANTITIES)
                )
        return cls.from_spectra(
            sheet.curves(), passbands, quantity=quantity, temperature=temperature
        )

    @classmethod
    def _of(cls, library: Any) -> "Library":
        """From whatever `classify` takes."""
        if isinstance(library, str | os.PathLike):
            return cls.read(library)
        return library if isinstance(library, Library) else cls(library)

    def _shares(self, channels: Sequence[str]) -> Floats:
        """As (material, channel), for channels so named. An unnamed one has its number."""
        shares = np.array(list(self.values()))[:, self._columns(list(channels))]
        if len(dark := np.flatnonzero(shares.sum(axis=1) == 0)):
            raise InputError(f"{list(self)[dark[0]]!r} has no flux in any of these channels")
        return np.asarray(shares / shares.sum(axis=1, keepdims=True))

    def _columns(self, channels: list[str]) -> list[int]:
        """By name where both sides have names, and otherwise in order."""
        count = len(next(iter(self.values())))
        ours, theirs = _keys(self._channels or map(str, range(count))), _keys(channels)
        numbers = [str(k) for k in range(len(channels))]
        if theirs != numbers and len(set(theirs)) == len(theirs) and set(theirs) <= set(ours):
            return [ours.index(name) for name in theirs]
        folded, sought = ([name.casefold() for name in names] for names in (ours, theirs))
        distinct = len(set(folded)) == count and len(set(sought)) == len(sought)
        if theirs != numbers and distinct and set(sought) <= set(folded):
            warn(f"the library's {self._channels} are taken for {channels}, despite their case")
            return [folded.index(name) for name in sought]
        if count != len(channels):
            listed = f" ({', '.join(self._channels)})" if self._channels else ""
            raise InputError(
                f"the library has {count} fluxes for each material{listed}, but there are "
                f"{len(channels)} channels"
            )
        if sorted(ours) == numbers:
            return [ours.index(number) for number in numbers]
        if theirs != numbers:
            both = f"the library is for {self._channels}, but the channels are {channels}"
            if any(name in ours and ours[k] != name for k, name in enumerate(theirs)):
                raise InputError(both)
            warn(f"{both}: they are paired in that order")
        return list(range(count))

    def __getitem__(self, name: str) -> tuple[float, ...]:
        return self._rows[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        rows = {name: np.round(row, 4).tolist() for name, row in self.items()}
        return f"Library({rows}" + f", channels={self._channels}" * bool(self._channels) + ")"


def passbands_of(passbands: Any) -> dict[str, Curve]:
    """By their channels' names, from whatever `Library.from_spectra` takes."""
    if isinstance(passbands, str | os.PathLike):
        with reading(path := checks.path(passbands)):
            return passbands_of(Sheet.read(path).curves())
    if isinstance(passbands, list | tuple | np.ndarray):
        passbands = dict(enumerate(passbands))
    if not isinstance(passbands, Mapping) or not passbands:
        raise InputError(f"passbands must be one for each channel, not {passbands!r:.60}")
    return {str(k): Curve.of(f"the passband of channel {k}", band) for k, band in passbands.items()}


def _keys(names: Any) -> list[str]:
    """Spelled so that they can be compared. Case counts, since R and r are different bands."""
    return [found[1] if (found := _NUMBERED.fullmatch(name)) else name for name in names]


def _checked_name(name: object) -> str:
    if not isinstance(name, str) or not name.strip() or "\0" in name:
        raise InputError(f"a material's name must be text, not {name!r:.60}")
    if name == UNKNOWN:
        raise InputError(f"no material can be named {UNKNOWN!r}, which marks those that none fits")
    return str(name)


def _shares(name: str, fluxes: Any, channels: Sequence[str] | None) -> tuple[float, ...]:
    if isinstance(fluxes, Mapping):
        if channels is None or set(fluxes) != set(channels):
            raise InputError(f"{name!r} must list the same channels as the other materials")
        fluxes = [fluxes[channel] for channel in channels]
    row = checks.real_array(label := f"the spectrum of {name!r}", fluxes).astype(float)
    if row.ndim != 1:
        raise InputError(f"{label} must be a flux for each channel, or go to Library.from_spectra")
    if not (np.isfinite(row).all() and row.min() >= 0 and row.any()):
        raise InputError(f"{label} must be finite, not negative, and not all 0: {row.tolist()}")
    return tuple((row / row.sum()).tolist())
