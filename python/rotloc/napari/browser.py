"""The controls for looking at sources."""

from typing import Any

from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QCheckBox, QGridLayout, QLabel, QWidget
from superqt import QLabeledDoubleSlider

from .layers import tag_of
from .stage import Stage


class Browser(QWidget):
    def __init__(self, viewer: Any, stage: Stage) -> None:
        super().__init__()
        self._viewer, self._stage = viewer, stage
        self.solid = QCheckBox("in 3D", checked=viewer.dims.ndisplay == 3)
        self.all_frames = QCheckBox("all frames at once")
        self.probability = QLabeledDoubleSlider(Qt.Orientation.Horizontal)
        self.probability.setRange(0, 1)
        self.probability.setSingleStep(0.01)
        self.probability.setToolTip("Hides less probable sources. The table keeps them.")
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addWidget(self.solid, 0, 0)
        grid.addWidget(self.all_frames, 0, 1)
        grid.addWidget(QLabel("least probability"), 1, 0)
        grid.addWidget(self.probability, 1, 1)

        # Layers are left alone until napari has finished adding or removing them.
        self._soon = QTimer(self, singleShot=True, timeout=self._arrange)
        self.solid.toggled.connect(self._set_view)
        self.all_frames.toggled.connect(self._arrange)
        self.probability.valueChanged.connect(self._filter)
        viewer.dims.events.ndisplay.connect(self._follow_view)
        viewer.layers.events.inserted.connect(self._follow_layers)
        viewer.layers.events.removed.connect(self._follow_layers)
        self._soon.start()

    def _set_view(self, solid: bool) -> None:
        self._viewer.dims.ndisplay = 3 if solid else 2
        self._arrange()
        self._stage.look_at_all()

    def _follow_view(self) -> None:
        self.solid.blockSignals(True)
        self.solid.setChecked(self._viewer.dims.ndisplay == 3)
        self.solid.blockSignals(False)
        self._soon.start()

    def _follow_layers(self, event: Any) -> None:
        if tag_of(event.value):
            self._soon.start()

    def _arrange(self) -> None:
        self._stage.all_frames = self.all_frames.isChecked()
        self._stage.arrange()

    def _filter(self, least: float) -> None:
        self._stage.least_probability = least
        self._stage.filter()
