"""Results on standard output; progress and messages on standard error."""

import io
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import rotloc


@contextmanager
def standard_output() -> Iterator[None]:
    """It is UTF-8 in any locale, as files are. What it cannot take is dropped at the end."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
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
    print(f"{kind}: {text}" if kind else text, file=sys.stderr, flush=True)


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
