"""The same patches, localized through one PSF after another."""

import math
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from typing import Any

from scipy.fft import next_fast_len

from ...base.parallel import threaded_map
from ...methods.contract import Task, View
from ...optics.psf import PSF
from ...pipeline.stages import Stages
from .lesson import Lesson
from .sample import Patch, patches_of

# Hundreds of sources fix each term to well under the error at which results begin to suffer.
_ENOUGH_SOURCES, _ENOUGH_PIXELS = 600, 2**21
_LEAST_PLACES = 9  # A field's curvature takes three each way.


class Course:
    """Those of one channel, in its own pixels and depths."""

    def __init__(self, stages: Stages, channel: int, views: Sequence[View]) -> None:
        self.psf, self.frame = stages.channels[channel].psf, stages.intake[channel].shape
        self.threads, psf = stages.threads, self.psf
        # The views and these depths already hold what the other options say.
        names = "camera", "background", "region", "range_window", "pixel_size"
        spent: dict[str, Any] = dict.fromkeys(names)
        self._options = replace(stages.options, stars=stages._stated_stars, **spent)
        self._depths = None if stages.lone and stages.psfs[0] is psf else stages.psfs[channel]._z
        self.patches = patches = patches_of(views, 2 * max(psf.shape), self._options.periodic)
        radius = psf._spline.dictionary(11).radius(0.99)
        self._side = min(
            next_fast_len(2 * radius + 8, real=True), *psf.shape, *views[0].exposure.shape
        )

        self.first: list[Lesson] = []
        """Through the starting PSF."""
        places = min(len({patch.view.origin for patch in patches}), _LEAST_PLACES)
        sources = 0
        for seen, lesson in enumerate(self._lessons(psf, patches), 1):
            if len(lesson.sources):
                self.first.append(lesson)
                sources += int((lesson.sources[:, 3] >= lesson.faintest_telling).sum())
            pixels = seen * math.prod(lesson.weights.shape)
            if seen >= places and (sources >= _ENOUGH_SOURCES or pixels >= _ENOUGH_PIXELS):
                break

    def starless(self, psf: PSF) -> "Course | None":
        """The same, with all light taken for sources. None if the user has said which it is."""
        if self._options.stars is not None:
            return None
        course = copy(self)
        course._options = replace(self._options, stars=False)
        if any(lesson.stars for lesson in self.first):
            course.first = course.through(psf)
        return course

    def through(self, psf: PSF, patches: list[Patch] | None = None) -> list[Lesson]:
        """By default, the patches in which the starting PSF found sources."""
        patches = [lesson.patch for lesson in self.first] if patches is None else patches
        return [lesson for lesson in self._lessons(psf, patches) if len(lesson.sources)]

    def _lessons(self, psf: PSF, patches: list[Patch]) -> Iterator[Lesson]:
        if not patches:
            return iter(())
        searched = psf if self._depths is None else psf._resampled(self._depths)
        stages = Stages(searched, self.frame, self._options)
        (method,) = stages.methods_for([patches[0].view.exposure.shape], [(0, 0)])

        def localize(patch: Patch) -> Lesson:
            return Lesson.of(patch, method(Task([patch.view])), self._options.periodic, self._side)

        return threaded_map(localize, patches, self.threads)
