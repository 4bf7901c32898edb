"""A table as layers: the sources of each frame, the cloud of them all, and their tracks."""

from dataclasses import replace
from typing import Any

import numpy as np
from astropy import units
from astropy.table import Table

from ..base.arrays import Floats
from ..base.errors import warn
from ..base.lengths import is_length, nanometres_per_unit, pixel_size_of, positions_in
from ..base.probability import PROBABILITY, probabilities_of
from ..base.tables import columns_of, floats_of, frames_of, tracks_of, unit_of
from .layers import LayerData, Tag

_LABEL = "the table"
_COLOURS = "turbo"  # As in our plots.
_MARK = 2  # A source's width on its frame, in pixels.
_ON_SCREEN = 4, 10000  # Its least and greatest there, so that a large frame still shows it.
_DEPTH_OF_WIDTH = 0.5  # Of a cloud that has no true proportions.


def source_layers(table: Table, name: str, tag: Tag) -> list[LayerData]:
    """A trial has only its frame's sources."""
    in_pixels = pixel_size_of(table) or not is_length(unit_of(table, "x"))
    if not in_pixels:
        warn(f"{name} is drawn in nm, since its pixel size is unknown: it does not fit on frames")
    x, y = positions_in(_LABEL, table, units.pix if in_pixels else units.nm).T
    z = columns_of(_LABEL, table, "z")[:, 0] if "z" in table.colnames else np.zeros(len(table))
    width = max(np.ptp(x), np.ptp(y), 1) if len(table) else 1
    scale = _true_scale(table, pixel_size_of(table) if in_pixels else 1)
    scale = scale or float(_DEPTH_OF_WIDTH * width / np.ptp(_span(z)))
    tag = replace(tag, depth_scale=scale)
    points: Floats = np.column_stack([frames_of(_LABEL, table), z * scale, y, x])

    style = {"features": _features(table) | {"z": z}, "border_width": 0, **_by_depth(z)}
    mark = _MARK if in_pixels else width / 100
    marks = style | {"size": mark, "canvas_size_limits": _ON_SCREEN}
    if tag.role == "trial":
        return [tag.layer("points", points, name=name, **marks)]
    # Were they spread evenly, the cloud's points would cover about a twentieth of the field.
    grain = min(mark / 2, width / 4 / max(len(table), 1) ** 0.5)
    return [
        tag.layer("points", points[:, 1:], name=f"{name}: all frames", size=grain, **style),
        *(_track_layers(table, points, z, name, tag) if "track" in table.colnames else ()),
        tag.layer("points", points, name=f"{name}: this frame", visible=False, **marks),
    ]


def _true_scale(table: Table, lateral_nm: float | None) -> float | None:
    """Lateral units in one of z, if both are lengths."""
    depth_nm = nanometres_per_unit(table, "z") if "z" in table.colnames else None
    return depth_nm / lateral_nm if depth_nm and lateral_nm else None


def _by_depth(z: Floats) -> dict[str, Any]:
    """The border too, since napari draws a small point as all border, however thin that is."""
    style = {"color": "z", "colormap": _COLOURS, "contrast_limits": _span(z)} if len(z) else {}
    return {f"{part}_{key}": value for part in ("face", "border") for key, value in style.items()}


def _span(z: Floats) -> tuple[float, float]:
    low, high = (float(z.min()), float(z.max())) if len(z) else (0, 0)
    return (low, high) if high > low else (low - 1, low + 1)


def _features(table: Table) -> dict[str, Any]:
    """The columns that napari shows for the source under the pointer."""
    features = {
        name: floats_of(column) if hasattr(column, "mask") else np.asarray(column)
        for name, column in table.columns.items()
        if name != PROBABILITY and np.ndim(column) == 1 and np.asarray(column).dtype.kind in "biuf"
    }
    if (chances := probabilities_of(table)) is not None:
        features[PROBABILITY] = chances
    # FITS is big-endian, which pandas does not take.
    return {k: v.astype(v.dtype.newbyteorder("="), copy=False) for k, v in features.items()}


def _track_layers(table: Table, points: Floats, z: Floats, name: str, tag: Tag) -> list[LayerData]:
    tracks = tracks_of(_LABEL, table)
    rows = np.lexsort((points[:, 0], tracks))
    if not len(rows := rows[tracks[rows] >= 0]):
        return []
    style = {
        "name": f"{name}: tracks",
        "features": {"z": z[rows]},
        "color_by": "z",
        "colormap": _COLOURS,
        "blending": "translucent",
        "tail_length": int(np.ptp(points[:, 0])) + 1,
    }
    return [tag.layer("tracks", np.column_stack([tracks[rows], points[rows]]), **style)]
