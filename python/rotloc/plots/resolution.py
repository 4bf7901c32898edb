"""A Fourier ring correlation."""

from astropy.table import Table
from matplotlib.figure import Figure

from .panels import FOUND, new_figure, title


def draw_correlation(curve: Table, threshold: float, period: float, words: str) -> Figure:
    figure = new_figure(6.5, 4.2)
    axes = figure.add_subplot()
    axes.axhline(0, color="0.8", linewidth=0.8)
    axes.axhline(threshold, color="0.4", linewidth=0.8, linestyle="--")
    axes.plot(curve["frequency"], curve["correlation"], "k", linewidth=1.2)
    axes.plot(1 / period, threshold, "o", color=FOUND)
    axes.set(xlim=(0, min(2.5 / period, curve["frequency"][-1])), ylim=(-0.2, 1.05))
    unit = str(curve["frequency"].unit).replace("pix", "px")
    axes.set_xlabel(f"spatial frequency ({unit})", parse_math=False)
    axes.set_ylabel("Fourier ring correlation")
    title(axes, f"Resolution: {words}")
    return figure
