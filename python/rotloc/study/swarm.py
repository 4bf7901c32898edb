"""Sources on straight paths."""

import numpy as np

from ..base.arrays import Floats, Integers, Shape
from ..optics.telescope import Telescope


def swarm(
    rng: np.random.Generator,
    middle: Floats,
    speed: float,
    exposure: float | None,
    frames: int,
    depths: tuple[float, float],
    shape: Shape,
    telescope: Telescope | None,
) -> tuple[list[Floats], Integers]:
    """Each frame's rows of x, y, z and flux, and which source every row is.

    The sources are at `middle` half-way through. With an `exposure`, in frames, each row goes on
    with the path during it.
    """
    low, high = depths
    spread = speed / 2**0.5 * np.array([1, 1, (high - low) / max(shape), 0])
    velocity = rng.normal(0, spread, middle.shape)
    times = (np.arange(frames) - (frames - 1) / 2)[:, None]
    pace = np.ones((frames, 1))
    if telescope is not None:
        # Perspective keeps a line straight in x, y and 1 / range, but not its pace.
        growth = -velocity[:, 2] * telescope.range(middle[:, 2]) / telescope._strength
        distance = 1 + growth * times
        distance[distance <= 0] = np.nan
        times, pace = times / distance, distance**-2
    paths = middle + velocity * times[..., None]
    if exposure is not None:
        paths = np.dstack([paths, exposure * pace[..., None] * velocity[:, :3]])
    least, most = [-0.5, -0.5, low], [shape[1] - 0.5, shape[0] - 0.5, high]
    present = np.asarray(((paths[..., :3] >= least) & (paths[..., :3] <= most)).all(axis=2))
    return [rows[here] for rows, here in zip(paths, present, strict=True)], np.nonzero(present)[1]
