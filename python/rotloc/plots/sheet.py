"""The sheet that shows how a calibration went."""

import math

import numpy as np
from astropy.table import Table
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure, SubFigure

from ..base.arrays import Floats, Singles
from ..optics.bounds import cramer_rao
from ..optics.psf import PSF
from .panels import FOUND, TRUE, new_figure, show_frame, title

_SHOWN = 7
_MOST_FIELDS = 9


def calibration_sheet(
    psf: PSF, measured: Floats, fields: list[Singles], beads: Table, flux: float, background: float
) -> Figure:
    """`measured` is the beads' mean at the PSF's depths, and `fields` has an image per stack."""
    figure = new_figure(13, 9.5)
    upper, lower = figure.subfigures(2, 1, height_ratios=(3, 2.1), squeeze=False).flat
    unit = f" {psf.z_unit}" if psf.z_unit else ""
    fitted = psf._stack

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

    left, right = lower.subfigures(1, 2, width_ratios=(1, 2), squeeze=False).flat
    _show_beads(left, fields, beads)
    lateral, axial = right.subplots(1, 2)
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


def _show_beads(figure: SubFigure, fields: list[Singles], beads: Table) -> None:
    shown = fields[:_MOST_FIELDS]
    columns = math.ceil(math.sqrt(len(shown)))
    for k, field in enumerate(shown):
        axes = figure.add_subplot(math.ceil(len(shown) / columns), columns, k + 1)
        show_frame(axes, field)
        for x, y, fault in beads[beads["stack"] == k].iterrows("x", "y", "fault"):
            axes.plot(x, y, "x" if fault else "+", color=FOUND if fault else TRUE)
            label = axes.annotate(fault, (x, y), (0, 8), textcoords="offset points")
            label.set(color=FOUND, horizontalalignment="center", fontsize=8, in_layout=False)
        if len(fields) > 1:
            axes.set(xticks=[], yticks=[], xlabel=f"stack {k}", ylabel="")
    used = np.count_nonzero(beads["fault"] == "")
    figure.suptitle(f"{used} of {len(beads)} beads used", fontsize=11)
