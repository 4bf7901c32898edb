"""A telescope's precision against range."""

import numpy as np
from astropy.table import Table
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from .panels import new_figure, title


def precision_curves(curves: Table, proposed: int | None) -> Figure:
    known = (
        ("Across the line of sight", "lateral_err", 1e3, "mm"),
        ("In range", "range_err", 1, "m"),
        ("Of the streak", "streak_err", 1e3, "mm"),
    )
    panels = [panel for panel in known if panel[1] in curves.colnames]
    figure = new_figure(5 * len(panels), 4.2)
    for axes, (caption, column, scale, unit) in zip(
        figure.subplots(1, len(panels)), panels, strict=True
    ):
        for zones in np.unique(curves["zones"]):
            curve = curves[curves["zones"] == zones]
            label = f"{zones} zones" + ", proposed" * int(zones == proposed)
            axes.plot(curve["range"], scale * curve[column], label=label)
        title(axes, caption)
        axes.set(xlabel="range (m)", ylabel=f"least standard error ({unit})")
        if curves["range"].max() > 8 * curves["range"].min():
            axes.set(xscale="log", yscale="log")
            axes.xaxis.set(
                major_locator=LogLocator(subs=(1, 2, 5)),
                major_formatter="{x:g}",
                minor_formatter="",
            )
        else:
            axes.set_ylim(bottom=0)
        axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    return figure
