"""From a sequence of frames to the paths through it."""

import inspect
from collections.abc import Iterable, Sequence, Sized
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...base import checks
from ...base.arrays import Shape
from ...base.errors import InputError
from ...base.parallel import without_blas_threads
from ...instrument.channel import Channel
from ...instrument.channels import recorded_shape
from ...io.frames import Frames
from ...methods.paths.lobes import lobes_of
from ...methods.paths.rig import LocalProjection, Rig
from ...methods.paths.trials import DEPTH_SHARE, Limits
from ...optics.psf import PSF
from ...pipeline.batch import Batch
from ...pipeline.localizer import Localizer
from ...pipeline.options import LONGEST_STREAK
from ...pipeline.stages import Stages
from .layers import Layer, layers_of
from .path import LEAST_FRAMES
from .result import Following
from .schedule import Schedule
from .stitching import tracks_of
from .timing import Timing, in_seconds
from .work import segments_of, workers_of

_FASTEST = 1e4  # In pixels a frame: no sensor would show an object three times.
_STREAK_SLACK = 2.0  # In pixels. One frame measures a streak about so well.
_NOT_FOR_PATHS = ("method", "weights", "max_streak", "shape")


@without_blas_threads()
def follow(
    frames: Any,
    psf: PSF | Sequence[Channel],
    *,
    max_speed: float = 2.0,
    max_depth_speed: float | None = None,
    times: ArrayLike | None = None,
    frame_interval: float | None = None,
    exposure: float = 0.0,
    window: int = 16,
    max_time: float = 3600.0,
    mask: ArrayLike | None = None,
    median: int | None = None,
    client: Any = None,
    **options: Any,
) -> Following:
    """Find objects on nearly straight paths, also those too faint for any one frame.

    Args:
        frames: A stack or list of images, or those of `read_frames`, which bring their times.
        psf: The instrument's PSF; or its channels, which are searched together. A frame is then
            as for `Localizer`.
        max_speed: Across the frame, in pixels for each usual interval between frames.
        max_depth_speed: Likewise in the PSF's unit of depth. By default, an eighth of its range
            in 16 frames.
        times: Of the exposures' middles, in seconds. They may be uneven.
        frame_interval: In seconds, in place of `times`.
        exposure: Its length, if objects leave streaks: in seconds, or in frames if the frames
            have no times.
        window: How many frames are fitted together. Longer movies go in overlapping windows.
        max_time: A search that is expected to take more seconds is refused.
        mask: True on pixels to ignore, in all frames.
        median: As for `Localizer.map`. It also removes objects that hardly move.
        client: A Dask `Client`, whose workers then do the work.
        options: Those of `Localizer` for the camera, the noise, the background, a region, a
            telescope, stars and threads. `false_alarm_rate` is here the mean number of paths
            found in a whole movie that has none.
    """
    count, shape = _count_and_shape(frames, psf)
    known = inspect.signature(Localizer).parameters.keys() - {*_NOT_FOR_PATHS, "psf"}
    if unknown := sorted(options.keys() - known):
        raise InputError(f"follow has no option {unknown[0]}")
    checks.choice("for paths, boundary", options.get("boundary", "open"), ("open",))
    if client is not None and not hasattr(client, "scheduler_info"):
        raise InputError(f"client must be a Dask Client, not {type(client).__name__}")
    false_alarms = checks.number("false_alarm_rate", options.pop("false_alarm_rate", 0.005), 1e-30)
    stages = Localizer(psf, shape, **options)._stages

    depths = float(np.ptp(stages.channels.z_range))
    if max_depth_speed is None:
        max_depth_speed = DEPTH_SHARE * depths
    limits = Limits(
        checks.number("max_speed", max_speed, 0, _FASTEST),
        checks.number("max_depth_speed", max_depth_speed, 0, depths),
        0.0,
        false_alarms,
    )
    exposure = checks.number("exposure", in_seconds("exposure", exposure), 0)
    numbers = frames.numbers if isinstance(frames, Frames) else range(count)
    timing = Timing.stated(numbers, times, frame_interval)
    length = checks.count("window", window, LEAST_FRAMES + 1)
    allowed = (
        checks.positive("max_time", max_time),
        workers_of(client) if client else stages.threads,
    )
    schedule = Schedule(_rig_of(stages), limits, timing.steps, length)
    schedule.check(*allowed)  # Before a long movie's headers are read, too.
    if isinstance(frames, Frames):
        timing = timing.with_headers(frames)
    limits = replace(limits, exposure=_share_of_interval(exposure, timing))
    schedule = replace(schedule, limits=limits, times=timing.steps)
    schedule.check(*allowed)
    schedule.warn_of_lone_frames()

    if (streak := limits.speed * limits.exposure) > 0:
        longest = min(streak + _STREAK_SLACK, LONGEST_STREAK)
        stages = Localizer(psf, shape, max_streak=longest, **options)._stages
    batch = Batch(stages, mask, median, Layer.of)
    # As a stream, so that only a few frames are copied at a time.
    outcomes = batch.run(frames if isinstance(frames, Frames) else iter(frames), client)
    segments = segments_of(layers_of(outcomes), schedule, stages, client)
    return Following(tracks_of(segments, schedule), stages, timing)


def _rig_of(stages: Stages) -> Rig:
    projections = [
        LocalProjection(
            psf, lobes_of(psf._spline), to.matrix, (0, 0), c.z_offset, to.share, to.flux
        )
        for psf, to, c in zip(stages.psfs, stages.projections, stages.channels, strict=True)
    ]
    return Rig.of(projections, [inlet.pixels for inlet in stages.intake])


def _count_and_shape(frames: Any, instrument: object) -> tuple[int, Shape]:
    if not isinstance(frames, Sized) or not isinstance(frames, Iterable):
        raise InputError(
            "frames must be a stack, a list or what read_frames gives, whose length is known, "
            f"not {type(frames).__name__}"
        )
    if (count := len(frames) if getattr(frames, "ndim", 1) else 0) < LEAST_FRAMES:
        raise InputError(f"a path needs {LEAST_FRAMES} frames or more, not {count}")
    if isinstance(frames, Frames):
        return count, frames.shape
    return count, recorded_shape(next(iter(frames)), instrument, "a frame")


def _share_of_interval(exposure: float, timing: Timing) -> float:
    # Stated times jitter, so an exposure that fills the interval may seem a little longer.
    if exposure > 1.1 * timing.interval:
        unit = "frame, as they have no times" if timing.seconds is None else "s"
        raise InputError(
            f"the exposure, {exposure:g}, is longer than the interval between frames: "
            f"{timing.interval:g} {unit}"
        )
    return exposure / timing.interval
