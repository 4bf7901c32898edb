"""The sheet that shows how a calibration went."""

import math

import numpy as np
from astropy.table import Table
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure, SubFigure

from ..base.arrays import Floats, Singles
from ..instrument.bounds import cramer_rao
from ..optics.psf import PSF
from .panels import FOUND, TRUE, new_figure, show_frame, title

_SHOWN = 7
_MOST_FIELDS = 9


def calibration_sheet(
    psf: PSF,
    measured: Floats,
    pupil_fit: tuple[Floats, Singles] | None,
    fields: list[Singles],
    beads: Table,
    flux: float,
    background: float,
) -> Figure:
    """`measured` is the beads' mean, and `fields` has an image per stack.

    The mean is at the PSF's depths, unless `pupil_fit` has its own and a pupil's images there.
    """
    unit = f" {psf.z_unit}" if psf.z_unit else ""
    if pupil_fit is None:
        figure = new_figure(13, 9.5)
        upper, lower = figure.subfigures(2, 1, height_ratios=(3, 2.1), squeeze=False).flat
        _show_fit(upper, measured, psf._stack, [f"z = {z:.4g}{unit}" for z in psf._z], "the PSF")
    else:
        figure = new_figure(13, 11.5)
        upper, middle, lower = figure.subfigures(3, height_ratios=(3, 1, 2.1), squeeze=False).flat
        stage, fitted = pupil_fit
        _show_fit(upper, measured, fitted, [f"stage at {z:.0f} nm" for z in stage], "the pupil's")
        _show_sample(middle, psf)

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


def _show_fit(
    figure: SubFigure, measured: Floats, fitted: Singles, titles: list[str], name: str
) -> None:
    panels = figure.subplots(3, _SHOWN, subplot_kw={"xticks": [], "yticks": []})
    for column, k in zip(panels.T, np.linspace(0, len(fitted) - 1, _SHOWN, dtype=int), strict=True):
        peak = fitted[k].max()
        for axes, image in zip(column, (measured[k], fitted[k]), strict=False):
            axes.imshow(image, "magma", PowerNorm(0.5, 0, peak, clip=True), origin="lower")
        difference = (measured[k] - fitted[k]) / peak
        column[2].imshow(difference, "RdBu_r", vmin=-0.1, vmax=0.1, origin="lower")
        title(column[0], titles[k])
    for axes, label in zip(
        panels[:, 0], ("the beads' mean", name, "difference, ±10%"), strict=True
    ):
        axes.set_ylabel(label)


def _show_sample(figure: SubFigure, psf: PSF) -> None:
    """The pupil, and the PSF that it makes inside the sample."""
    assert psf._optics is not None
    phase, amplitude, *panels = figure.subplots(1, _SHOWN, subplot_kw={"xticks": [], "yticks": []})
    x, y = np.meshgrid(*[np.linspace(-1, 1, 256)] * 2)
    outside = np.where(np.hypot(x, y) < 1, 0, np.nan)
    phase.imshow(psf._optics.plate(x, y) + outside, "twilight", origin="lower").set_clim(
        -np.pi, np.pi
    )
    clear = psf._optics.transmission(x, y) + outside
    amplitude.imshow(clear, "gray", vmin=0, vmax=2 * np.nanmedian(clear), origin="lower")
    title(phase, "the pupil's phase")
    title(amplitude, "its amplitude")
    for axes, height in zip(panels, np.linspace(*psf.z_range, len(panels)), strict=True):
        axes.imshow(psf(height).clip(0), "magma", PowerNorm(0.5), origin="lower")
        title(axes, f"height {height:.0f} nm")
    panels[0].set_ylabel("in the sample")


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
