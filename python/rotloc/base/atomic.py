"""Outputs that appear whole or not at all, and never in an input's place."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Self

from . import platform
from .errors import InputError


class Outputs:
    """Files that take their names together, when the `with` block ends without an exception."""

    def __init__(self) -> None:
        self._drafts: dict[Path, Path] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        try:
            for path, draft in self._drafts.items() if failure is None else ():
                with naming(path):
                    if path.exists():
                        shutil.copymode(path, draft)
                    platform.replace(path.resolve(), draft)
        finally:
            for draft in self._drafts.values():
                draft.unlink(missing_ok=True)

    @contextmanager
    def open(self, path: Path) -> Iterator[IO[bytes]]:
        draft = self._drafts[path] = _draft_of(path)
        with naming(path), draft.open("wb+") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """One output on its own."""
    with Outputs() as outputs, outputs.open(path) as file:
        yield file


@contextmanager
def naming(path: object) -> Iterator[None]:
    """The system's errors in the block name this path, and not some temporary file."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error


def format_of(path: Path, formats: Mapping[str, str]) -> str:
    """By the first suffix that fits."""
    for suffix, kind in formats.items():
        if path.name.lower().endswith(suffix):
            return kind
    raise InputError(f"{path}: the name must end in one of {', '.join(formats)}")


def check_outputs(
    outputs: Iterable[tuple[Path | None, Mapping[str, str]]], inputs: Iterable[Path | None] = ()
) -> None:
    """Before any work: each output has one of its formats, can be written, and is no input."""
    taken = {_identity(path): "an input" for path in inputs if path is not None}
    for path, formats in outputs:
        if path is None:
            continue
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: an output must be a file, which this is not")
        format_of(path, formats)
        if (identity := _identity(path)) in taken:
            raise InputError(f"{path}: this output would replace {taken[identity]}")
        taken[identity] = "another output"
        if not path.resolve().parent.is_dir():
            raise InputError(f"{path}: its folder does not exist")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"{path}: the file is read-only")
        with naming(path):
            platform.require_replaceable(path.resolve())
            (draft := _draft_of(path)).touch()
            draft.unlink()


def _draft_of(path: Path) -> Path:
    return path.resolve().with_name(f".rotloc-{secrets.token_hex(6)}")


def _identity(path: Path) -> object:
    """The same for every link to a file."""
    return (path.stat().st_dev, path.stat().st_ino) if path.exists() else path.resolve()
