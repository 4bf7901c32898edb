"""The sheet that shows how a calibration went."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from ..optics.bounds import cramer_rao
from .panels import FOUND, TRUE, new_figure, show_frame, title

if TYPE_CHECKING:
    from ..calibration.calibrate import CalibratedPSF

_SHOWN = 7


def calibration_sheet(psf: "CalibratedPSF", flux: float, background: float) -> Figure:
    figure = new_figure(13, 9.5)
    upper, lower = figure.subfigures(2, 1, height_ratios=(3, 2.1), squeeze=False).flat
    unit = f" {psf.z_unit}" if psf.z_unit else ""
    fitted, measured = psf._stack, psf._measured

    panels = upper.subplots(3, _SHOWN, subplot_kw={"xticks": [], "yticks": []})
    for column, k in zip(panels.T, np.linspace(0, len(fitted) - 1, _SHOWN, dtype=int), strict=True):
        peak = fitted[k].max()
        for axes, image in zip(column, (measured[k], fitted[k]), strict=False):
            axes.imshow(image, "magma", PowerNorm(0.5, 0, peak, clip=True), origin="lower")
        difference = (measured[k] - fitted[k]) / peak
        column[2].imshow(difference, "RdBu_r", vmin=-0.1, vmax=0.1, origin="lower")
        title(column[0], f"z = {psf._z[k]:.4g}{unit}")
    labels = "the beads' mean", "the PSF", "difference, ±10%"
    for axes, label in zip(panels[:, 0], labels, strict=True):
        axes.set_ylabel(label)

    field, lateral, axial = lower.subplots(1, 3)
    _show_beads(field, psf)
    bounds = cramer_rao(psf, flux=flux, background=background)
    for name, colour in (("x", TRUE), ("y", FOUND)):
        lateral.plot(bounds["z"], bounds[f"{name}_err"] * (psf.pixel_size or 1), colour, label=name)
    lateral.legend(frameon=False)
    axial.plot(bounds["z"], bounds["z_err"], "k")
    lateral.set_ylabel(f"lateral error ({'nm' if psf.pixel_size else 'px'})")
    axial.set_ylabel("depth error" + (f" ({psf.z_unit})" if unit else ""))
    for axes in (lateral, axial):
        title(axes, f"At best, with {flux:g} photons on {background:g} a pixel")
        axes.set(xlabel="z" + (f" ({psf.z_unit})" if unit else ""))
        axes.locator_params(axis="x", nbins=5)
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    return figure


def _show_beads(axes: Axes, psf: "CalibratedPSF") -> None:
    show_frame(axes, psf._field_of_beads)
    for x, y, fault in psf.beads.iterrows("x", "y", "fault"):
        axes.plot(x, y, "x" if fault else "+", color=FOUND if fault else TRUE)
        axes.annotate(fault, (x, y), (0, 8), textcoords="offset points", color=FOUND, ha="center")
    title(axes, f"{np.count_nonzero(psf.beads['fault'] == '')} of {len(psf.beads)} beads used")
