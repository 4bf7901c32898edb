"""All that the Python side does differently on Linux, macOS and Windows."""

import errno
import io
import os
import shlex
import stat
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import IO

_IN_USE = "the file is open in another program, or protected"
# Seconds between tries, since a virus scanner or an indexer opens each new file for a moment.
_PAUSES = (0.01, 0.03, 0.1, 0.3, 1)


def available_cores() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def fftw_in(pyfftw: Path) -> list[Path]:
    """The files in pyfftw's folder through which its FFTW may be reached."""
    if sys.platform == "win32":
        return [pyfftw / "libfftw3f-3.dll"]
    # Elsewhere a module's symbols include those of the libraries that it loads.
    return [pyfftw / f"pyfftw{suffix}" for suffix in EXTENSION_SUFFIXES]


def lock(file: IO[bytes]) -> bool:
    """Locks it until it is closed. False if it is locked already."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(0)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Any other failure means that there are no locks, as on some network file systems.
        return error.errno != (errno.EACCES if sys.platform == "win32" else errno.EWOULDBLOCK)
    return True


def discard(file: IO[bytes], path: Path) -> None:
    """Closes a locked file and removes it, but never from under the next run to open it."""
    if sys.platform == "win32":
        file.close()
        with suppress(PermissionError):
            _when_free(path, lambda: path.unlink(missing_ok=True))
    else:
        with file:
            path.unlink(missing_ok=True)


def replace(path: Path, draft: Path) -> None:
    """The draft takes its place, in one step."""
    _when_free(path, lambda: draft.replace(path))


def require_replaceable(path: Path) -> None:
    """Windows replaces no file that is open, as a table is while a spreadsheet shows it."""
    if sys.platform == "win32" and path.exists():
        _when_free(path, lambda: path.rename(path))


def _when_free(path: Path, change: Callable[[], object]) -> None:
    if sys.platform == "win32":
        for pause in _PAUSES:
            with suppress(PermissionError):
                change()
                return
            time.sleep(pause)
    try:
        change()
    except PermissionError as error:
        if sys.platform == "win32" and path.exists():
            raise PermissionError(error.errno, _IN_USE, str(path)) from error
        raise


def set_up_console() -> None:
    """Results are as in our files: in UTF-8 in any locale, with a line feed alone to end a line."""
    # Messages suit the locale, but Windows' code page is not that of its own console.
    for stream in (sys.stdout, sys.stderr) if sys.platform == "win32" else (sys.stdout,):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")


def is_broken_pipe(error: Exception) -> bool:
    """Whether the program that read our output has stopped reading."""
    if sys.platform == "win32" and isinstance(error, OSError) and error.errno == errno.EINVAL:
        return error.filename is None and stat.S_ISFIFO(os.fstat(1).st_mode)
    return isinstance(error, BrokenPipeError)


def command_line(words: Iterable[object]) -> str:
    """Quoted for the system's shell."""
    if sys.platform == "win32":
        from subprocess import list2cmdline

        return list2cmdline(map(str, words))
    return shlex.join(map(str, words))
