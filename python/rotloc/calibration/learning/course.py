"""The same patches, localized through one PSF after another."""

import math
from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike
from scipy.fft import next_fast_len

from ...base.parallel import threaded_map
from ...methods.contract import Task
from ...optics.psf import PSF
from ...pipeline.batch import Batch
from ...pipeline.localizer import Localizer
from ...pipeline.stages import Stages
from .lesson import Lesson
from .sample import patches_of, sample_of

# Hundreds of sources fix each term to well under the error at which results begin to suffer.
_ENOUGH_SOURCES, _ENOUGH_PIXELS = 600, 2**21
_LEAST_PLACES = 9  # A field's curvature takes three each way.


class Course:
    def __init__(
        self,
        frames: Any,
        psf: PSF,
        mask: ArrayLike | None,
        median: int | None,
        options: dict[str, Any],
    ) -> None:
        sample, self.frame = sample_of(frames, median)
        options = options | {"method": "auto", "weights": None}
        stages = Localizer(psf, self.frame, **options)._stages
        self.threads, self._options = stages.threads, stages.options
        tasks = Batch(stages, mask, median).tasks(sample)
        patches = patches_of(tasks, 2 * max(psf.shape), self._options.periodic)
        radius = psf._spline.dictionary(11).radius(0.99)
        self._side = min(
            next_fast_len(2 * radius + 8, real=True), *psf.shape, *tasks[0].views[0].exposure.shape
        )

        self.first: list[Lesson] = []
        """Through the starting PSF."""
        places = min(len({patch.views[0].origin for patch in patches}), _LEAST_PLACES)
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
        if any(lesson.solution.summary.stars for lesson in self.first):
            course.first = course.through(psf)
        return course

    def through(self, psf: PSF) -> list[Lesson]:
        lessons = self._lessons(psf, [lesson.task for lesson in self.first])
        return [lesson for lesson in lessons if len(lesson.sources)]

    def _lessons(self, psf: PSF, patches: list[Task]) -> Iterator[Lesson]:
        if not patches:
            return iter(())
        (method,) = Stages(psf, self.frame, self._options).methods_for(
            [patches[0].views[0].exposure.shape], [(0, 0)]
        )

        def localize(patch: Task) -> Lesson:
            return Lesson.of(patch, method(patch), self._options.periodic, self._side)

        return threaded_map(localize, patches, self.threads)
