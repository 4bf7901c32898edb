"""The dock widget: settings and buttons, joined to the tasks."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from qtpy.QtCore import QEvent, QSize, QTimer
from qtpy.QtWidgets import (
    QApplication,
    QFileDialog,
    QHBoxLayout,
    QMainWindow,
    QMessageBox,
    QOpenGLWidget,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from ..base.atomic import check_outputs
from ..base.errors import InputError
from ..base.platform import command_line
from ..cli.console import cause_of, heard_by, report
from ..cli.groups import configured
from ..cli.job import journal_of
from ..io.config import write_config
from .browser import Browser
from .form import Form
from .layers import tag_of
from .log import Log
from .stage import Stage
from .tasks import Tasks
from .worker import Message, Worker

_POLL = 50  # Milliseconds between looks at the worker.
_LETTERS_WIDE = 52
_TABLES = "Tables (*.csv *.ecsv *.fits *.hdf5);;All files (*)"
_CONFIGURATIONS = "Configurations (*.toml)"


class Panel(QWidget):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self.worker, self.stage = Worker(), Stage(napari_viewer)
        self.form, self.log = Form(), Log()
        self.browser = Browser(napari_viewer, self.stage)
        self.bar = QProgressBar(format="%v of %m frames")
        self.buttons: dict[str, QPushButton] = {}
        self._working = False
        self._output: dict[tuple[Path, ...], Path] = {}
        """The table that was last chosen for some frames."""
        self._lay_out()

        self.form.frames_chosen.connect(self._open_frames)
        napari_viewer.layers.events.inserted.connect(self._adopt)
        napari_viewer.layers.events.removing.connect(self._bind_canvas)
        if frames := self.stage.newest("frames"):
            self.form.frames.set_value(list(frames.paths))
        self.destroyed.connect(self.worker.cancel)
        QApplication.instance().aboutToQuit.connect(self.worker.cancel)
        self._timer = QTimer(self, interval=_POLL, timeout=self._catch_up)
        self._timer.start()
        self._catch_up()

    def _lay_out(self) -> None:
        scroll = QScrollArea(widgetResizable=True, frameShape=QScrollArea.Shape.NoFrame)
        scroll.setWidget(self.form)
        column = QVBoxLayout(self)
        column.addWidget(self.form.top)
        column.addWidget(scroll, 1)
        self._add_row(column, {"Load…": self._load, "Save…": self._save, "Clear": self._clear})
        self._add_row(
            column, {"Try frame": self._try, "Run movie…": self._run, "Cancel": self._cancel}
        )
        column.addWidget(self.bar)
        column.addWidget(self.log)
        self._add_row(column, {"Open table…": self._open_table, "Link tracks…": self._link})
        column.addWidget(self.browser)

    def _add_row(self, column: QVBoxLayout, actions: dict[str, Callable[[], None]]) -> None:
        column.addLayout(row := QHBoxLayout())
        for label, action in actions.items():
            row.addWidget(self.buttons.setdefault(label, QPushButton(label)))
            self.buttons[label].clicked.connect(lambda _, action=action: self._guarded(action))

    def sizeHint(self) -> QSize:  # noqa: N802
        """Qt would make room for the longest help, which is better spent on the frames."""
        return QSize(_LETTERS_WIDE * self.fontMetrics().averageCharWidth(), 0)

    def event(self, event: QEvent) -> Any:
        """napari closes a dock by taking the widget out of it."""
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self.worker.cancel()
            self.deleteLater()
        return super().event(event)

    def _bind_canvas(self) -> None:
        """napari 0.9 frees a layer in whichever OpenGL context is current, often that of Qt's own
        painting, and a later drawing may then crash."""
        window = self
        while window.parentWidget() is not None:
            window = window.parentWidget()
        if isinstance(window, QMainWindow):
            window.centralWidget().findChild(QOpenGLWidget).makeCurrent()

    def _guarded(self, action: Callable[[], None]) -> None:
        """What it has to say goes to the log, in turn with the worker's."""
        with heard_by(self.worker):
            try:
                action()
            except (InputError, OSError) as error:
                report("error", cause_of(error))
        self._catch_up()

    def _catch_up(self) -> None:
        self._working &= self.worker.busy
        for news in self.worker.news():
            if isinstance(news, Message):
                self.log.add(news.kind, news.text)
            else:
                self.stage.show(news)
        for label, button in self.buttons.items():
            button.setEnabled(self._working if label == "Cancel" else not self._working)
        # A bar that ends at 0 only says that work goes on.
        self.bar.setMaximum(self.worker.total if self.worker.busy else 1)
        self.bar.setValue(self.worker.done)
        self.bar.setTextVisible(self.worker.total > 0)

    def _tasks(self) -> Tasks:
        return Tasks(self.form.paths(), self.form.settings(), self.worker.show)

    def _start(self, task: Callable[..., None], *arguments: Any) -> None:
        self.log.clear()
        self.worker.start(lambda: task(*arguments))
        self._working = True

    def _adopt(self, event: Any) -> None:
        """Frames that napari opened with our reader."""
        if (tag := tag_of(event.value)) and tag.role == "frames" and not tag.choice:
            self.form.frames.set_value(list(tag.paths))

    def _open_frames(self) -> None:
        """The buttons stay enabled, since a click on one may be what ended the editing."""
        if self.form.frames.value() and not self._working:
            self.log.clear()
            self._guarded(lambda: self.worker.start(self._tasks().open_frames))

    def _try(self) -> None:
        self._start(self._tasks().try_frame, self.stage.frame)

    def _run(self) -> None:
        tasks = self._tasks()
        if not tasks.paths:
            raise InputError("choose the frames first")
        usual = self._output.get(tasks.paths) or _beside(tasks.paths[0], "sources.csv")
        if output := self._ask_to_save("The table to write", usual, _TABLES):
            self._output[tasks.paths] = output
            resume = journal_of(output).exists() and self._ask_to_resume()
            if resume is not None:
                self._start(tasks.run, output, resume)

    def _cancel(self) -> None:
        self.worker.cancel()

    def _open_table(self) -> None:
        if name := QFileDialog.getOpenFileName(self, "A table of sources", "", _TABLES)[0]:
            self._start(self._tasks().open_table, Path(name))

    def _link(self) -> None:
        table, tasks = self.stage.newest("table"), self._tasks()
        if table is None or not table.paths:
            raise InputError("run the movie to its end, or open a table, before linking it")
        usual = _beside(table.paths[0], "linked.csv")
        if output := self._ask_to_save("The sources with their tracks", usual, _TABLES):
            self._start(tasks.link, table.paths[0], output)

    def _load(self) -> None:
        if name := QFileDialog.getOpenFileName(self, "Load settings", "", _CONFIGURATIONS)[0]:
            self.form.set_settings(settings := configured(Path(name).absolute()))
            if others := [key for key in settings if key not in self.form.fields]:
                report("kept for other commands", ", ".join(others))
            self._open_frames()

    def _save(self) -> None:
        settings, paths = self.form.settings(), self.form.paths()
        usual = (paths[0].parent if paths else Path.cwd()) / "settings.toml"
        if path := self._ask_to_save("Save settings", usual, _CONFIGURATIONS):
            check_outputs([(path, {".toml": ""})], [])
            write_config(path, settings)
            words = [*(paths or ["FRAMES"]), "--config", path]
            words += ["-o", self._output.get(paths, "sources.csv")]
            report("saved, to be run by", f"rotloc localize {command_line(words)}")

    def _clear(self) -> None:
        self.form.set_settings({})

    def _ask_to_save(self, title: str, usual: Path, kinds: str) -> Path | None:
        name = QFileDialog.getSaveFileName(self, title, str(usual), kinds)[0]
        return Path(name).absolute() if name else None

    def _ask_to_resume(self) -> bool | None:
        """None if the user would rather not run at all."""
        button = QMessageBox.StandardButton
        question = "A run of this table was interrupted. Go on from there? No starts afresh."
        answers = button.Yes | button.No | button.Cancel
        answer = QMessageBox.question(self, "rotloc", question, answers, button.Yes)
        return {button.Yes: True, button.No: False}.get(answer)


def _beside(path: Path, ending: str) -> Path:
    return path.parent / f"{path.stem}-{ending}"
