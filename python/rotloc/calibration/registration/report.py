"""What `register` returns."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from astropy.table import Table, vstack

from ...base.arrays import Floats, Shape
from ...instrument.channel import Channel
from ...instrument.channels import Channels
from ...io.channel_file import save_channels
from .link import Link

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Ties = Mapping[int, tuple[int, Link]]


class Registration(list[Channel]):
    """The channels with their maps: a list for `Localizer`, which also tells how well they fit."""

    summary: Table
    """A row for each channel after the first. docs/registration.md explains the columns."""
    pairs: Table
    """A row for each source that a `channel` shares: its `frame`, its `x`, `y` and `z` there, and
    `dx`, `dy` and `dz`, by which those exceed what the map foretells."""
    _outlines: list[tuple[Shape, Floats]]

    @classmethod
    def _of(cls, channels: Channels, ties: Ties) -> "Registration":
        self, order, names = cls(channels), sorted(ties), channels.names
        self.pairs = vstack([_pairs(k, ties[k][1]) for k in order])
        self.summary = Table(
            [
                {"channel": k, "name": names[k], "through": ties[k][0], "model": ties[k][1].model}
                | _figures(self.pairs[self.pairs["channel"] == k])
                | {"error": _error(k, ties), "z_offset": channels[k].z_offset}
                | {"z_offset_err": _z_error(k, ties)}
                for k in order
            ]
        )
        for column in (*self.summary.itercols(), *self.pairs.itercols()):
            if column.dtype.kind == "f":
                column.unit = channels[0].psf.z_unit if "z" in column.name else "pix"
                column.format = ".4g"
        self._outlines = [(ties[k][1].second.shape, _outline(ties[k][1])) for k in order]
        return self

    @property
    def residual(self) -> float:
        """The median distance in pixels between a source's two images, in the worst channel."""
        return float(self.summary["residual"].max())

    def plot(self) -> "Figure":
        """For each channel, the residuals over its frame, across, and in depth."""
        from ...plots.registration import registration_sheet

        return registration_sheet(self.summary, self.pairs, self._outlines)

    def save(self, path: Any) -> None:
        """Write the file that `load_channels` and `--channels` read."""
        save_channels(self, path)


def _pairs(channel: int, link: Link) -> Table:
    rows = link.pairs.second[link.genuine]
    columns = [*link.second.position[rows].T, *link.residual[link.genuine].T]
    return Table(
        [np.full(len(rows), channel), link.second.frame[rows], *columns],
        names=("channel", "frame", "x", "y", "z", "dx", "dy", "dz"),
    )


def _figures(pairs: Table) -> dict[str, float]:
    """Medians, since the few pairs with a wrong depth would rule a mean square."""
    return {
        "pairs": len(pairs),
        "residual": float(np.median(np.hypot(pairs["dx"], pairs["dy"]))),
        "z_residual": float(np.median(abs(pairs["dz"]))),
    }


def _error(channel: int, ties: Ties) -> float:
    if channel not in ties:
        return 0.0
    known, link = ties[channel]
    return math.hypot(link.error, np.linalg.norm(link.matrix[:, :2], 2) * _error(known, ties))


def _z_error(channel: int, ties: Ties) -> float:
    if channel not in ties:
        return 0.0
    known, link = ties[channel]
    return math.hypot(link.z_error if link.depths_agree else math.nan, _z_error(known, ties))


def _outline(link: Link) -> Floats:
    """The first channel's corners in the second, from its origin on along x."""
    rows, columns = link.first.shape
    corners = np.array([(0, 0), (columns, 0), (columns, rows), (0, rows)]) - 0.5
    return np.asarray(corners @ link.matrix[:, :2].T + link.matrix[:, 2])
