"""One frame's way from counts to a result: the sensor, the methods, and the columns' units."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Shape
from ..base.columns import Columns
from ..base.errors import InputError, warn
from ..base.flags import Flag
from ..base.runtime import available_cores
from ..detector.photometry import Photometry
from ..detector.sensor import Sensor
from ..methods.auto import AutoMethod, allows_stars
from ..methods.contract import Method, Solution, Task
from ..methods.lattice.method import PaperMethod
from ..methods.tiling.tiled import Planner, for_any_size
from ..optics.psf import PSF
from .movie import Shot
from .options import Options
from .physical import FrameUnits, SampleScale
from .result import Result

POOR_PSF = 0.15  # A mirrored frame of the rotating PSF shows more, and a fair calibration less.


class Stages:
    """Immutable and thread-safe. It is pickled as its arguments, and planned anew from them."""

    def __init__(self, psf: PSF, shape: Shape, options: Options) -> None:
        self.psf, self.shape, self.options = psf, shape, options
        psf._require_frame(shape, options.periodic)
        if psf.field_shape and options.method != "auto":
            raise InputError(
                f"{options.method} needs one PSF for the whole frame, and this one varies over "
                "it: use the default method, or psf.at(x, y) on a region"
            )
        self._annotators: list[Callable[[Columns], None]] = [FrameUnits(psf.z_unit, shape)]
        if (scale := SampleScale.of(options.pixel_size, psf)) is not None:
            self._annotators.append(scale)
        if options.telescope is not None:
            psf = options.telescope._searched(psf, options.range_window)
            self._annotators.append(partial(options.telescope._annotate, shape=shape))
        self.sensor = Sensor(
            psf._spline.dictionary(5),
            shape,
            options.camera,
            options.region,
            options.noise == "gaussian",
            options.noise_level,
        )
        self._background = None
        if options.background is not None:
            background = np.asarray(options.background)
            checks.fits_frame("the background", background, shape)
            self._background = np.broadcast_to(background, shape)[self.sensor.region]
        self._searched = psf
        self._methods = self.methods_for(self.sensor.shape)

    def methods_for(self, shape: Shape) -> list[Method]:
        psf, options = self._searched, self.options
        return [
            for_any_size(plan, psf._spline, shape, options.periodic, options.max_streak or 0)
            for plan in _planners(psf, options)
        ]

    def __reduce__(self) -> tuple[type, tuple[PSF, Shape, Options]]:
        return Stages, (self.psf, self.shape, self.options)

    @property
    def stars(self) -> bool:
        """Whether frames may hold them."""
        return allows_stars(self._searched._spline, _stars(self._searched, self.options))

    @property
    def threads(self) -> int:
        return self.options.threads or available_cores()

    def task(
        self, shot: Shot, mask: ArrayLike | None, threads: int, pooled: Photometry | None = None
    ) -> Task:
        exposure = self.sensor.expose(shot.read(self.sensor, mask), pooled)
        return Task(exposure, self._background, threads, self.sensor.origin)

    def __call__(
        self, shot: Shot, mask: ArrayLike | None, threads: int, pooled: Photometry | None = None
    ) -> Result:
        task = self.task(shot, mask, threads, pooled)
        solution = self._methods[0](task)
        for method in self._methods[1:]:
            least = 0 if task.exposure.poisson else -np.inf
            solution = method(
                Task(solution.exposure, np.maximum(solution.background, least), threads)
            )
        _warn_of_misfits(solution, self.options.max_streak)
        return Result(solution, shot.number, self.sensor.origin, [*self._annotators, shot.stamp])


def _warn_of_misfits(solution: Solution, max_streak: float | None) -> None:
    flags = solution.details.get("flags", np.zeros(len(solution.sources), int))
    fluxes, streaked = solution.sources[:, 3], (flags & Flag.STREAK) > 0
    if solution.summary.streak_parts:
        advice = (
            f"raise max_streak from {max_streak:g}"
            if max_streak
            else "give the longest path in pixels as max_streak"
        )
        flagged = (
            f"{streaked.sum()} rows are flagged as their parts"
            if streaked.any()
            else "they passed for stars"
        )
        warn(
            f"the frame has streaks that were not fitted: {flagged}; if sources move during the "
            f"exposure, {advice}"
        )
    # Streaks that hold much of the light look like a wrong PSF.
    error = solution.summary.psf_error or 0
    if error > POOR_PSF and fluxes[streaked].sum() <= POOR_PSF * fluxes.sum():
        warn(
            f"the PSF does not describe the frame well: it is {error:.0%} off, which the "
            "errors allow for; check its depths, its pixel size, and that the frame is not "
            "mirrored or transposed. If the instrument has aberrations, learn_psf or "
            "`rotloc learn` finds them"
        )


def _stars(psf: PSF, options: Options) -> bool | None:
    microscope = psf._depth_is_length or psf.pixel_size or options.pixel_size is not None
    return (
        False if options.stars is None and microscope and not options.telescope else options.stars
    )


def _planners(psf: PSF, options: Options) -> list[Planner]:
    """The paper's methods take the background as known, so the default method may go first."""
    stars = _stars(psf, options)
    auto = partial(
        AutoMethod, psf._spline, options.false_alarm_rate, stars, options.max_streak or 0
    )
    if options.method == "auto":
        return [auto]
    paper = partial(PaperMethod, psf._spline, options.method, options.weights)
    return [auto, paper] if options.background is None else [paper]
