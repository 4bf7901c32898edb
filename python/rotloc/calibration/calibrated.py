"""From the beads' mean to the PSF that `calibrate` returns."""

from typing import TYPE_CHECKING, Any

import numpy as np
from astropy.table import Table

from ..base.arrays import Floats, Singles
from ..optics.microscope import Microscope
from ..optics.psf import SampledPSF
from .mean import Mean
from .retrieval.coverslip import retrieve, warn_of_misfit
from .retrieval.sample import in_sample
from .smoothing import smooth_in_depth

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CalibratedPSF(SampledPSF):
    """What `calibrate` returns: a `SampledPSF` that remembers where it came from."""

    beads: Table
    """x, y, z, flux and misfit of each bead, its `fault` if it was rejected, and its `stack`."""
    _measured: Floats
    """The beads' mean."""
    _pupil_fit: tuple[Floats, Singles] | None = None
    """With a microscope: the stage's position in each of those images, and the pupil's own."""
    _fields: list[Singles]

    def plot(self, flux: float = 2000.0, background: float = 5.0) -> "Figure":
        """The beads, the PSF against their mean, and its precision at these photon counts."""
        from ..plots.sheet import calibration_sheet

        return calibration_sheet(
            self, self._measured, self._pupil_fit, self._fields, self.beads, flux, background
        )


def as_measured(mean: Mean, z_unit: str | None, pixel_size: Any) -> CalibratedPSF:
    images = np.maximum(smooth_in_depth(mean.images, mean.z), 0)
    psf = CalibratedPSF(
        images, mean.z, z_unit=z_unit, pixel_size=pixel_size, normalize=mean.variation is None
    )
    psf._measured, psf._variation = mean.images, mean.variation
    psf._optics = None if mean.pupil is None else mean.pupil.as_optics()
    return psf


def through_pupil(
    mean: Mean, microscope: Microscope, z_range: Any, size: int | None
) -> CalibratedPSF:
    fit = retrieve(mean.target, microscope, mean.pupil)
    warn_of_misfit(fit)
    optics = fit.pupil.as_optics()
    images, heights = in_sample(optics, microscope, mean.target, z_range, size)
    psf = CalibratedPSF(
        images, heights, z_unit="nm", pixel_size=microscope.pixel_size, normalize=False
    )
    # What was set to zero in the beads is so in their model too, so that the two compare.
    hidden = fit.target.restored(fit.images) - fit.target.images
    psf._optics, psf._pupil_fit = optics, (fit.target.z, fit.images - hidden)
    psf._measured, psf._variation = fit.target.images.astype(float), mean.variation
    return psf
