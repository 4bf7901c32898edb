"""Values of flags and of a configuration's keys, as people type them."""

import re
import typing
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from ..base.failure import reading
from ..io.config import read_config, settings_in
from ..io.names import LENGTHS, TIMES, known_unit
from ..io.text import plain, with_decimal_point

Length = typing.NewType("Length", str)
"""A number, perhaps with a unit."""
NumberOrFile = typing.NewType("NumberOrFile", str)
ChannelNumbers = typing.NewType("ChannelNumbers", str)
"""One, a list, or all."""
Region = typing.NewType("Region", str)
"""Four whole numbers, which may be one word with commas."""
Matrix = list[tuple[float, float, float]]
_KEYWORDS = ("method", "noise", "boundary", "motion")
_DURATIONS = ("frame_interval", "exposure", "max_time")  # In seconds.
_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_WHOLE = re.compile(r"[-+]?\d+")
# The flag and up to three of its numbers, with \0 before each word.
_OPEN_REGION = re.compile(r"\0--(channel-)?region[\0=][-+\d]+(,[-+\d]+){0,2}\Z")
_MEASURE = re.compile(r"([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*([^\W\d]+)")


def with_regions_joined(arguments: Sequence[str]) -> list[str]:
    """A region's four words as one, since Typer cannot repeat a flag that takes several."""
    words: list[str] = []
    for word in arguments:
        if _OPEN_REGION.search("\0".join(["", *words[-2:]])) and _WHOLE.fullmatch(word):
            words[-1] += f",{word}"
        else:
            words.append(word)
    return words


def file_or_records(kinds: Mapping[str, Any]) -> type:
    """The kind of a flag that names a file, whose key may instead list tables with these keys."""
    return type("FileOrRecords", (), {"kinds": kinds})


def as_typed(kind: Any) -> Any:
    """With our kinds of text as `str`."""
    if parts := typing.get_args(kind):
        return typing.get_origin(kind)[tuple(map(as_typed, parts))]
    return str if isinstance(kind, typing.NewType) or hasattr(kind, "kinds") else kind


def stored_in(path: Path, kinds: Mapping[str, Any]) -> dict[str, Any]:
    """The settings of a configuration, given the type of each key."""
    with reading(path):
        return _settings(read_config(path, kinds), kinds, path.parent)


def _settings(read: Mapping[str, Any], kinds: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    stored = {}
    for key, (value, unit) in read.items():
        kind = kinds[key]
        if unit and (key in _DURATIONS or Length in (kind, *typing.get_args(kind))):
            value = [f"{v} {unit}" for v in value] if type(value) is list else f"{value} {unit}"
        elif unit and key == "z":
            stored["z_unit"] = unit
        elif unit in (*LENGTHS, *TIMES):
            raise InputError(f"{key} cannot be given in {unit}")
        stored[key] = setting(key, value, kind, folder)
    return stored


def setting(key: str, value: Any, kind: Any, folder: Path) -> Any:
    """The value as its `kind`, in the spelling that the library takes. Paths start at `folder`."""
    try:
        if isinstance(value, str) and key in _KEYWORDS:
            return plain(value).lower().rstrip(".")
        if isinstance(value, list) and key == "depths":
            return " ".join(str(_typed(depth, float, folder)) for depth in value)
        if isinstance(value, str) and key == "z_unit":
            return known_unit(value) or value
        if isinstance(value, str) and key in _DURATIONS:
            from astropy.units import Quantity

            duration = Quantity(_measure(value))
            value = duration.to_value("s") if duration.unit != "" else duration.value
        return _typed(value, kind, folder)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    except (TypeError, ValueError, OverflowError, RuntimeError, KeyError):
        raise InputError(f"{key} must be {_describe(kind)}, not {value!r:.60}") from None


def _typed(value: Any, kind: Any, folder: Path) -> Any:
    if value is None:
        return None
    if kinds := getattr(kind, "kinds", None):
        if not isinstance(value, list):
            return _typed(value, Path, folder)
        if not value or not all(isinstance(table, dict) for table in value):
            raise TypeError
        return [_settings(settings_in(table, kinds), kinds, folder) for table in value]
    if kind in (ChannelNumbers, Region):
        return _whole_numbers(value, kind, folder)
    if typing.get_origin(kind) is list:
        items = value if isinstance(value, list) else [value]
        return [_typed(item, typing.get_args(kind)[0], folder) for item in items]
    if parts := typing.get_args(kind):
        if isinstance(value, str):
            raise TypeError
        return tuple(_typed(v, part, folder) for v, part in zip(value, parts, strict=True))
    if kind is bool:
        return _SWITCHES[str(value).strip().lower()]
    if isinstance(value, bool | list | dict):
        raise TypeError
    if kind is NumberOrFile:
        try:
            return _number(value)
        except InputError:
            raise
        except ValueError:
            kind = Path
    if kind is Path:
        if not str(value).strip() or "\0" in str(value):
            raise ValueError
        return folder / Path(value).expanduser()
    if kind in (str, Length):
        return _measure(str(value)) if kind is Length else " ".join(str(value).split())
    if kind is int and not isinstance(value, int) and _number(value) % 1:
        raise TypeError
    return value if type(value) is kind else kind(_number(value))


def _whole_numbers(value: Any, kind: Any, folder: Path) -> Any:
    if isinstance(value, str) and len(words := value.replace(",", " ").split()) > 1:
        value = words
    if kind is Region:
        return _typed(value, tuple[int, int, int, int], folder)
    if str(value).strip().lower() == "all":
        return "all"
    return _typed(value, list[int] if isinstance(value, list) else int, folder)


def _number(value: Any) -> float:
    return float(with_decimal_point(plain(value)) if isinstance(value, str) else value)


def _measure(text: str) -> str:
    """ "0,11 Microns" gives "0.11 um"."""
    text = with_decimal_point(" ".join(plain(text).split()))
    parts = _MEASURE.fullmatch(text)
    return f"{parts[1]} {known_unit(parts[2]) or parts[2]}" if parts else text


def _describe(kind: Any) -> str:
    if hasattr(kind, "kinds"):
        return "a file's name, or tables under double brackets"
    if typing.get_origin(kind) is list:
        return f"a list, of which each is {_describe(*typing.get_args(kind))}"
    if parts := typing.get_args(kind):
        return f"a list of {len(parts)} numbers"
    return {
        int: "a whole number",
        float: "a number",
        bool: "true or false",
        Path: "a file's name",
        Region: "x, y, width and height",
        ChannelNumbers: "a whole number, a list such as [0, 2], or all",
    }.get(kind, "one number or text")
