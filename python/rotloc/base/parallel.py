"""Work spread over threads. The core releases the GIL, so they run at the same time."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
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


def in_order(
    submit: Callable[[Item], Future[Outcome]], items: Iterable[Item], ahead: Callable[[], int]
) -> Iterator[Outcome]:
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
            if (outer := _abandoned.get()) is not None and outer.is_set():
                raise CancelledError
            yield work(item)
        return
    abandoned = Event()
    with ThreadPoolExecutor(threads, initializer=_abandoned.set, initargs=(abandoned,)) as pool:
        try:
            yield from in_order(lambda item: pool.submit(work, item), items, lambda: 4 * threads)
        finally:
            abandoned.set()
