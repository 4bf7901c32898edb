"""A measured camera: its photon transfer curve, its maps and its bad pixels."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..base.arrays import Booleans
from ..detector.camera import Camera
from .panels import FOUND, TRUE, marker_size, new_figure, title

_UNITS = {"offset": "counts", "gain": "electrons per count", "read_noise": "electrons"}
_MOST_SHOWN = 512  # Pixels a side. A panel has no more, and averaging would hide the spread.


def camera_sheet(camera: Camera, defects: dict[str, Booleans], curve: Any) -> Figure:
    figure = new_figure(13.5, 7.6)
    halves: Any = figure.subfigures(2, 1)
    top, bottom = (half.subplots(1, 3) for half in halves)
    if curve is None:
        _note(top[0], "Photon transfer", "There are no lit frames.")
        top[1].set_axis_off()
    else:
        _transfer(top[0], top[1], camera, curve)
    _defects(top[2], defects)
    for axes, name in zip(bottom, _UNITS, strict=True):
        _map(axes, camera, name)
    return figure


def _transfer(axes: Axes, against: Axes, camera: Camera, curve: Any) -> None:
    signal, variance, error, read, used = (np.asarray(column) for column in curve.columns.values())
    slope = camera._excess / camera._photons_per_count
    line, floor = read + slope * signal, float(np.median(read))
    for chosen, colour, label in ((used, TRUE, "used"), (~used, FOUND, "saturated")):
        if chosen.any():
            style: dict[str, Any] = {"fmt": "o", "ms": 4, "color": colour, "label": label}
            # A variance of 0 has no place on this scale, and is drawn below the read noise.
            axes.errorbar(signal[chosen], variance[chosen].clip(floor / 2), error[chosen], **style)
            against.errorbar(
                signal[chosen], (variance / line)[chosen], (error / line)[chosen], **style
            )
    span = np.geomspace(min(signal.min(), floor / slope) / 2, 1.5 * signal.max())
    axes.plot(span, floor + slope * span, "k", lw=1, label="shot and read noise")
    axes.axhline(floor, color="grey", ls=":", label="read noise")
    axes.set(xscale="log", yscale="log", xlabel="signal (counts)", ylabel="variance (counts²)")
    axes.legend(fontsize=9)
    title(axes, f"Photon transfer: {camera._mean('gain'):.4g} electrons per count")
    against.axhline(1, color="k", lw=1)
    against.set(xscale="log", xlim=axes.get_xlim(), ylim=(0.7, 1.3), xlabel="signal (counts)")
    title(against, "The variance over the line's")


def _defects(axes: Axes, defects: dict[str, Booleans]) -> None:
    total = sum(int(np.count_nonzero(pixels)) for pixels in defects.values())
    for (kind, pixels), marker in zip(defects.items(), "sxo^+", strict=False):
        y, x = np.nonzero(pixels)
        label = f"{len(x)} {kind}"
        axes.plot(x, y, marker, ms=0.6 * marker_size(total), label=label, rasterized=True)
    rows, columns = pixels.shape
    axes.set(xlim=(-0.5, columns - 0.5), ylim=(-0.5, rows - 0.5), aspect="equal")
    axes.set(xlabel="x (px)", ylabel="y (px)")
    axes.legend(fontsize=9, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    title(axes, f"Bad pixels: {total / pixels.size:.2%}")


def _map(axes: Axes, camera: Camera, name: str) -> None:
    heading, value = name.replace("_", " ").capitalize(), camera._stated().get(name)
    if value is None:
        return _note(axes, heading, "It was not measured.")
    if not np.ndim(value):
        return _note(axes, heading, f"{value:.4g} {_UNITS[name]}, for all pixels")
    rows, columns = value.shape
    step = -(-max(rows, columns) // _MOST_SHOWN)
    image = np.where(np.asarray(camera.mask), np.nan, value)
    low, high = np.nanpercentile(image, [0.5, 99.5])
    extent = -0.5, columns - 0.5, -0.5, rows - 0.5
    shown = axes.imshow(image[::step, ::step], vmin=low, vmax=high, origin="lower", extent=extent)
    axes.figure.colorbar(shown, cax=axes.inset_axes((1.03, 0, 0.04, 1)), label=_UNITS[name])
    axes.set(xlabel="x (px)", ylabel="y (px)")
    return title(axes, heading)


def _note(axes: Axes, heading: str, text: str) -> None:
    axes.set_axis_off()
    axes.text(0.5, 0.5, text, ha="center", transform=axes.transAxes)
    title(axes, heading)
