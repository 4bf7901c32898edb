"""Work spread over threads. The core releases the GIL, so they run at the same time."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Event
from typing import TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# Only the main thread sees Ctrl-C. This tells a pool's threads to stop at their next tile.
_abandoned: ContextVar[Event | None] = ContextVar("abandoned", default=None)


@contextmanager
def without_blas_threads() -> Iterator[None]:
    """For work on many small matrices, where they would only spin and starve our own."""
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1, "blas"):
        yield


@contextmanager
def abandoned_by(event: Event) -> Iterator[None]:
    """Once it is set, this thread's `threaded_map` raises `CancelledError` after an item."""
    token = _abandoned.set(event)
    try:
        yield
    finally:
        _abandoned.reset(token)


def stop_if_abandoned() -> None:
    if (event := _abandoned.get()) is not None and event.is_set():
        raise CancelledError


def in_order(
    submit: Callable[[Item], Future[Outcome]], items: Iterable[Item], ahead: Callable[[], int]
) -> Generator[Outcome, None, None]:
    """Like `Executor.map`, but takes only `ahead()` items more than it has yielded."""
    pending: deque[Future[Outcome]] = deque()
    try:
        for item in items:
            pending.append(submit(item))
            while len(pending) > ahead():
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def threaded_map(
    work: Callable[[Item], Outcome], items: Iterable[Item], threads: int
) -> Iterator[Outcome]:
    if threads == 1:
        for item in items:
            stop_if_abandoned()
            yield work(item)
        return
    abandoned = Event()
    with ThreadPoolExecutor(threads, initializer=_abandoned.set, initargs=(abandoned,)) as pool:
        outcomes = in_order(lambda item: pool.submit(work, item), items, lambda: 4 * threads)
        try:
            for outcome in outcomes:
                yield outcome
                stop_if_abandoned()
        finally:
            outcomes.close()
            abandoned.set()
