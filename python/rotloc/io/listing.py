"""The files that the user means, each once, in the order of the numbers in their names."""

import glob
import os
import re
from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from ..base.failure import reading
from .readers import SUFFIXES, VENDOR_SUFFIXES, is_zarr

_FINEST = "Full resolution"  # The folder in which an NDTiff with a pyramid has its frames.
# A dash after a digit is no sign, and 2024.03.05 is no decimal.
_NUMBER = re.compile(r"((?<!\d)[-+])?((?<!\d\.)\d+\.\d++(?!\.\d)|\d+)")


def files_in(paths: Sequence[Path]) -> tuple[list[Path], list[str]]:
    """The files, and warnings of where they differ from what was given."""
    doubts: list[str] = []
    if _from_a_pattern(paths):
        names = in_natural_order([path.name for path in paths])
        if names != [path.name for path in paths]:
            paths = [paths[0].with_name(name) for name in names]
            doubts.append(
                "the files were given in alphabetical order: they are read in that of their "
                f"numbers, from {names[0]} to {names[-1]}"
            )
    files: dict[Path, Path] = {}
    repeated = []
    for file in (file for path in paths for file in _files_at(path, doubts)):
        if (key := identity(file)) in files:
            repeated.append(f"a file is given twice: {file} is read once")
        files.setdefault(key, file)
    return list(files.values()), doubts + repeated[:1]


def matching(pattern: Path) -> list[Path]:
    """The files that it names with * or ?, in natural order; or else itself."""
    found = [] if pattern.exists() else glob.glob(str(pattern))  # noqa: PTH207
    return [Path(name) for name in in_natural_order(found)] or [pattern]


def expanded(patterns: Sequence[Path]) -> list[Path]:
    """What a shell would make of them. Those of Windows leave that to the program."""
    return [path for pattern in patterns for path in matching(pattern)]


def identity(path: Path) -> Path:
    """The same for each way to spell it. A link is a file of its own, with its own neighbours."""
    return path.parent.resolve() / path.name


def fingerprint(path: Path) -> tuple[int, int]:
    """The size and the time of the last change. For Zarr, those of all its chunks."""
    parts = [path, *path.rglob("*")] if is_zarr(path) else [path]
    facts = [(fact.st_size, fact.st_mtime_ns) for fact in map(Path.stat, parts)]
    return sum(size for size, _ in facts), max(time for _, time in facts)


def in_natural_order(names: Sequence[str]) -> list[str]:
    """Puts frame2 before frame10, z-0.5 before z0.25, and a file before its numbered sequels."""
    pieces = {name: _pieces(name) for name in names}
    signs = defaultdict(set)
    for texts, marks, _ in pieces.values():
        for k, mark in enumerate(marks):
            signs[texts[: k + 1]].add(mark)

    def key(name: str) -> tuple[list[Any], str]:
        texts, marks, numbers = pieces[name]
        parts: list[Any] = []
        for k, (mark, digits) in enumerate(zip(marks, numbers, strict=True)):
            # The dash of run-1 only joins. It is a sign where other names do without it.
            signed = len(signs[texts[: k + 1]]) > 1 or _reads_as_signed(digits, *texts[k : k + 2])
            parts += [texts[k], Decimal(mark + digits if signed else digits)]
        return [*parts, texts[-1]], name

    return sorted(names, key=key)


def _pieces(name: str) -> tuple[tuple[str, ...], list[str], list[str]]:
    """The texts round the numbers, the marks before the numbers, and the numbers."""
    parts = _NUMBER.split(re.sub(r"(\.[a-z]\w*)+$", "", name.casefold().replace("\u2212", "-")))
    return tuple(parts[::3]), [mark or "" for mark in parts[1::3]], parts[2::3]


def _reads_as_signed(digits: str, before: str, after: str) -> bool:
    """After another separator, or in a depth such as z-0.5 or z-200nm."""
    depth = re.search("(?<![a-z])z$", before) and ("." in digits or re.match("[nuμm]m", after))
    return bool(depth or not before[-1:].isalpha())


def _from_a_pattern(paths: Sequence[Path]) -> bool:
    """Whether these are numbered files as a shell lists them for frame*.tif, in any locale."""
    names = [path.name for path in paths]
    kinds = {(path.parent, _pieces(path.name)[0]) for path in paths}
    letters = [re.sub(r"[\W_]", "", name.casefold()) for name in names]
    alphabetical = names == sorted(names) or letters == sorted(letters)
    return len(paths) > 2 and len(kinds) == 1 and alphabetical


def _files_at(path: Path, doubts: list[str]) -> list[Path]:
    with reading(path):
        if "*" in path.name and not path.exists():
            raise InputError("no file fits this pattern")
        path.stat()
        if not path.is_dir() or is_zarr(path):
            return [path]
        entries = [entry for entry in os.scandir(path) if not entry.name.startswith(".")]
        held = [entry.name for entry in entries if not entry.is_dir() or is_zarr(Path(entry))]
        names, others = (
            in_natural_order([name for name in held if name.lower().endswith(suffixes)])
            for suffixes in (SUFFIXES, VENDOR_SUFFIXES)
        )
        if not names and (path / _FINEST).is_dir():
            return _files_at(path / _FINEST, doubts)
        if not (names or others):
            raise InputError("the folder holds no image files")
    if names and others:
        doubts.append(f"a microscope's file is left out: name {path / others[0]} to read it")
    return [path / name for name in names or others]
