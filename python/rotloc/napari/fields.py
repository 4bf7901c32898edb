"""An editor for each kind of flag. It holds what was typed, which the command line interprets."""

import typing
from pathlib import Path
from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QComboBox, QFileDialog, QHBoxLayout, QLineEdit, QToolButton, QWidget

from ..cli.settings import NumberOrFile

_BETWEEN_ITEMS = ";"  # Commas and spaces occur within one.


class Field(QWidget):
    """Its value is None while it is empty."""

    edited = Signal()

    def __init__(self, *parts: QWidget) -> None:
        super().__init__()
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.setSpacing(3)
        for part in parts:
            row.addWidget(part)

    def value(self) -> Any:
        raise NotImplementedError

    def set_value(self, value: Any) -> None:
        raise NotImplementedError


def field_for(kind: Any, hint: str, metavar: str | None = None) -> Field:
    if kind is bool:
        return Switch()
    if typing.get_origin(kind) is tuple:
        count, names = len(typing.get_args(kind)), (metavar or "").lower().split()
        return Parts(names if len(names) == count else [""] * count)
    several = typing.get_origin(kind) is list
    item = typing.get_args(kind)[0] if several else kind
    return Text(hint, several, files=item in (Path, NumberOrFile) or hasattr(item, "kinds"))


class Text(Field):
    def __init__(self, hint: str, several: bool = False, files: bool = False) -> None:
        self.line = QLineEdit(placeholderText=hint)
        super().__init__(self.line)
        self._several = several
        self.set_value(None)
        self.line.editingFinished.connect(self._finish)
        if files:
            self.layout().addWidget(button := QToolButton(text="…"))
            button.clicked.connect(self._browse)

    def value(self) -> Any:
        """One that was set stays as it is until it is edited, even if text cannot hold it."""
        if (text := self.line.text()) == self._text:
            return self._value
        if self._several:
            return [item.strip() for item in text.split(_BETWEEN_ITEMS) if item.strip()] or None
        return text.strip() or None

    def set_value(self, value: Any) -> None:
        between = _BETWEEN_ITEMS if self._several else ","
        self.line.setText(_written(value, between))
        self._value, self._text = value, self.line.text()

    def _finish(self) -> None:
        if self.line.isModified():
            self.line.setModified(False)
            self.edited.emit()

    def _browse(self) -> None:
        if self._several:
            chosen = QFileDialog.getOpenFileNames(self)[0]
        else:
            chosen = QFileDialog.getOpenFileName(self)[0]
        if chosen:
            self.set_value(chosen)
            self.edited.emit()


class Parts(Field):
    def __init__(self, names: list[str]) -> None:
        self.parts = [Text(name) for name in names]
        super().__init__(*self.parts)
        for part in self.parts:
            part.edited.connect(self.edited)

    def value(self) -> Any:
        """Empty parts are left out, so that too few are refused."""
        return [value for part in self.parts if (value := part.value()) is not None] or None

    def set_value(self, value: Any) -> None:
        for part, item in zip(self.parts, value or [None] * len(self.parts), strict=True):
            part.set_value(item)


class Switch(Field):
    _VALUES = None, True, False

    def __init__(self) -> None:
        self._box = QComboBox()
        super().__init__(self._box)
        self._box.addItems(["default", "yes", "no"])
        self._box.activated.connect(self.edited)

    def value(self) -> Any:
        return self._VALUES[self._box.currentIndex()]

    def set_value(self, value: Any) -> None:
        self._box.setCurrentIndex(self._VALUES.index(value))


def _written(value: Any, between: str) -> str:
    if not isinstance(value, list | tuple):
        return "" if value is None else str(value)
    if dict in map(type, value):
        return f"{len(value)} in the configuration"
    return f"{between} ".join(_written(item, ",") for item in value)
