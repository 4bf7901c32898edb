"""A thread for slow work. It never touches the window, which may therefore close at any time."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from dataclasses import dataclass
from queue import SimpleQueue
from threading import Event

from ..base.parallel import abandoned_by, stop_if_abandoned
from ..cli.console import cause_of, heard_by, report
from .layers import LayerData


@dataclass(frozen=True)
class Message:
    kind: str
    text: str


class Worker:
    """It does tasks in turn, and keeps what they have to tell until the window asks."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "rotloc")
        self._news: SimpleQueue[Message | list[LayerData]] = SimpleQueue()
        self._cancelled = Event()
        self._last: Future[None] | None = None
        self.done, self.total = 0, 0
        """Frames of the task at hand."""

    @property
    def busy(self) -> bool:
        return self._last is not None and not self._last.done()

    def start(self, task: Callable[[], None]) -> None:
        self._last = self._thread.submit(self._do, task, self._cancelled)

    def cancel(self) -> None:
        """The tasks so far stop after the frames or tiles that are under way."""
        self._cancelled.set()
        self._cancelled = Event()

    def news(self) -> Iterator[Message | list[LayerData]]:
        for _ in range(self._news.qsize()):
            yield self._news.get()

    def show(self, layers: list[LayerData]) -> None:
        self._news.put(layers)

    def report(self, kind: str, text: str) -> None:
        self._news.put(Message(kind, text))

    def progress(self, done: int, total: int) -> None:
        self.done, self.total = done, total

    def _do(self, task: Callable[[], None], cancelled: Event) -> None:
        with heard_by(self), abandoned_by(cancelled):
            try:
                stop_if_abandoned()
                task()
            except CancelledError:
                report("", "cancelled")
            except Exception as error:
                report("error", cause_of(error))
        self.progress(0, 0)
