"""One kind of error for whatever a file's parser raises."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from .errors import InputError


@contextmanager
def reading(name: object) -> Iterator[None]:
    """Any failure in the block becomes an `InputError` that starts with the file's name.

    Parsers of damaged files raise nearly every built-in exception, so no list of them would do.
    """
    try:
        yield
    except InputError as error:
        if str(error).startswith((f"{name}:", f"{name},")):
            raise
        raise type(error)(f"{name}: {error}") from error
    except Exception as error:
        if isinstance(error, OSError) and error.strerror and error.filename:
            raise InputError(f"{name}: {error.strerror}") from error
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{name}: it is damaged or cut short ({cause})") from error


@contextmanager
def overhearing(library: str) -> Iterator[list[str]]:
    """Takes what a library logs in this thread, which would otherwise be printed."""
    heard: list[str] = []
    thread = threading.get_ident()

    def note(record: logging.LogRecord) -> bool:
        if threading.get_ident() == thread:
            heard.append(record.getMessage())
        return threading.get_ident() != thread

    logger = logging.getLogger(library)
    logger.filters.insert(0, note)  # The innermost block hears it.
    try:
        yield heard
    finally:
        logger.removeFilter(note)
