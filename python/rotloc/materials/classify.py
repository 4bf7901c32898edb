"""From a table of sources to their materials."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from astropy.table import Table
from scipy.special import softmax

from ..base import checks
from ..base.arrays import Floats
from ..base.errors import InputError
from ..base.materials import MATERIAL, NUMBER, UNKNOWN
from ..base.tables import as_table
from .fluxes import Fluxes, Objects
from .library import Library
from .likelihood import Likelihood
from .mixtures import mixture_columns


def classify(
    sources: Any,
    library: Any,
    *,
    tolerance: float = 0.0,
    min_p_value: float = 1e-3,
    priors: Mapping[str, float] | None = None,
    tracks: bool = True,
    mixtures: bool = False,
) -> Table:
    """Name each source's material by its fluxes in several channels.

    Args:
        sources: A table with `flux_0`, `flux_0_err`, … and perhaps `flux_0_1_corr`, …; or a
            `Tracking` of one. A flux that is NaN was not measured.
        library: A `Library`, a mapping from each material's name to its relative flux in each
            channel, or a CSV file of those.
        tolerance: The relative standard error of the library's numbers, such as 0.03. Without it,
            a bright source fits nothing unless the library is as precise as its fluxes.
        min_p_value: A source that fits worse is "unknown". So is this share of the right ones.
        priors: How common each material is, on any scale. By default they are equally so.
        tracks: Whether the rows of one `track` are one object, whose evidence adds up. Its
            brightness is free in each frame.
        mixtures: Whether to find the share of the photons that each material gives, too.

    Returns:
        A copy of the table with `material`; `material_probability`, the chance that this is right
        if the source is of any in the library, or 0 if it is unknown; `material_p_value`, the
        chance of a worse fit to the likeliest; and `material_number`, its place in the library or
        -1. With mixtures, also `fraction_NAME`, `fraction_NAME_err` and `mixture_p_value`.
    """
    checks.number("tolerance, as a share,", tolerance, 0, 1)
    checks.number("min_p_value", min_p_value, 0, 1)
    library = Library._of(library)
    table = as_table("sources", getattr(sources, "sources", sources))
    fluxes = Fluxes.of(table)
    names, spectra = list(library), library._shares(fluxes.channels) @ fluxes.merging
    likelihood = Likelihood(fluxes, Objects.of(table, fluxes, tracks))

    misfits = np.array([likelihood.misfit(s).loosened(tolerance * s).value for s in spectra])
    posterior = softmax(_log_priors(priors, names)[:, None] - misfits / 2, axis=0)
    best = posterior.argmax(axis=0)
    p_value = likelihood.misfit(spectra[best]).loosened(tolerance * spectra[best]).p_value()
    number = np.where(p_value < min_p_value, -1, best)
    columns = {
        MATERIAL: np.array([*names, UNKNOWN])[number],
        "material_probability": np.where(number < 0, 0, posterior.max(axis=0)),
        "material_p_value": p_value,
        NUMBER: number,
    }
    if mixtures:
        columns |= mixture_columns(likelihood, names, spectra, tolerance)

    table.remove_columns(_earlier_mixture(table))
    for name, values in columns.items():
        table[name] = values[likelihood.objects.of_row]
    table.meta["materials"] = names
    return table


def _log_priors(priors: Mapping[str, float] | None, names: list[str]) -> Floats:
    if priors is None:
        return np.zeros(len(names))
    if not isinstance(priors, Mapping) or set(priors) != set(names):
        raise InputError(f"priors must give a number for each of {names}, not be {priors!r:.80}")
    return np.log([checks.positive(f"the prior of {name!r}", priors[name]) for name in names])


def _earlier_mixture(table: Table) -> list[str]:
    """Its columns, which may be those of another library."""
    if "mixture_p_value" not in (present := table.colnames):
        return []
    fractions = [n for n in present if n.startswith("fraction_") and f"{n}_err" in present]
    return ["mixture_p_value", *fractions, *(f"{name}_err" for name in fractions)]
