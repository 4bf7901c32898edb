"""A library of materials, as flags and as keys of the configuration."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

import rotloc

from ..base.errors import InputError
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

    def make(self) -> "rotloc.Library | None":
        if self.library is None:
            if self.given():
                raise InputError(f"--{min(self.given())} describes a library: give --library")
            return None
        if self.passbands and self.bands:
            raise InputError("give either --passbands or --bands")
        passbands = self.passbands or bands_in(self.bands)
        return rotloc.Library.read(
            self.library, passbands, quantity=self.quantity, temperature=self.temperature
        )


def bands_in(text: str | None) -> list[tuple[str, str]] | None:
    if text is None:
        return None
    bands = [band.split(":") for band in text.split(",")]
    if any(len(ends) != 2 for ends in bands):
        raise InputError(f"--bands must be like 400nm:500nm,500nm:600nm, not {text!r}")
    return [(first, last) for first, last in bands]
