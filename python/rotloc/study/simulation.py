"""Frames with known sources."""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy import units
from astropy.table import Table
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Floats, Shape, Singles
from ..base.errors import InputError
from ..base.lengths import is_length, positions_in, streaks_in
from ..base.runtime import core
from ..base.tables import COORDINATES, STREAKS, columns_of, frames_of, has_column, unit_of
from ..detector.camera import Camera
from ..optics.psf import PSF, require_psf
from ..optics.rotating import paper_psf
from ..optics.telescope import Telescope
from .streaks import light_of, with_random_paths
from .swarm import swarm

# The paper's sources keep this far from the edges, and to this share of the range of depth.
_EDGE = 14
_DEPTH_SHARE = 20 / 21
# All frames and all their sources are in memory at once.
_MOST_FRAMES, _MOST_SOURCES, _MOST_VALUES = 10**6, 10**7, 2**30
_FEW_SOURCES = 1000  # So many may be in any frame. Beyond that, one for each pixel.


@dataclass(frozen=True)
class Simulation:
    frames: Singles
    """As (frame, row, column)."""
    truth: Table
    """frame, x, y, z and flux of every source, its `track` if the sources move, and its
    `streak_x` and `streak_y` if they do so during the exposure."""


def simulate(
    psf: PSF | None = None,
    shape: Shape | None = None,
    *,
    sources: Any = 15,
    frames: int | None = None,
    flux: float | tuple[float, float] = 2000.0,
    speed: float | None = None,
    exposure: float | None = None,
    max_streak: float | None = None,
    telescope: Telescope | None = None,
    background: ArrayLike = 5.0,
    noise: str | None = "poisson",
    noise_level: float | None = None,
    camera: Camera | None = None,
    boundary: str = "open",
    seed: int | None = None,
) -> Simulation:
    """Simulate frames of point sources that lie off the grid. The defaults are the paper's.

    Args:
        psf: By default the rotating PSF of seven zones.
        shape: Rows and columns of a frame. By default those over which the PSF varies, or 96 × 96.
        sources: How many to place at random in each frame; or a table of x, y, z and flux, with
            a `frame` column unless they are the same in every frame. Its `streak_x` and `streak_y`
            are each one's path during the exposure.
        frames: How many. By default one, or as many as the table has.
        flux: The mean of a Poisson law of fluxes, or the two ends of a log-uniform one.
        speed: Makes the sources one swarm on straight paths, with this r.m.s. speed in pixels per
            frame, and a like share of the depths. Those that leave the field are gone.
        exposure: The share of the frame interval for which the shutter is open, so that the swarm
            leaves streaks. By default it is an instant.
        max_streak: Gives random sources streaks in any direction, of up to so many pixels.
        telescope: The paths are then straight in metres, and the truth has those too.
        background: In photons per pixel, as a number or an image.
        noise: "poisson", "gaussian", or None for the expected frames.
        noise_level: The Gaussian standard deviation. By default a tenth of each frame's brightest
            pixel, less the background.
        camera: Records the photons as counts, with its own noise and saturation.
        boundary: "open" or "periodic".
        seed: The same seed gives the same sources under every noise, and the same noise again.
    """
    if not isinstance(telescope, Telescope | None):
        raise InputError(f"telescope must be a Telescope, not {type(telescope).__name__}")
    psf = require_psf(psf if psf is not None else telescope.psf() if telescope else paper_psf())
    shape = checks.frame_shape((psf.field_shape or (96, 96)) if shape is None else shape)
    grid = core.Grid(*shape, checks.choice("boundary", boundary, checks.BOUNDARIES) == "periodic")
    psf._require_frame(shape, boundary == "periodic")
    floor = checks.finite_array("the background", background, 0, 2)
    checks.fits_frame("the background", floor, shape)
    checks.number("the background", abs(floor).max(), high=checks.MAX_PHOTONS)
    if noise is not None and checks.choice("noise", noise, checks.NOISES) == "poisson":
        checks.number("the background", floor.min(), low=0)
    if noise_level is not None:
        checks.number(
            "noise_level", checks.positive("noise_level", noise_level), 0, checks.MAX_PHOTONS
        )
        if noise != "gaussian":
            raise InputError(f"noise_level is for Gaussian noise, but noise is {noise}")
    if camera is not None:
        camera._require_shape(shape)
    if frames is not None:
        _require_size(frames, shape)
    if exposure is not None:
        checks.number("exposure, as a share of the frame interval,", exposure, 0, 1)
        if speed is None:
            raise InputError("exposure is for a swarm, so it needs a speed")
    if max_streak is not None:
        checks.number("max_streak", max_streak, 0, checks.MAX_FRAME_SIDE)
        if speed is not None or not isinstance(sources, numbers.Number):
            raise InputError(
                "max_streak is for unrelated random sources: a swarm's streaks follow from its "
                "exposure, and a table's from its columns streak_x and streak_y"
            )
    rng = np.random.default_rng(None if seed is None else checks.seed(seed))
    placing, shot, moving = rng.spawn(3)

    tracks = None
    if not isinstance(sources, numbers.Number):
        if speed is not None:
            raise InputError("speed is for a number of sources; a table gives its own positions")
        scenes = _scenes_of(sources, frames, psf, shape)
    elif speed is None:
        count = _count(sources, frames or 1, shape)
        scenes = [_scatter(placing, psf, shape, count, flux) for _ in range(frames or 1)]
        if max_streak is not None:
            scenes = [with_random_paths(moving, scene, max_streak) for scene in scenes]
    else:
        middle = _scatter(placing, psf, shape, _count(sources, frames or 1, shape), flux)
        pace = checks.number("speed", speed, 0, checks.MAX_FRAME_SIDE)
        scenes, tracks = swarm(placing, middle, pace, exposure, frames or 1, psf, shape, telescope)

    images = np.empty((len(scenes), *shape), np.float32)
    for image, scene in zip(images, scenes, strict=True):
        psf._require_depths(scene[:, 2])
        checks.number("a streak", abs(scene[:, 4:6]).max(initial=0), 0, checks.MAX_FRAME_SIDE)
        light = light_of(scene, psf, grid)
        image[:] = light + floor
        if noise == "poisson":
            image[:] = shot.poisson(np.maximum(image, 0))
        elif noise == "gaussian":
            image += shot.normal(0, noise_level or 0.1 * light.max(), shape)
        if camera is not None:
            image[:] = camera._record(image, None if noise is None else shot)

    rows = np.vstack(scenes)[:, :6]
    truth = Table(rows, names=(*COORDINATES, *STREAKS)[: rows.shape[1]])
    truth.add_column(np.repeat(range(len(scenes)), [len(s) for s in scenes]), 0, "frame")
    if tracks is not None:
        truth["track"] = tracks
    return Simulation(images, telescope.locate(truth, shape) if telescope else truth)


