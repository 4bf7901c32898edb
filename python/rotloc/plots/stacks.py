"""The stacked images of paths, in which an object shows that no frame does."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ..base.arrays import Singles
from .panels import new_figure, title


def draw_stacks(
    stacks: Sequence[tuple[int, Singles, int, float]], channels: Sequence[str] | None
) -> Figure:
    """Each is a track, three pictures for each channel, its number of frames and significance."""
    names = [[f"Channel {name}"] for name in channels] if channels else [[]]
    figure = new_figure(2.3 * max(len(stacks) * len(names), 1) + 0.6, 7.2)
    if not stacks:
        figure.text(0.5, 0.5, "No path was found", ha="center")
        return figure
    panels = figure.subplots(3, len(stacks) * len(names), squeeze=False, sharex=True, sharey=True)
    columns = iter(panels.T)
    for track, pictures, frames, significance in stacks:
        edge, peak = pictures.shape[-1] / 2, np.nanmax(pictures[:, 2])
        # One scale for all of a track's pictures, so that they can be compared.
        style = {"vmin": -0.3 * peak, "vmax": 1.2 * peak, "extent": (-edge, edge, -edge, edge)}
        stacked = f"{frames} frames, {significance:.0f}σ" + " in all" * (len(names) > 1)
        for name, own in zip(names, pictures, strict=True):
            column = next(columns)
            captions = [*name, f"Track {track}: one frame"], [stacked], ["The model"]
            for axes, picture, lines in zip(column, own, captions, strict=True):
                axes.imshow(picture, "gray", origin="lower", **style)
                title(axes, *lines)
            column[-1].set_xlabel("x from the lobe (px)")
    for axes in panels[:, 0]:
        axes.set_ylabel("y from the lobe (px)")
    return figure
