"""A library of materials, as flags and as keys of the configuration."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import rotloc

from ..base.errors import InputError
from .channels import Described
from .groups import Group

Bands = Annotated[
    str | None, Option(help="Flat passbands, one for each channel: 400nm:500nm,500nm:600nm.")
]


@dataclass
class LibraryFlags(Group):
    library: Annotated[
        Path | None, Option(help="A CSV of materials' fluxes in each channel, or of their spectra.")
    ]
    quantity: Annotated[
        str | None, Option(help="What the spectra give: photons, energy or reflectance.")
    ]
    passbands: Annotated[Path | None, Option(help="A CSV of each channel's throughput.")]
    bands: Bands
    temperature: Annotated[
        float | None, Option(help="Of the light that is reflected, in K.  [default: the Sun's]")
    ]

    def make(self, channels: Any = None) -> "rotloc.Library | None":
        """`channels` are the configuration's, whose bands serve unless others are given."""
        if self.library is None:
            if unused := self.given().keys() & {"quantity", "temperature"}:
                raise InputError(f"--{min(unused)} describes a library: give --library")
            return None
        passbands = self.passbands_of(channels) if self.quantity else None
        return rotloc.Library.read(
            self.library, passbands, quantity=self.quantity, temperature=self.temperature
        )

    def passbands_of(self, channels: Any) -> Any:
        if self.passbands and self.bands:
            raise InputError("give either --passbands or --bands")
        if self.passbands or self.bands or not isinstance(channels, list):
            return self.passbands or bands_in(self.bands)
        bands = {
            entry.get("name", str(k)): entry.get("band") or entry.get("passband")
            for k, entry in enumerate(channels)
        }
        if len(bands) < len(channels):
            raise InputError("two channels have the same name")
        return bands if all(bands.values()) else None


@dataclass
class ConfiguredChannels(Group):
    """For a command that reads no frames, and wants to know only their bands and names."""

    channels: Annotated[Described | None, Option(hidden=True)]

    def names(self) -> list[str]:
        if isinstance(self.channels, Path):
            stored = rotloc.load_channels(self.channels)
            return [channel.name or str(k) for k, channel in enumerate(stored)]
        return [entry.get("name", str(k)) for k, entry in enumerate(self.channels or [])]


def bands_in(text: str | None) -> list[tuple[str, str]] | None:
    if text is None:
        return None
    bands = [band.split(":") for band in text.split(",")]
    if any(len(ends) != 2 for ends in bands):
        raise InputError(f"--bands must be like 400nm:500nm,500nm:600nm, not {text!r}")
    return [(first, last) for first, last in bands]
