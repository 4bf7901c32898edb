"""The path of a drifting sample."""

import numpy as np
from astropy.table import Table
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ..base.arrays import Floats
from .panels import FOUND, new_figure, title


def draw_drift(path: Table) -> Figure:
    axes = [axis for axis in "xyz" if axis in path.colnames]
    figure = new_figure(11, 1 + 1.6 * len(axes))
    panels = figure.subplot_mosaic([[axis, "above"] for axis in axes], width_ratios=(1.6, 1))
    frames = np.asarray(path["frame"])
    for axis in axes:
        panel, (values, label), errors = (
            panels[axis],
            _shown(path, axis),
            _shown(path, f"{axis}_err")[0],
        )
        panel.set_ylabel(label, parse_math=False)
        panel.tick_params(labelbottom=axis == axes[-1])
        panel.plot(frames, values, "k", linewidth=0.8)
        if (known := np.isfinite(errors)).any():
            band = values - 2 * errors, values + 2 * errors
            panel.fill_between(frames, *band, color=FOUND, alpha=0.6, linewidth=0, rasterized=True)
            verdict = "" if values.any() else "no drift is evident; "
            note = f"{verdict}typical error {np.median(errors[known]):.2g}"
            note += "" if known.all() else f"; not fixed in {np.count_nonzero(~known)} frames"
        else:
            note = "not fixed by the data"
        panel.set_title(note, loc="right", fontsize=9, color="0.3")
    panels[axes[-1]].set_xlabel("frame")
    figure.suptitle("Drift, within two standard errors", fontsize=11)

    above, ((x, x_label), (y, y_label)) = panels["above"], (_shown(path, axis) for axis in "xy")
    points = np.column_stack([x, y])
    line = LineCollection(list(np.stack([points[:-1], points[1:]], 1)), array=frames[1:])
    line.set(rasterized=True, capstyle="round")
    above.add_collection(line)
    above.plot(0, 0, "k+")
    above.set_aspect("equal", "datalim")
    above.set_xlabel(x_label, parse_math=False)
    above.set_ylabel(y_label, parse_math=False)
    title(above, "From above")
    figure.colorbar(line, ax=above, label="frame")
    return figure


def _shown(path: Table, name: str) -> tuple[Floats, str]:
    """In nm if the table has that, with a label."""
    column = path[f"{name}_nm" if f"{name}_nm" in path.colnames else name]
    unit = f" ({column.unit})".replace("pix", "px") if column.unit else ""
    return np.asarray(column), name + unit
