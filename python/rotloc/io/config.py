"""The TOML configuration, as editors save it and as people type it."""

import difflib
import json
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from ..base.atomic import replacing
from ..base.errors import InputError
from ..base.failure import reading
from .names import name_and_unit
from .text import decode, plain, warn_of_code_page, with_decimal_point

VERSION = 1
SECTIONS = ("psf", "camera", "telescope", "microscope", "files", "options")
_ASSIGNMENT = re.compile(
    r"""\s*["']?(?P<key>[^=:"'#]+?)["']?\s*(?P<sign>[=:])\s*(?P<value>.*?)[\s;]*(#[^"']*)?"""
)
_ITEM = re.compile(r"\s*\{.*\}[\s,\]]*(#.*)?")  # A table, as a line of a list.
_SLIP = 0.75  # How like a key a word is when one of its four letters is wrong.


def read_config(path: Path, keys: Collection[str]) -> dict[str, tuple[Any, str | None]]:
    """Each key's value, and the unit in its name if it has one. Sections only group the keys."""
    keys = ["format", *keys]
    with reading(path):
        lines = list(_mended(decode(data := path.read_bytes()), keys))
        warn_of_code_page(path, data, (line.partition("#")[0].strip() for line in lines))
        try:
            document = tomllib.loads("\n".join(lines))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"not valid TOML: {error}") from None
        settings = settings_in(document, keys)
        if (version := settings.pop("format", (VERSION, None))[0]) not in (VERSION, str(VERSION)):
            raise InputError(f"it is in format {version}, but this rotloc reads format {VERSION}")
    return settings


def write_config(path: Path, settings: Mapping[str, Any]) -> None:
    """Files in or under its folder are named from there, so that they can move together."""
    folder = path.absolute().parent

    def lines(table: Mapping[str, Any]) -> Iterator[str]:
        listed = {k: v for k, v in table.items() if type(v) is list and dict in map(type, v)}
        yield from (f"{k} = {_toml(v, folder)}" for k, v in table.items() if k not in listed)
        for key, tables in listed.items():
            for each in tables:
                yield from ("", f"[[{key}]]", *lines(each))

    with replacing(path) as file:
        file.write("\n".join([*lines({"format": VERSION, **settings}), ""]).encode())


def _toml(value: Any, folder: Path) -> str:
    """On one line, and with nothing in its text that `_mended` would take for a slip."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(_toml(item, folder) for item in value)}]"
    if isinstance(value, Path):
        whole = value.absolute()
        near = whole.is_relative_to(folder) and whole.relative_to(folder)
        # Without a suffix it might pass for a number, and with a tilde for a home folder.
        clear = near and near.suffix[1:2].isalpha() and not str(near).startswith("~")
        return _toml(str(near if clear else whole), folder)
    if isinstance(value, str):
        letters = (c if c.isprintable() and c not in '"“”\\' else _escaped(c) for c in value)
        return f'"{"".join(letters)}"'
    return str(value).lower()


def _escaped(letter: str) -> str:
    return f"\\u{ord(letter):04x}" if ord(letter) < 2**16 else f"\\U{ord(letter):08x}"


def settings_in(table: dict[str, Any], keys: Collection[str]) -> dict[str, tuple[Any, str | None]]:
    """Likewise, of one table."""
    settings: dict[str, tuple[Any, str | None]] = {}
    for label, value in _flattened(table):
        key, unit = name_and_unit(label)
        if key in settings:
            raise InputError(f"{key} is set twice")
        settings[_known("key", key, keys)] = value, unit
    return settings


def _flattened(document: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for label, value in document.items():
        if isinstance(value, dict):
            if label == "channels":
                raise InputError("begin each channel with [[channels]], in double brackets")
            _known("section", name_and_unit(label)[0], SECTIONS)
            yield from _flattened(value)
        else:
            yield label, value


def _known(kind: str, name: str, known: Collection[str]) -> str:
    if name not in known:
        (nearest,) = difflib.get_close_matches(name, known, n=1, cutoff=0)
        raise InputError(f"unknown {kind} {name!r}; did you mean {nearest!r}?")
    return name


def _mended(text: str, keys: Collection[str]) -> Iterator[str]:
    """Line for line, with the usual slips that have only one meaning put right."""
    begun = False
    for number, line in enumerate(text.split("\n"), 1):
        line = re.sub("[“”]", '"', line)
        if begun and _ITEM.fullmatch(line):
            yield line
            continue
        parts = _ASSIGNMENT.fullmatch(line)
        if parts and (parts["sign"] == "=" or _resembles(parts["key"], keys)):
            begun, key = True, parts["key"].lstrip("-")
            with reading(f"line {number}"):
                value = _value(parts["value"])
            yield f"{key if re.fullmatch(r'[A-Za-z_.-]+', key) else repr(key)} = {value}"
            continue
        line = line.strip().rstrip(";")
        begun |= line.startswith("[")
        if not line.startswith(("[", "#")) and _is_setting(line, keys):
            raise InputError(f"line {number}: write a setting as key = value, or a title after #")
        yield line if begun else ""


def _resembles(words: str, keys: Collection[str]) -> bool:
    return bool(difflib.get_close_matches(name_and_unit(words)[0].strip("_"), keys, 1, _SLIP))


def _is_setting(line: str, keys: Collection[str]) -> bool:
    """Whether a line with no equals sign is a key and its value, and not a title."""
    words = line.split()
    if re.fullmatch(r"[A-Za-z_-]+\s*[:\s]\s*[-+]?[\d.,]+", line):
        return True
    return any(
        name_and_unit(" ".join(words[:count]))[0].strip("_") in keys
        and (len(words) <= count + 1 or not words[count].isalpha())
        for count in (1, 2, 3)
    )


def _value(text: str) -> str:
    """As TOML. Text may lack its quotes, and a Windows path its doubled backslashes."""
    if path := re.fullmatch(r'"((?:[A-Za-z]:|[\w .-]*)(?:\\(?![uU][\da-fA-F]{4})[^\\"]+)+)"', text):
        return json.dumps(path[1], ensure_ascii=False)
    if not text or text[0] in "\"'{" or (text[0] == "[" and re.search("[\"']", text)):
        return text
    bare = with_decimal_point(plain(text)).lower()
    if ";" in bare:
        bare = bare.replace(",", ".").replace(";", ",")
    try:
        tomllib.loads(f"value = {bare}")
    except tomllib.TOMLDecodeError:
        return bare if bare.startswith("[") else json.dumps(text, ensure_ascii=False)
    return bare
