"""The TOML configuration, as editors save it and as people type it."""

import difflib
import re
import tomllib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError
from .failure import reading
from .names import name_and_unit
from .text import decode, plain

VERSION = 1
SECTIONS = ("psf", "camera", "telescope", "files", "options")
_ASSIGNMENT = re.compile(r"""\s*["']?([^="'#]+?)["']?\s*=\s*(.*?)[\s;]*(#[^"']*)?""")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")


def read_config(path: Path, keys: Collection[str]) -> dict[str, tuple[Any, str | None]]:
    """Each key's value, and the unit in its name if it has one. Sections only group the keys."""
    with reading(path):
        try:
            document = tomllib.loads("\n".join(_mended(decode(path.read_bytes()))))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"not valid TOML: {error}") from None
        settings: dict[str, tuple[Any, str | None]] = {}
        for label, value in _flattened(document):
            key, unit = name_and_unit(label)
            if key in settings:
                raise InputError(f"{key} is set twice")
            settings[_known("key", key, ["format", *keys])] = value, unit
        if (version := settings.pop("format", (VERSION, None))[0]) not in (VERSION, str(VERSION)):
            raise InputError(f"it is in format {version}, but this rotloc reads format {VERSION}")
    return settings


def _flattened(document: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for label, value in document.items():
        if isinstance(value, dict):
            _known("section", name_and_unit(label)[0], SECTIONS)
            yield from _flattened(value)
        else:
            yield label, value


def _known(kind: str, name: str, known: Collection[str]) -> str:
    if name not in known:
        (nearest,) = difflib.get_close_matches(name, known, n=1, cutoff=0)
        raise InputError(f"unknown {kind} {name!r}; did you mean {nearest!r}?")
    return name


def _mended(text: str) -> Iterator[str]:
    """Line for line, with the usual slips that have only one meaning put right."""
    begun = False
    for number, line in enumerate(text.split("\n"), 1):
        line = re.sub("[“”]", '"', line)
        if not (parts := _ASSIGNMENT.fullmatch(line)):
            line = line.strip().rstrip(";")
            begun |= line.startswith("[")
            # A title has no digit or colon after its first word; a mistyped setting has.
            title = not begun and not re.match(r"[\w-]+\s*[:\s]\s*[-\d\"']", line)
            yield "" if title else line
            continue
        begun, key, value = True, parts[1], parts[2]
        if not re.search("[\"']", value):
            value = plain(value).lower()
            if _DECIMAL_COMMA.fullmatch(value):
                if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", value):
                    raise InputError(
                        f"line {number}: the comma in {value} may mark decimals or thousands"
                    )
                value = value.replace(",", ".")
            elif ";" in value:
                value = value.replace(",", ".").replace(";", ",")
        yield (
            f"{key} = {value}" if re.fullmatch(r"[\w.-]+", key, re.ASCII) else f"'{key}' = {value}"
        )
