"""The settings. They are the commands' own flags, so a new flag needs nothing here."""

import typing
from collections import defaultdict
from dataclasses import fields
from pathlib import Path
from typing import Any

from qtpy.QtCore import QSize, Signal
from qtpy.QtGui import QIcon
from qtpy.QtWidgets import QFormLayout, QVBoxLayout, QWidget
from superqt import QCollapsible

from ..cli.groups import groups_of, kinds_in
from ..cli.settings import setting
from .fields import Field, Text, field_for
from .tasks import COMMANDS

_AT_THE_TOP = ("psf", "channels")
_TITLES = {
    "stretch": "Files",
    "optics": "PSF",
    "linking": "Tracks",
    **dict.fromkeys(("method", "noise", "scene", "search", "selection"), "Search"),
    **dict.fromkeys(("cores", "cluster"), "Computers"),
}
"""Of the groups that do not go by their own names."""
_CHOOSING_FRAMES = ("Files", "Channels")


class Form(QWidget):
    frames_chosen = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.frames = Text("Image files, or a folder.", several=True, files=True)
        self.frames.edited.connect(self.frames_chosen)
        self.fields: dict[str, Field] = {}
        self._kinds: dict[str, Any] = {}
        self._others: dict[str, Any] = {}
        self._sections: dict[str, _Section] = {}

        self.top = QWidget()
        """What every run needs, to be placed apart."""
        self._top_rows = _rows(self.top)
        self._top_rows.addRow("frames", self.frames)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        for title, flags in _flags_by_title().items():
            self._sections[title] = _Section(title)
            column.addWidget(self._sections[title])
            for key, (kind, option) in flags.items():
                self._add(title, key, kind, option)
        column.addStretch()

    def _add(self, title: str, key: str, kind: Any, option: Any) -> None:
        section, hint = self._sections[title], " ".join((option.help or "").split())
        field = self.fields[key] = field_for(kind, hint, option.metavar)
        self._kinds[key] = kind
        field.setToolTip(f"--{key.replace('_', '-')}: {hint}")
        if key in _AT_THE_TOP:
            self._top_rows.insertRow(1, key, field)
        else:
            section.add(key.replace("_", " "), field)
        if key in _AT_THE_TOP or title in _CHOOSING_FRAMES:
            field.edited.connect(self.frames_chosen)

    def paths(self) -> tuple[Path, ...]:
        return tuple(setting("frames", self.frames.value(), list[Path], Path.cwd()) or ())

    def settings(self) -> dict[str, Any]:
        """As a configuration gives them. Those that only other commands take are kept."""
        typed = {key: v for key, field in self.fields.items() if (v := field.value()) is not None}
        own = {key: setting(key, v, self._kinds[key], Path.cwd()) for key, v in typed.items()}
        return own | self._others

    def set_settings(self, settings: dict[str, Any]) -> None:
        self._others = {key: value for key, value in settings.items() if key not in self.fields}
        for key, field in self.fields.items():
            field.set_value(settings.get(key))
        for section in self._sections.values():
            section.summarize()


class _Section(QCollapsible):
    """Its title names the settings that are given, so that none is hidden while it is closed."""

    _MOST_NAMED = 3

    def __init__(self, title: str) -> None:
        super().__init__(title, expandedIcon=QIcon(), collapsedIcon=QIcon())
        self.toggleButton().setIconSize(QSize(0, 0))
        self._title = title
        self._fields: dict[str, Field] = {}
        self.layout().setContentsMargins(0, 0, 0, 0)
        self.addWidget(content := QWidget())
        self._rows = _rows(content)
        self.toggled.connect(self.summarize)
        self.summarize()

    def add(self, label: str, field: Field) -> None:
        self._fields[label] = field
        self._rows.addRow(label, field)
        field.edited.connect(self.summarize)

    def summarize(self) -> None:
        given = [label for label, field in self._fields.items() if field.value() is not None]
        named = given if len(given) <= self._MOST_NAMED else [f"{len(given)} settings"]
        title = f"{'▾' if self.isExpanded() else '▸'}  {self._title}"
        self.setText(f"{title}: {', '.join(named)}" if given else title)


def _flags_by_title() -> dict[str, dict[str, tuple[Any, Any]]]:
    """Each flag's kind and its `typer.Option`."""
    sections: dict[str, dict[str, tuple[Any, Any]]] = defaultdict(dict)
    for command in COMMANDS:
        for name, group in groups_of(command).items():
            section, kinds = sections[_TITLES.get(name, name.capitalize())], kinds_in(group)
            for flag in fields(group):
                if not any(flag.name in each for each in sections.values()):
                    section[flag.name] = kinds[flag.name], typing.get_args(flag.type)[1]
    return sections


def _rows(widget: QWidget) -> QFormLayout:
    rows = QFormLayout(widget)
    rows.setContentsMargins(0, 0, 0, 0)
    rows.setVerticalSpacing(3)
    rows.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    return rows
