"""The stacked images of paths, in which an object shows that no frame does."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ..base.arrays import Singles
from .panels import new_figure, title


def draw_stacks(stacks: Sequence[tuple[int, Singles, int, float]]) -> Figure:
    """Each is a track, its three pictures, its number of frames and its significance."""
    figure = new_figure(2.3 * max(len(stacks), 1) + 0.6, 7.2)
    if not stacks:
        figure.text(0.5, 0.5, "No path was found", ha="center")
        return figure
    panels = figure.subplots(3, len(stacks), squeeze=False, sharex=True, sharey=True)
    for column, (track, pictures, frames, significance) in zip(panels.T, stacks, strict=True):
        edge, peak = pictures.shape[1] / 2, np.nanmax(pictures[2])
        captions = f"Track {track}: one frame", f"{frames} frames, {significance:.0f}σ", "The model"
        for axes, picture, caption in zip(column, pictures, captions, strict=True):
            # One scale for all three, so that they can be compared.
            scale = {"vmin": -0.3 * peak, "vmax": 1.2 * peak}
            axes.imshow(picture, "gray", origin="lower", extent=(-edge, edge, -edge, edge), **scale)
            title(axes, caption)
        column[-1].set_xlabel("x from the lobe (px)")
    for axes in panels[:, 0]:
        axes.set_ylabel("y from the lobe (px)")
    return figure
