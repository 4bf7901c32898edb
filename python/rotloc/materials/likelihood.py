"""How likely measured fluxes are for a spectrum of any brightness.

A flux f comes with the variance σ² that it has if it is right. Were the truth μ, shot noise would
make that σ² + κ(μ − f). This is the law of a scaled Poisson count on a pedestal, whose deviance
has a root that is all but Gaussian. Those roots are given the fluxes' correlations.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, erfcx, log_ndtr

from ..base.arrays import Floats, Integers
from .fluxes import Fluxes, Objects

# For an image p, κ runs from 1 with no background to Σp³ / (Σp²)² on a bright one: 4/3 for a
# Gaussian spot and 3.5 for the rotating PSF. A table does not tell it, but it is at most σ² / f.
_USUAL_SLOPE = 2.0
_LEAST_PEDESTAL = 1e-3  # Of the variance: no stray photon rules a material out for good.
_AT_BOUND = 1e-3  # In standard errors.
_STEPS = 6  # Of Gauss and Newton, from the brightness that is best for pure shot noise.
_SINGULAR = 1e-9


@dataclass(frozen=True)
class Misfit:
    """Of each object, for a spectrum s that may change by δ: value + 2 gᵀδ + δᵀHδ.

    It is −2 log likelihood, less a constant, with the brightness of every row integrated out.
    """

    value: Floats
    gradient: Floats
    hessian: Floats

    def loosened(self, spread: Floats) -> "Misfit":
        """If each part of the spectrum has that standard error, which all rows share."""
        if not spread.any():
            return self
        variance = np.broadcast_to(spread**2, self.gradient.shape)
        widening = np.eye(spread.shape[-1]) + self.hessian * variance[:, None]
        hessian = np.linalg.solve(widening, self.hessian)
        gradient = np.asarray(np.linalg.solve(widening, self.gradient[..., None])[..., 0], float)
        gain = np.sum(self.gradient * variance * gradient, axis=1)
        value = self.value - gain + np.linalg.slogdet(widening)[1]
        return Misfit(value, gradient, (hessian + hessian.mT) / 2)

    def p_value(self, fitted: Integers | int = 0) -> Floats:
        """Of Rao's test that no other spectrum fits better, if so many numbers of it were fitted.

        Along a track it asks whether the mean colour is right, and not whether the frames scatter.
        """
        scale = np.sqrt(abs(np.einsum("nii->ni", self.hessian)))
        scale[scale == 0] = 1
        values, vectors = np.linalg.eigh(self.hessian / scale[:, None] / scale[:, :, None])
        known = values > _SINGULAR
        scores = np.einsum("nij,ni->nj", vectors, self.gradient / scale)
        statistic = np.sum(scores**2 / np.where(known, values, np.inf), axis=1)
        freedom = known.sum(axis=1) - fitted
        return np.where(freedom > 0, chdtrc(np.maximum(freedom, 1), statistic), 1.0)


class Likelihood:
    def __init__(self, fluxes: Fluxes, objects: Objects) -> None:
        self.objects = objects
        self._fluxes = fluxes
        values, errors = fluxes.values, fluxes.errors
        most = (1 - _LEAST_PEDESTAL) * errors**2
        self._slope = most / np.maximum(values, most / _USUAL_SLOPE)
        self._bounded = fluxes.measured & (abs(values) < _AT_BOUND * errors)
        self._whitening = self._whitened() * fluxes.measured[:, None]

    def _whitened(self) -> Floats:
        """What turns the residuals into independent standard ones.

        A flux at 0 tells only that the misfit would have fallen further. Its row gives that slope,
        which is independent of the other fluxes once they are conditioned on the bound.
        """
        correlations, free = self._fluxes.correlations, ~self._bounded
        identity = np.eye(free.shape[1])
        among_free = np.where(free[:, None] & free[:, :, None], 1, identity)
        among_bounded = np.where(~free[:, None] & ~free[:, :, None], 1, identity)
        precision, held = np.linalg.inv(correlations), np.linalg.inv(correlations * among_bounded)
        conditioned = np.linalg.solve(np.linalg.cholesky(precision * among_free), precision)
        slopes = held / np.sqrt(np.einsum("nii->ni", held))[..., None]
        return np.where(free[..., None], conditioned, slopes)

    def misfit(self, spectra: Floats) -> Misfit:
        """For one spectrum, or for one for each object."""
        fluxes = self._fluxes
        spectra = (spectra if spectra.ndim == 1 else spectra[self.objects.of_row]) * fluxes.measured
        brightness = _ratio(abs(fluxes.values).sum(axis=1), spectra.sum(axis=1))
        for _ in range(_STEPS):
            deviance, residuals, jacobian = self._residuals(brightness[:, None] * spectra)
            direction = np.einsum("nij,nj->ni", jacobian, spectra)
            information, slope = np.sum(direction**2, axis=1), np.sum(direction * residuals, axis=1)
            step, reached = _ratio(slope, information), brightness
            brightness = np.maximum(brightness - step, brightness / 4)

        # Jeffreys's prior, flat in the brightness over its error, favours no spectrum. So the
        # integral is the peak's height, times the share of the peak that lies above zero.
        length = np.sqrt(information)
        value = deviance - step * slope - 2 * log_ndtr((reached - step) * length)
        along = _ratio(direction, length[:, None])
        across = jacobian - along[..., None] * np.einsum("ni,nij->nj", along, jacobian)[:, None]
        # With one flux, all that is left of it is rounding.
        across *= (reached * (fluxes.measured.sum(axis=1) > 1))[:, None, None]
        parts = value, np.einsum("nij,ni->nj", across, residuals), across.mT @ across
        return Misfit(*map(self.objects.total, parts))

    def _residuals(self, expected: Floats) -> tuple[Floats, Floats, Floats]:
        """Each row's deviance; its standard residuals; and their derivatives by the fluxes."""
        errors = self._fluxes.errors
        plain = (expected - self._fluxes.values) / errors
        growth = self._slope * plain / errors  # Of the variance, as a share.
        slight = abs(growth) < 1e-4
        safe = np.where(slight, 1, growth)
        shrinking = np.where(
            slight, 1 - growth / 3, np.sqrt(2 * (safe - np.log1p(safe))) / abs(safe)
        )
        residuals = np.einsum("nij,nj->ni", self._whitening, plain * shrinking)
        jacobian = self._whitening / (errors * (1 + growth) * shrinking)[:, None]

        # At the bound, the likelihood is the whole tail beyond, and the residual is its mean.
        deviance, least = residuals**2, residuals[self._bounded]
        deviance[self._bounded] = -2 * log_ndtr(-least)
        residuals[self._bounded] = np.sqrt(2 / np.pi) / erfcx(least / np.sqrt(2))
        return deviance.sum(axis=1), residuals, jacobian


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    """0 where there is nothing to divide by."""
    return np.asarray(numerator / np.where(denominator > 0, denominator, np.inf))
