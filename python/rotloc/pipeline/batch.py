"""Many frames through one `Localizer`: on threads, or on the workers of a Dask cluster."""

import math
import pickle
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from itertools import chain, islice, tee
from typing import Any

from numpy.typing import ArrayLike

from ..base import checks
from ..base.errors import InputError, collecting_warnings, topic_of, warn
from ..base.failure import reading
from ..base.parallel import in_order, threaded_map
from ..io.frames import Frames
from ..methods.contract import Task
from .intake import Pooled
from .movie import LEAST_FRAMES, Clip, Shot, copies_of, with_medians
from .result import Result
from .stages import Stages

_PIXELS_A_THREAD = 500_000
_PIXELS_A_TASK = 100_000  # Enough work to hide the scheduler's few milliseconds.


@dataclass(frozen=True)
class Outcome:
    value: Any
    """The frame's result, or its `InputError`."""
    warnings: list[str]


@dataclass(frozen=True)
class Batch:
    stages: Stages
    mask: Any
    """As `Localizer` takes it."""
    median: int | None
    reduce: Callable[[Result], Any] | None = None
    """Takes what is wanted from a result, where it is made."""
    clip: Clip | None = None
    pooled: Pooled | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "mask", self.stages.intake.checked(self.mask))
        if self.median is not None:
            checks.count("median", self.median, LEAST_FRAMES, checks.MAX_MEDIAN)
            if any(inlet.background is not None for inlet in self.stages.intake):
                raise InputError("give either a background or a temporal median, not both")

    def run(self, frames: Iterable[ArrayLike] | Clip, client: Any) -> Iterator[Outcome]:
        if isinstance(frames, Frames):
            frames = Clip(frames, range(len(frames)), range(len(frames)))
        if client is not None and not hasattr(client, "scheduler_info"):
            raise InputError(f"client must be a Dask Client, not {type(client).__name__}")
        return self._run(frames if isinstance(frames, Clip) else copies_of(frames), client)

    def tasks(self, frames: Iterable[ArrayLike] | Clip) -> list[Task]:
        """A few frames as a method gets them."""
        shots = list(self._shots(frames))
        pooled, tasks = self._pool(shots), []
        for shot in shots:
            with reading(shot.name) if shot.name else nullcontext():
                tasks.append(self.stages.task(shot, self.mask, 1, pooled))
        return tasks

    def _run(self, frames: Iterable[ArrayLike] | Clip, client: Any) -> Iterator[Outcome]:
        shots = self._shots(frames)
        if isinstance(frames, Clip):  # From the movie's start, also if the run is resumed.
            pooled = self._pool(self._shots(replace(frames, wanted=frames.whole)))
        else:
            shots, first = tee(shots)
            pooled = self._pool(first)
            del first  # It would keep every later frame.
        batch = replace(self, pooled=pooled)
        if client is None:
            yield from batch._on_threads(frames, shots)
        else:
            yield from batch._on_cluster(frames, shots, client)

    def _pool(self, shots: Iterable[Shot]) -> Pooled:
        return self.stages.intake.pool(shots, self.mask)

    def _on_threads(self, frames: object, shots: Iterator[Shot]) -> Iterator[Outcome]:
        threads = self.stages.threads
        # A large frame has the threads to itself, for its tiles, and so has a lone one.
        lone = isinstance(frames, Clip) and len(frames.wanted) == 1
        if lone or math.prod(self.stages.intake[0].sensor.shape) > _PIXELS_A_THREAD * threads:
            return (self._solve(shot, threads) for shot in shots)
        return threaded_map(self._solve, shots, threads)

    def _shots(self, frames: Iterable[ArrayLike] | Clip) -> Iterator[Shot]:
        counts = self.stages.intake.counts
        if isinstance(frames, Clip):
            return frames.shots(self.median, counts)
        shots = (Shot(number, frame) for number, frame in enumerate(frames))
        return shots if self.median is None else with_medians(shots, self.median, counts)

    def _solve(self, shot: Shot, threads: int = 1) -> Outcome:
        with collecting_warnings() as warnings:
            try:
                result = self.stages(shot, self.mask, threads, self.pooled)
            except InputError as error:
                return Outcome(InputError(f"{shot.name}: {error}") if shot.name else error, [])
            return Outcome(result if self.reduce is None else self.reduce(result), warnings)

    def _on_cluster(self, frames: object, shots: Iterator[Shot], client: Any) -> Iterator[Outcome]:
        rows, columns = self.stages.shape
        size = self.median or max(_PIXELS_A_TASK // (rows * columns), 1)
        tasks: Iterator[Any]
        if isinstance(frames, Clip):
            batch = replace(self, clip=frames)
            tasks = (frames.wanted[k : k + size] for k in range(0, len(frames.wanted), size))
        else:
            batch = self
            tasks = iter(lambda: list(islice(shots, size)), [])
        # The plan is a task's result and not scattered data, so that it is made again if its
        # workers die. Each worker that needs it keeps a copy.
        plan = client.submit(pickle.loads, pickle.dumps(batch), pure=False)

        def submit(task: range | list[Shot]) -> Any:
            return client.submit(_solve_task, plan, _Parcel(task), pure=False)

        def ahead() -> int:
            """Workers may join at any time, as a queue grants their jobs."""
            return 4 * max(int(sum(client.nthreads().values())), 2)

        return chain.from_iterable(in_order(submit, tasks, ahead))


@dataclass(frozen=True)
class _Parcel:
    """Keeps Dask from searching a task's frames for keys."""

    task: range | list[Shot]


def _solve_task(batch: Batch, parcel: _Parcel) -> list[Outcome]:
    if isinstance(parcel.task, list):
        return [batch._solve(shot) for shot in parcel.task]
    assert batch.clip is not None
    return [batch._solve(shot) for shot in batch._shots(replace(batch.clip, wanted=parcel.task))]


def results_of(outcomes: Iterable[Outcome]) -> Iterator[Result]:
    """Raises a frame's error when its turn comes, and gives each topic of warning once."""
    topics = set()
    for outcome in outcomes:
        for message in outcome.warnings:
            if topic_of(message) not in topics:
                topics.add(topic_of(message))
                warn(message)
        if isinstance(outcome.value, InputError):
            raise outcome.value
        yield outcome.value
