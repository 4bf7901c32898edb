"""How the flux of each simulated source is divided among the channels."""

from typing import Any

import numpy as np
from astropy.table import Table

from ..base import checks
from ..base.arrays import Floats, Integers
from ..base.errors import InputError
from ..base.materials import MATERIAL, materials_of
from ..base.tables import columns_of, has_column, tracks_of
from ..instrument.channels import Channels
from ..materials.library import Library


def add_spectra(
    truth: Table,
    objects: Integers,
    channels: Channels,
    library: Any,
    table: Any,
    rng: np.random.Generator,
) -> Floats:
    """Adds the channels' fluxes to the truth, and returns them as (row, channel).

    `objects` tells which object each row is: a row of the user's `table`, if there is one.
    """
    names = [f"flux_{k}" for k in range(len(channels))]
    materials = materials_of(table)
    if has_column(table, names[0]):
        spectra = _stated(table, names, library)[objects]
    elif library is not None:
        if channels.flux_count == 1:
            raise InputError("these channels share one flux, so a library can make no difference")
        library = Library._of(library)
        if materials is None:
            materials = rng.choice(list(library), _identities(table, objects).max(initial=0) + 1)
            materials = materials[_identities(table, objects)]
        elif missing := set(materials.tolist()) - set(library):
            raise InputError(f"the sources' material {min(missing)!r} is not in the library")
        rows = {name: k for k, name in enumerate(library)}
        spectra = library._shares(channels.names)[[rows[name] for name in materials[objects]]]
        truth.meta["materials"] = list(library)
    else:
        spectra = np.full((len(truth), len(channels)), 1 / len(channels))

    together = np.equal.outer(channels.flux_numbers, channels.flux_numbers)
    fluxes: Floats = np.asarray(truth["flux"])[:, None] * (spectra @ together) * channels.shares
    truth.add_columns(list(fluxes.T), names=names)
    if materials is not None:
        truth[MATERIAL] = materials[objects]
    truth.meta["channels"] = channels.names
    return fluxes


def _identities(table: Any, objects: Integers) -> Integers:
    """A number for each object, which the rows of one track have in common."""
    if not has_column(table, "track"):
        return np.arange(objects.max(initial=-1) + 1)
    tracks = tracks_of("sources", table)
    return np.unique(np.where(tracks < 0, ~np.arange(len(tracks)), tracks), return_inverse=True)[1]


def _stated(table: Any, names: list[str], library: Any) -> Floats:
    """The shares that the table's own columns give."""
    if library is not None:
        raise InputError("the sources have their own flux_0, so they cannot take a library's")
    if has_column(table, extra := f"flux_{len(names)}"):
        raise InputError(f"the sources have a column {extra}, but there are {len(names)} channels")
    fluxes = columns_of("sources", table, names)
    checks.number("a source's flux in a channel", fluxes.min(initial=0), 0)
    totals = fluxes.sum(axis=1, keepdims=True)
    if (columns_of("sources", table, ["flux"])[totals == 0] > 0).any():
        raise InputError("a source has a flux, but none in any channel")
    return np.asarray(fluxes / np.where(totals > 0, totals, 1))
