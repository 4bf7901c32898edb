"""The sheet that shows what was learned of a PSF."""

from collections.abc import Mapping

import numpy as np
from astropy.table import Table
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, PowerNorm
from matplotlib.figure import Figure, SubFigure

from ..base.arrays import Singles
from ..optics.psf import PSF
from ..optics.zernike import wavefront
from .panels import TRUE, new_figure, title

_DEPTHS = 5
_MOST_TERMS = 30


def learning_sheet(
    start: PSF,
    learned: PSF,
    zernikes: Mapping[int, float],
    terms: Table,
    residuals: tuple[Singles, Singles] | None,
    errors: tuple[float, float],
) -> Figure:
    """`zernikes` are those that were learned, and the residuals are in standard deviations."""
    figure = new_figure(14, 9)
    left, right = figure.subfigures(1, 2, width_ratios=(1, 1.9), squeeze=False).flat
    pupil, listing = left.subfigures(2, 1, height_ratios=(1, 1.5), squeeze=False).flat
    images, frames = right.subfigures(2, 1, height_ratios=(1, 1.15), squeeze=False).flat
    _show_wavefronts(pupil, zernikes, start, learned)
    _show_terms(listing.subplots(), terms, residuals is not None)
    _show_images(images, start, learned)
    if residuals is not None:
        panels = frames.subplots(1, 2, subplot_kw={"xticks": [], "yticks": []})
        for axes, when, residual, error in zip(
            panels, ("before", "after"), residuals, errors, strict=True
        ):
            shown = axes.imshow(residual, "RdBu_r", CenteredNorm(0, 5), origin="lower")
            title(axes, f"A residual {when}: the PSF is {error:.0%} off")
        frames.colorbar(shown, ax=panels, shrink=0.7, label="standard deviations")
    return figure


def _show_wavefronts(
    figure: SubFigure, zernikes: Mapping[int, float], start: PSF, learned: PSF
) -> None:
    """At the frame's centre; or, if it varies, there and all round the frame's edge."""
    y, x = np.mgrid[-1.05:1.05:106j, -1.05:1.05:106j]
    rows, columns = learned.field_shape or (0, 0)
    shares = (0.0, 0.5, 1.0) if learned.field_shape else (0.5,)

    def added(across: float, down: float) -> Singles:
        new, old = (
            wavefront(psf._variation.zernikes_at(across, down) if psf._variation else {}, x, y)
            for psf in (learned, start)
        )
        return np.where(np.hypot(x, y) < 1, wavefront(zernikes, x, y) + new - old, np.nan)

    mosaic = np.block([[added(u * columns, v * rows) for u in shares] for v in shares])
    axes = figure.add_subplot()
    limit = max(np.nanmax(abs(mosaic)), 0.1)
    shown = axes.imshow(mosaic, "RdBu_r", CenteredNorm(0, limit), origin="lower")
    figure.colorbar(shown, shrink=0.8, label="rad")
    axes.set(xticks=[], yticks=[], facecolor="0.8")
    where = " over the frame" if learned.field_shape else ""
    title(axes, f"Wavefront added{where}: {np.sqrt(np.nanmean(mosaic**2)):.2f} rad r.m.s.")


def _show_terms(axes: Axes, terms: Table, any_source: bool) -> None:
    sureness = np.nan_to_num(abs(terms["value"] / terms["error"]), nan=np.inf)
    shown = terms[np.sort(np.argsort(-sureness)[:_MOST_TERMS])]
    names = [
        f"{name} ({unit.replace('pix2', 'px²')})" if unit else name
        for name, unit in shown.iterrows("term", "unit")
    ]
    axes.barh(names, shown["value"], xerr=np.nan_to_num(shown["error"]), color=TRUE)
    axes.axvline(0, color="k", linewidth=0.8)
    axes.set_ylim(max(len(shown), 8) - 0.4, -0.6)
    axes.tick_params(axis="y", labelsize=8, labelleft=bool(names), left=False)
    if len(shown) < len(terms):
        title(axes, f"The surest {len(shown)} of {len(terms)} terms")
    elif names:
        title(axes, "Changes from the start")
    else:
        title(axes, "No change was called for" if any_source else "No source was found")


def _show_images(figure: SubFigure, start: PSF, learned: PSF) -> None:
    depths = np.linspace(*learned.z_range, 2 * _DEPTHS + 1)[1::2]
    radius = learned._spline.dictionary(_DEPTHS).radius(0.99) + 2
    rows, columns = (slice(max(n // 2 - radius, 0), n // 2 + radius + 1) for n in learned.shape)
    corners = start.at(0, 0), learned.at(0, 0)
    panels = figure.subplots(2, _DEPTHS, subplot_kw={"xticks": [], "yticks": []})
    for column, z in zip(panels.T, depths, strict=True):
        pair = [psf(z)[rows, columns] for psf in corners]
        for axes, image in zip(column, pair, strict=True):
            axes.imshow(image, "magma", PowerNorm(0.5, 0, np.max(pair), clip=True), origin="lower")
        title(column[0], f"z = {z:.4g} {learned.z_unit or ''}".rstrip())
    for axes, label in zip(panels[:, 0], ("the start", "learned"), strict=True):
        axes.set_ylabel(label + (", at x = y = 0" if learned.field_shape else ""))
