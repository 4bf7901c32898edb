"""One frame's way from counts to a result: the sensor, the methods, and the columns' units."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..base.arrays import Booleans, Place, Shape
from ..base.columns import Columns
from ..base.errors import InputError
from ..base.runtime import available_cores
from ..instrument.channel import Channel
from ..instrument.channels import Channels
from ..methods.auto import AutoMethod, allows_stars
from ..methods.contract import Method, Task, View
from ..methods.lattice.method import PaperMethod
from ..methods.projection import Projection
from ..methods.tiling.tiled import Planner, for_any_size
from ..optics.psf import PSF
from .intake import Intake, Pooled
from .misfits import warn_of_misfits
from .movie import Shot
from .options import Options
from .physical import FrameUnits, SampleScale, SpotWidths
from .result import Layout, Result


class Stages:
    """Immutable and thread-safe. It is pickled as its arguments, and planned anew from them."""

    def __init__(self, instrument: PSF | Channels, shape: Shape, options: Options) -> None:
        """`shape` is that of a frame as it is recorded, which may hold several channels."""
        self.instrument, self.shape, self.options = instrument, shape, options
        self.lone = isinstance(instrument, PSF)
        """Whether a plain PSF was given, and not a list of channels."""
        self.channels = Channels.of(
            Channel(instrument) if isinstance(instrument, PSF) else instrument
        )
        self.intake = Intake(self.channels, shape, options, self.lone)
        self._require_support()
        self.psfs = _searched(self.channels, options)
        """Each channel's, with its own depths, cut to those that are searched."""
        self.projections = [
            Projection(psf._spline.shifted(-channel.z_offset), channel._matrix, share, flux)
            for psf, channel, share, flux in zip(
                self.psfs,
                self.channels,
                self.channels.shares,
                self.channels.flux_numbers,
                strict=True,
            )
        ]
        own_shape, first = self.intake[0].shape, self.channels[0].psf
        names = None if self.lone else self.channels.names
        self._annotators: list[Callable[[Columns], None]] = [
            FrameUnits(first.z_unit, own_shape, names)
        ]
        if (scale := SampleScale.of(options.pixel_size, first)) is not None:
            self._annotators += [scale, SpotWidths.of(self.psfs[0], self.channels[0].z_offset)]
        if options.telescope is not None:
            self._annotators.append(partial(options.telescope._annotate, shape=own_shape))
        origins = [inlet.origin for inlet in self.intake]
        self._layout = Layout(origins, own_shape, [c._matrix for c in self.channels], names)
        self._methods = self.methods_for([inlet.sensor.shape for inlet in self.intake], origins)

    def _require_support(self) -> None:
        method = self.options.method
        if method != "auto" and not self.lone:
            raise InputError(f"channels are for the default method, not {method}")
        if self.options.periodic and len(self.channels) > 1:
            raise InputError("a periodic boundary is for a single channel")
        for k, channel in enumerate(self.channels):
            with self.intake.naming(k):
                channel.psf._require_frame(self.intake[k].shape, self.options.periodic)
            if channel.psf.field_shape and method != "auto":
                raise InputError(
                    f"{method} needs one PSF for the whole frame, and this one varies over "
                    "it: use the default method, or psf.at(x, y) on a region"
                )

    def methods_for(self, shapes: Sequence[Shape], origins: Sequence[Place]) -> list[Method]:
        """For views of these shapes, that lie so to each other."""
        periodic, streak = self.options.periodic, self.options.max_streak or 0
        return [
            for_any_size(plan, self.projections, shapes, origins, periodic, streak)
            for plan in self._planners()
        ]

    def _planners(self) -> list[Planner]:
        """The paper's methods take the background as known, so the default method may go first."""
        options = self.options
        auto = partial(
            AutoMethod,
            self.projections,
            false_alarm_rate=options.false_alarm_rate,
            stars=self._stated_stars,
            max_streak=options.max_streak or 0,
            effort=options.effort,
            each_flux=not self.lone,
        )
        if options.method == "auto":
            return [auto]
        paper = partial(PaperMethod, self.projections[0].spline, options.method, options.weights)
        return [auto, paper] if options.background is None else [paper]

    def __reduce__(self) -> tuple[type, tuple[PSF | Channels, Shape, Options]]:
        return Stages, (self.instrument, self.shape, self.options)

    @property
    def _stated_stars(self) -> bool | None:
        """A microscope has none."""
        options = self.options
        scaled = any(psf._depth_is_length or psf.pixel_size for psf in self.psfs)
        microscope = (scaled or options.pixel_size is not None) and not options.telescope
        return False if options.stars is None and microscope else options.stars

    @property
    def stars(self) -> bool:
        """Whether frames may hold them."""
        return allows_stars(self.projections, self._stated_stars)

    @property
    def threads(self) -> int:
        return self.options.threads or available_cores()

    def task(
        self,
        shot: Shot,
        mask: Booleans | None,
        threads: int,
        pooled: Pooled | None = None,
    ) -> Task:
        return Task(self.intake.views(shot, mask, pooled), threads)

    def __call__(
        self,
        shot: Shot,
        mask: Booleans | None,
        threads: int,
        pooled: Pooled | None = None,
    ) -> Result:
        solution = self._methods[0](self.task(shot, mask, threads, pooled))
        for method in self._methods[1:]:
            (seen,) = solution.views
            background = np.maximum(seen.background, 0 if seen.exposure.poisson else -np.inf)
            solution = method(Task([View(seen.exposure, background)], threads))
        warn_of_misfits(solution, self.options.max_streak, self._layout.names)
        return Result(solution, shot.number, self._layout, [*self._annotators, shot.stamp])


def _searched(channels: Channels, options: Options) -> list[PSF]:
    """A telescope is that of the first channel, as the others may be of other wavelengths."""
    psfs, offsets = channels.psfs, [channel.z_offset for channel in channels]
    if options.telescope is None:
        return psfs
    options.telescope._require_own(channels[0].psf)
    if options.range_window is None:
        return psfs
    z = options.telescope._depths_in(options.range_window, psfs[0]._z - offsets[0])
    return [psf._resampled(z + offset) for psf, offset in zip(psfs, offsets, strict=True)]
