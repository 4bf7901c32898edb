"""The share of a source's photons that comes from each material."""

import numpy as np
from scipy.optimize import nnls

from ..base.arrays import Floats
from ..base.errors import InputError, warn
from .likelihood import Likelihood

_STEPS = 6  # The misfit is all but quadratic in the fractions.
_SINGULAR = 1e-12


def mixture_columns(
    likelihood: Likelihood, names: list[str], spectra: Floats, tolerance: float
) -> dict[str, Floats]:
    """For each object. `spectra` are (material, flux)."""
    labels = [f"fraction_{name}{suffix}" for name in names for suffix in ("", "_err")]
    if len(set(labels)) < len(labels):
        raise InputError("one material's name is another's with _err, so their columns would clash")
    if (rank := np.linalg.matrix_rank(spectra, rtol=_SINGULAR**0.5)) < len(names):
        raise InputError(
            f"the fractions of {len(names)} materials cannot be told apart, since these channels "
            f"measure only {rank} independent combinations of them: choose at most {rank}"
        )
    fractions, errors, p_value = _unmixed(likelihood, spectra, tolerance)
    if lost := np.isnan(p_value).sum():
        warn(
            f"some fractions are NaN: {lost} objects are measured in too few channels to tell them"
        )
    columns = np.stack([fractions.T, errors.T], axis=1).reshape(len(labels), -1)
    return dict(zip(labels, columns, strict=True)) | {"mixture_p_value": p_value}


def _unmixed(
    likelihood: Likelihood, spectra: Floats, tolerance: float
) -> tuple[Floats, Floats, Floats]:
    """The fractions w, their errors as if none were bounded, and the test of their fit."""
    count = likelihood.objects.of_row.max(initial=-1) + 1
    fractions = np.full((count, len(spectra)), 1 / len(spectra))
    for _ in range(_STEPS):
        mixed = fractions @ spectra
        misfit = likelihood.misfit(mixed).loosened(tolerance * mixed)
        # The misfit ignores the sum of w, so a term stiffness × (Σw − 1)² holds it exactly.
        curvature = spectra @ misfit.hessian @ spectra.T
        stiffness = 1 + np.einsum("nii->n", curvature)[:, None]
        values, vectors = np.linalg.eigh(curvature + stiffness[..., None])
        known = values[:, 0] > _SINGULAR * values[:, -1]
        roots = np.sqrt(np.where(known[:, None], values, 1))
        targets = np.einsum("nij,ni->nj", vectors, stiffness - misfit.gradient @ spectra.T) / roots
        for k in np.flatnonzero(known):
            best = nnls(roots[k, :, None] * vectors[k].T, targets[k])[0]
            fractions[k] = best / best.sum()

    variances = np.sum((vectors / roots[:, None]) ** 2, axis=2) - fractions**2 / stiffness
    errors = np.sqrt(np.maximum(variances, 0))
    p_value = misfit.p_value(np.count_nonzero(fractions, axis=1) - 1)
    fractions[~known] = errors[~known] = p_value[~known] = np.nan
    return fractions, errors, p_value
