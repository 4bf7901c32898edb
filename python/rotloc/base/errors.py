"""What rotloc raises and warns of."""

import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path


class InputError(ValueError):
    """An argument or a file cannot be used. The message is one line, and names the cause."""


class RotlocWarning(UserWarning):
    """A result was produced, but rests on something that the user should know."""


_diverted: ContextVar[Callable[[str], None] | None] = ContextVar("diverted", default=None)


def warn(message: str) -> None:
    """Issue a `RotlocWarning`, attributed to the first caller outside the package."""
    if (take := _diverted.get()) is not None:
        take(message)
        return
    package = str(Path(__file__).parents[1])
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith(package):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, RotlocWarning, stacklevel=level)


@contextmanager
def diverting_warnings(take: Callable[[str], None]) -> Iterator[None]:
    """This thread's go to `take`. Python's own filters are shared by all threads."""
    token = _diverted.set(take)
    try:
        yield
    finally:
        _diverted.reset(token)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Holds back this thread's, so that a worker can send them to where the user is."""
    messages: list[str] = []
    with diverting_warnings(messages.append):
        yield messages


def topic_of(message: object) -> str:
    """Warnings of one topic differ only after their first colon, as from frame to frame."""
    return str(message).partition(":")[0]
