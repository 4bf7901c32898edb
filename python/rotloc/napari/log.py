"""The lines that the command line would print."""

from qtpy.QtCore import QSize
from qtpy.QtGui import QColor, QTextCharFormat
from qtpy.QtWidgets import QPlainTextEdit

_COLOURS = {"error": "#e8564f", "warning": "#d99a1e"}  # Legible on both of napari's themes.
_LINES_SHOWN, _MOST_LINES = 7, 1000


class Log(QPlainTextEdit):
    def __init__(self) -> None:
        super().__init__(readOnly=True, maximumBlockCount=_MOST_LINES)
        self.setPlaceholderText("Choose frames and a PSF, and try a frame.")
        self.setFixedHeight(self.sizeHint().height())

    def sizeHint(self) -> QSize:  # noqa: N802
        return QSize(0, _LINES_SHOWN * self.fontMetrics().lineSpacing())

    def add(self, kind: str, text: str) -> None:
        style = QTextCharFormat()
        if kind in _COLOURS:
            style.setForeground(QColor(_COLOURS[kind]))
        cursor = self.textCursor()
        cursor.movePosition(cursor.MoveOperation.End)
        if not self.document().isEmpty():
            cursor.insertBlock()
        cursor.insertText(f"{kind}: {text}" if kind else text, style)
        self.setTextCursor(cursor)
