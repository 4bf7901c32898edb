"""Simulated sources that move during the exposure.

Their rows are x, y, z and flux, and then the path in x, y and z.
"""

import numpy as np

from ..base.arrays import Floats, Singles
from ..base.runtime import core
from ..instrument.channel import Channel
from ..optics.psf import PSF

# In pixels. The core spares nodes on a long path, but draws this one to 0.3% of its peak.
_PIECE = 2


def with_random_paths(rng: np.random.Generator, sources: Floats, longest: float) -> Floats:
    """Across the line of sight, with every direction and every length equally likely."""
    length, angle = rng.uniform(0, (longest, 2 * np.pi), (len(sources), 2)).T
    return np.column_stack([sources, length * np.cos(angle), length * np.sin(angle), 0 * length])


def seen_by(channel: Channel, sources: Floats) -> Floats:
    """In its own pixels and depths."""
    seen = channel._seen(sources)
    if sources.shape[1] > 4:
        seen[:, 4:6] = sources[:, 4:6] @ channel._matrix[:, :2].T
    return seen


def light_of(sources: Floats, psf: PSF, grid: core.Grid) -> Singles:
    """Rows without a path are still."""
    if sources.shape[1] == 4:
        return psf._spline.render(sources, grid)
    counts = np.hypot(sources[:, 4], sources[:, 5]).astype(int) // _PIECE + 1
    pieces, among = sources.repeat(counts, axis=0), counts.repeat(counts)[:, None]
    number = np.arange(len(pieces)) - (np.cumsum(counts) - counts).repeat(counts)
    pieces[:, :3] += pieces[:, 4:] * ((number[:, None] + 0.5) / among - 0.5)
    pieces[:, 2] = pieces[:, 2].clip(*psf.z_range)
    pieces[:, 3:] /= among
    return psf._spline.render(np.insert(pieces, [4, 4], 0, axis=1), grid)