def _require_size(frames: int, shape: Shape) -> None:
    if checks.count("frames", frames, 1, _MOST_FRAMES) * shape[0] * shape[1] > _MOST_VALUES:
        raise InputError(
            f"{frames:,} frames of {shape[0]} × {shape[1]} pixels exceed the limit of "
            f"{_MOST_VALUES:,} values: simulate them in parts"
        )


def _count(sources: Any, frames: int, shape: Shape) -> int:
    count = checks.count("sources", sources, 0, max(shape[0] * shape[1], _FEW_SOURCES))
    checks.count("the number of sources in all frames", count * frames, 0, _MOST_SOURCES)
    return count


def _scatter(
    rng: np.random.Generator, psf: PSF, shape: Shape, count: int, flux: float | tuple[float, float]
) -> Floats:
    sides = np.array(shape[::-1])
    edge = np.minimum(_EDGE, sides * _EDGE / 96)
    xy = rng.uniform(edge, np.minimum(sides - edge, sides - 0.5).clip(edge), (count, 2))
    low, high = psf.z_range
    z = (low + high) / 2 + _DEPTH_SHARE * (high - low) * rng.uniform(-0.5, 0.5, count)
    if np.ndim(flux) == 0:
        fluxes = rng.poisson(checks.number("flux", flux, 0, checks.MAX_PHOTONS), count).astype(
            float
        )
    else:
        ends = sorted(checks.positive("flux", end) for end in checks.pair("flux", flux))
        checks.number("flux", ends[1], high=checks.MAX_PHOTONS)
        fluxes = np.exp(rng.uniform(np.log(ends[0]), np.log(ends[1]), count))
    return np.column_stack([xy, z, fluxes])


def _scenes_of(table: Any, frames: int | None, psf: PSF, shape: Shape) -> list[Floats]:
    rows, number = columns_of("sources", table), frames_of("sources", table)
    rows[:, :2] = positions_in("sources", table, units.pix, psf.pixel_size)
    if is_length(z_unit := unit_of(table, "z")) and psf.z_unit is not None:
        if not z_unit.is_equivalent(psf.z_unit):
            raise InputError(f"the sources' z is in {z_unit}, but the PSF's is in {psf.z_unit}")
        rows[:, 2] *= z_unit.to(psf.z_unit)
    if (streaks := streaks_in("sources", table, units.pix, psf.pixel_size)) is not None:
        rows = np.column_stack([rows, streaks, np.zeros(len(rows))])
    for flux in (rows[:, 3].min(initial=0), rows[:, 3].max(initial=0)):
        checks.number("a source's flux", flux, 0, checks.MAX_PHOTONS)
    checks.count("a source's frame", number.min(initial=0), 0)
    _require_size(frames := frames or int(number.max(initial=0)) + 1, shape)
    if not has_column(table, "frame"):
        checks.count("the number of sources in all frames", len(rows) * frames, 0, _MOST_SOURCES)
        return [rows] * frames
    return [rows[number == k] for k in range(frames)]
