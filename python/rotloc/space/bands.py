"""A telescope whose light is divided into bands, each with a plate made for it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy.table import Table

from ..base.arrays import Floats
from ..base.errors import InputError
from ..base.failure import reading
from ..base.tables import concatenate
from ..instrument.bounds import cramer_rao
from ..instrument.channel import Channel
from ..materials.classify import classify
from ..materials.library import Library, passbands_of
from ..optics.passband import Passband
from ..optics.telescope import Telescope

_DEPTHS, _DRAWS = 5, 400  # For each material. The share that is named rightly is then good to 1%.


@dataclass(frozen=True)
class Bands:
    curves: dict[str, dict[float, float]]
    """By the channel's name: the share of the photons that it detects at each wavelength in nm."""
    stretches: Floats
    """Each one's mean wavelength over the telescope's."""
    library: Library | None

    @classmethod
    def of(cls, bands: Any, library: Any, telescope: Telescope) -> "Bands | None":
        if bands is None:
            if library is not None:
                raise InputError("a library gives the flux in each band, so it needs bands")
            return None
        curves = {
            name: dict(zip(curve.wavelengths.tolist(), curve.values.tolist(), strict=True))
            for name, curve in passbands_of(bands).items()
        }
        if len(curves) < 2:
            raise InputError("bands must be two or more; one alone is the telescope's passband")
        stretches = []
        for name, curve in curves.items():
            with reading(f"band {name}"):
                stretches.append(Passband.of(curve, 1e9 * telescope.wavelength).mean)
        if library is not None:
            library = Library._of(library)
            shares = library._shares(list(curves))
            library = Library(dict(zip(library, shares, strict=True)), list(curves))
        return cls(curves, np.array(stretches), library)

    @property
    def spectrum(self) -> Floats:
        """A typical source's share in each: the library's mean, or else the same in all."""
        rows = list(self.library.values()) if self.library else [np.ones(len(self.curves))]
        return np.asarray(np.sum(rows, axis=0) / np.sum(rows))

    @property
    def shortest(self) -> float:
        """In nm. A measured filter's tails never end, so its band starts at half of its peak."""
        return min(
            min(at for at, share in curve.items() if 2 * share >= max(curve.values()))
            for curve in self.curves.values()
        )

    def channels(self, telescope: Telescope, zones: int, obscuration: float) -> list[Channel]:
        return [
            Channel(telescope.psf(zones, band=curve, obscuration=obscuration), name=name)
            for name, curve in self.curves.items()
        ]

    def photometry(
        self, channels: list[Channel], defocus: Floats, **scene: Any
    ) -> dict[str, float]:
        """Over these depths. `scene` is for `cramer_rao`."""
        depths = np.quantile(defocus, (np.arange(_DEPTHS) + 0.5) / _DEPTHS)
        bounds = cramer_rao(channels, depths, spectrum=self.spectrum, **scene)
        errors = (f"flux_{k}_err" for k in range(len(channels)))
        row = {name: float(np.median(bounds[name].data)) for name in errors}
        if self.library is None:
            return row
        each = [cramer_rao(channels, depths, spectrum=s, **scene) for s in self.library.values()]
        named = classify(_measured(concatenate(each), len(channels)), self.library)
        true = np.arange(len(each)).repeat(_DEPTHS * _DRAWS)
        return row | {"materials_right": float(np.mean(named["material_number"] == true))}


def _measured(bounds: Table, count: int) -> Table:
    """Many measurements of each row, with the least errors.

    A lone source's fluxes are all but independent, since they have only its position in common.
    """
    rng, rows = np.random.default_rng(0), np.arange(len(bounds)).repeat(_DRAWS)
    columns: dict[str, Floats] = {}
    for name in (f"flux_{k}" for k in range(count)):
        flux, error = bounds[name][rows], bounds[f"{name}_err"][rows]
        columns |= {name: np.maximum(rng.normal(flux, error), 0), f"{name}_err": error}
    return Table(columns)
