"""Results on standard output; progress and messages on standard error."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol

import rotloc

from ..base.errors import InputError, diverting_warnings, topic_of
from ..base.platform import set_up_console


class Listener(Protocol):
    """Takes the place of standard error, as a window does."""

    def report(self, kind: str, text: str) -> None: ...
    def progress(self, done: int, total: int) -> None: ...


_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def heard_by(listener: Listener) -> Iterator[None]:
    """It gets this thread's messages, warnings and progress."""
    token = _listener.set(listener)
    try:
        with diverting_warnings(warning_reporter()):
            yield
    finally:
        _listener.reset(token)


@contextmanager
def standard_output() -> Iterator[None]:
    """What it cannot take is dropped at the end."""
    set_up_console()
    try:
        yield
    finally:
        try:
            sys.stdout.flush()
        except OSError:  # Python would try again as it exits, and complain.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def report(kind: str, message: object) -> None:
    """One line, with no control characters: file names and headers cannot steer the terminal."""
    line = " ".join(str(message).split())
    text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in line)
    if (listener := _listener.get()) is not None:
        listener.report(kind, text)
    else:
        print(f"{kind}: {text}" if kind else text, file=sys.stderr, flush=True)


def warning_reporter() -> Callable[..., None]:
    """It reports each topic once, and can stand for `warnings.showwarning`."""
    topics = set()

    def show(message: object, *_: object, **__: object) -> None:
        if topic_of(message) not in topics:
            topics.add(topic_of(message))
            report("warning", str(message).replace(" max_streak", " --max-streak"))

    return show


def cause_of(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, InputError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "there is not enough memory for this"
    return f"rotloc did not foresee this: {error!r:.200}"


def report_field(psf: "rotloc.PSF") -> None:
    if psf.field_shape is None:
        report("", "no variation over the field was seen, so the PSF is uniform")
    else:
        report(
            "",
            "the PSF varies over frames of {} × {} pixels, and serves only those".format(
                *psf.field_shape
            ),
        )


@contextmanager
def progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yields a function of work done and its total: a bar on a terminal, else a rare line."""
    if (listener := _listener.get()) is not None:
        yield listener.progress
        return
    if not sys.stderr.isatty():
        yield _Log(label)
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


class _Log:
    _INTERVAL = 10  # Seconds.

    def __init__(self, label: str) -> None:
        self._label = label
        self._last = time.monotonic()

    def __call__(self, done: int, total: int) -> None:
        if time.monotonic() - self._last > self._INTERVAL:
            self._last = time.monotonic()
            report(self._label, f"{done} of {total}")
