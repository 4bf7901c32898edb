"""Flags that come in groups. Commands share them, and a configuration file can set them."""

import inspect
import typing
from collections.abc import Callable, Iterator, Mapping, Set
from dataclasses import dataclass, fields
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from .settings import Length as Length
from .settings import NumberOrFile as NumberOrFile
from .settings import as_typed, setting, stored_in

_CONFIG = Annotated[Path | None, Option(help="A TOML file of settings. Flags override it.")]


@dataclass
class Group:
    """Each field is a flag, and None unless it is given."""

    def given(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if value is not None}

    def files(self) -> list[Path]:
        """Those that its flags name."""
        return list(_paths_in([self.given(), self._config]))

    @staticmethod
    def passed_over(stored: Set[str], typed: Set[str]) -> Set[str]:
        """The keys of a configuration that are not meant for it, given those and the flags."""
        return set()

    _config: typing.ClassVar[Path | None] = None


def with_groups(command: Callable[..., Any]) -> Callable[..., Any]:
    """Spreads a command's `Group` parameters into their flags, and adds --config."""
    own, groups = inspect.signature(command).parameters, groups_of(command)
    if not groups:
        return command
    flags = {field.name: _plain(field.type) for group in groups.values() for field in fields(group)}

    @wraps(command)
    def spread(config: Path | None, **arguments: Any) -> Any:
        stored = configured(config) if config else {}
        typed = {name: value for name in flags if (value := arguments.pop(name)) is not None}
        return command(**arguments, **filled(command, stored, typed, config))

    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [p.replace(kind=keyword) for name, p in own.items() if name not in groups] + [
        inspect.Parameter(name, keyword, default=None, annotation=annotation)
        for name, annotation in {"config": _CONFIG, **flags}.items()
    ]
    spread.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    spread.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return spread


def groups_of(command: Callable[..., Any]) -> dict[str, type[Group]]:
    return {
        name: parameter.annotation
        for name, parameter in inspect.signature(command).parameters.items()
        if parameter.annotation in Group.__subclasses__()
    }


def filled(
    command: Callable[..., Any],
    stored: Mapping[str, Any],
    typed: Mapping[str, Any],
    config: Path | None = None,
) -> dict[str, Any]:
    """The command's groups, from a configuration's settings under the flags that were typed."""
    groups: dict[str, Any] = {}
    for name, group in groups_of(command).items():
        meant = stored.keys() - group.passed_over(stored.keys(), typed.keys())
        values = {key: stored[key] if key in meant else None for key in kinds_in(group)}
        for key, kind in kinds_in(group).items():
            if key in typed:
                values[key] = setting(key, typed[key], kind, Path())
        groups[name] = group(**values)
        groups[name]._config = config
    return groups


def kinds_in(group: type[Group]) -> dict[str, Any]:
    return {field.name: _kind(field.type) for field in fields(group)}


def _kind(annotation: Any) -> Any:
    """T, from Annotated[T | None, ...]."""
    return typing.get_args(typing.get_args(annotation)[0])[0]


def _plain(annotation: Any) -> Any:
    """With our kinds of text as `str`, which is all that Typer needs to know."""
    kind, option = _kind(annotation), typing.get_args(annotation)[1]
    return Annotated[as_typed(kind) | None, option]


def configured(path: Path) -> dict[str, Any]:
    """The settings of a configuration, for any command."""
    groups = Group.__subclasses__()
    return stored_in(path, {key: kind for g in groups for key, kind in kinds_in(g).items()})


def _paths_in(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _paths_in(item)
