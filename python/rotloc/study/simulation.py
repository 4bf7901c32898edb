"""Frames with known sources."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy import units
from astropy.table import Table
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Floats, Integers, Shape, Singles
from ..base.errors import InputError
from ..base.lengths import is_length, positions_in, streaks_in
from ..base.tables import COORDINATES, STREAKS, columns_of, frames_of, has_column, unit_of
from ..detector.camera import Camera
from ..instrument.channel import Channel
from ..optics.psf import PSF
from ..optics.rotating import paper_psf
from ..optics.telescope import Telescope
from .recorder import Recorder
from .spectra import add_spectra
from .streaks import with_random_paths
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
    """As (frame, row, column); or (frame, channel, row, column) for channels without regions."""
    truth: Table
    """frame, x, y, z and flux of every source, its `track` if the sources move, and its
    `streak_x` and `streak_y` if they do so during the exposure. With channels, also `flux_0`,
    `flux_1`, …, and its `material` if there is a library."""


def simulate(
    psf: PSF | Sequence[Channel] | None = None,
    shape: Shape | None = None,
    *,
    sources: Any = 15,
    frames: int | None = None,
    flux: float | tuple[float, float] = 2000.0,
    library: Any = None,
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
        psf: By default the rotating PSF of seven zones. Or channels, in the first of whose pixels
            the sources lie. Those with regions are drawn on one sensor.
        shape: Rows and columns of a frame. By default those over which the PSF varies, or that
            hold the channels' regions, or 96 × 96.
        sources: How many to place at random in each frame; or a table of x, y, z and flux, with
            a `frame` column unless they are the same in every frame. Its `streak_x` and `streak_y`
            are each one's path during the exposure. With channels, its `flux_0`, `flux_1`, … or its
            `material` give each one's spectrum.
        frames: How many. By default one, or as many as the table has.
        flux: The mean of a Poisson law of fluxes, or the two ends of a log-uniform one. It is
            that of all channels together.
        library: As for `classify`. Each source is of one of its materials, at random. Without it,
            channels that have no share are equally bright.
        speed: Makes the sources one swarm on straight paths, with this r.m.s. speed in pixels per
            frame, and a like share of the depths. Those that leave the field are gone.
        exposure: The share of the frame interval for which the shutter is open, so that the swarm
            leaves streaks. By default it is an instant.
        max_streak: Gives random sources streaks in any direction, of up to so many pixels.
        telescope: The paths are then straight in metres, and the truth has those too.
        background: In photons per pixel, as a number or an image. A channel's own comes first.
        noise: "poisson", "gaussian", or None for the expected frames.
        noise_level: The Gaussian standard deviation. By default a tenth of each frame's brightest
            pixel, less the background.
        camera: Records the photons as counts, with its own noise and saturation. Likewise.
        boundary: "open" or "periodic".
        seed: The same seed gives the same sources under every noise, and the same noise again.
    """
    if not isinstance(telescope, Telescope | None):
        raise InputError(f"telescope must be a Telescope, not {type(telescope).__name__}")
    instrument = psf if psf is not None else telescope.psf() if telescope else paper_psf()
    recorder = Recorder(instrument, shape, background, noise, noise_level, camera, boundary)
    channels, view = recorder.channels, recorder.view
    if library is not None and not recorder.several:
        raise InputError("a library gives the flux in each channel, so it needs channels")
    if frames is not None:
        _require_size(frames, recorder.frame_shape)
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
    placing, shot, moving, colouring = rng.spawn(4)

    # Each row of a scene is one of the objects, which keeps its spectrum from frame to frame.
    table = None if isinstance(sources, numbers.Number) else sources
    if table is not None:
        if speed is not None:
            raise InputError("speed is for a number of sources; a table gives its own positions")
        scenes, objects = _scenes_of(table, frames, channels[0].psf, recorder.frame_shape)
    elif speed is None:
        count = _count(sources, frames or 1, view)
        scenes = [
            _scatter(placing, channels.z_range, view, count, flux) for _ in range(frames or 1)
        ]
        objects = np.arange(count * len(scenes))
        if max_streak is not None:
            scenes = [with_random_paths(moving, scene, max_streak) for scene in scenes]
    else:
        middle = _scatter(placing, channels.z_range, view, _count(sources, frames or 1, view), flux)
        pace = checks.number("speed", speed, 0, checks.MAX_FRAME_SIDE)
        scenes, objects = swarm(
            placing, middle, pace, exposure, frames or 1, channels.z_range, view, telescope
        )

    rows, sizes = np.vstack(scenes)[:, :6], [len(scene) for scene in scenes]
    truth = Table(rows, names=(*COORDINATES, *STREAKS)[: rows.shape[1]])
    if (first := channels[0].psf)._depth_is_length:
        for axis, unit in zip("xyz", ("pix", "pix", first.z_unit), strict=True):
            truth[axis].unit = unit
    truth.add_column(np.repeat(range(len(scenes)), sizes), 0, "frame")
    if speed is not None:
        truth["track"] = objects
    fluxes = rows[:, 3:4]
    if recorder.several:
        fluxes = add_spectra(truth, objects, channels, library, table, colouring)

    images = np.empty((len(scenes), *recorder.frame_shape), np.float32)
    for image, scene, end in zip(images, scenes, np.cumsum(sizes), strict=True):
        checks.number("a streak", abs(scene[:, 4:6]).max(initial=0), 0, checks.MAX_FRAME_SIDE)
        image[:] = recorder.record(scene, fluxes[end - len(scene) : end], shot)
    return Simulation(images, telescope.locate(truth, view) if telescope else truth)


def _require_size(frames: int, shape: tuple[int, ...]) -> None:
    if checks.count("frames", frames, 1, _MOST_FRAMES) * math.prod(shape) > _MOST_VALUES:
        raise InputError(
            f"{frames:,} frames of {' × '.join(map(str, shape))} pixels exceed the limit of "
            f"{_MOST_VALUES:,} values: simulate them in parts"
        )


def _count(sources: Any, frames: int, shape: Shape) -> int:
    count = checks.count("sources", sources, 0, max(shape[0] * shape[1], _FEW_SOURCES))
    checks.count("the number of sources in all frames", count * frames, 0, _MOST_SOURCES)
    return count


def _scatter(
    rng: np.random.Generator,
    depths: tuple[float, float],
    shape: Shape,
    count: int,
    flux: float | tuple[float, float],
) -> Floats:
    sides = np.array(shape[::-1])
    edge = np.minimum(_EDGE, sides * _EDGE / 96)
    xy = rng.uniform(edge, np.minimum(sides - edge, sides - 0.5).clip(edge), (count, 2))
    low, high = depths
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


def _scenes_of(
    table: Any, frames: int | None, psf: PSF, shape: tuple[int, ...]
) -> tuple[list[Floats], Integers]:
    """Each frame's rows, and their numbers in the table."""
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
        return [rows] * frames, np.tile(np.arange(len(rows)), frames)
    chosen = [np.flatnonzero(number == k) for k in range(frames)]
    return [rows[some] for some in chosen], np.concatenate(chosen)
