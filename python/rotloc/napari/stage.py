"""Our layers in the viewer: which replace which, and how sources are seen."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from napari.layers import Layer, Points, Tracks

from ..base.probability import PROBABILITY
from .layers import AXES, LayerData, Role, Tag, tag_of

_OBLIQUE = {"view_direction": (-0.5, -0.8, -0.35), "up_direction": (1, 0, 0)}  # As z, y and x.


class Stage:
    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self.least_probability, self.all_frames = 0.0, False
        self._made: set[Any] = set()

    @property
    def frame(self) -> int:
        point = self._viewer.dims.point
        return round(point[-len(AXES)]) if len(point) >= len(AXES) else 0

    def newest(self, role: Role) -> Tag | None:
        return next((tag for _, tag in reversed(list(self._ours())) if tag.role == role), None)

    def show(self, layers: list[LayerData]) -> None:
        new: Tag = layers[0][1]["metadata"]["rotloc"]
        before = {tag for _, tag in self._ours() if tag.role == new.role}
        if new.role == "frames" and before == {new}:
            return  # They keep the contrast that the user gave them.
        elsewhere = any(tag.paths != new.paths for tag in before)
        frame, shown = self.frame if new.frame is None else new.frame, self._viewer.layers
        self._clear_for(new, elsewhere)
        for k, data in enumerate(layers):
            self._made.add((layer := Layer.create(*data)).unique_id)
            self._pose(layer, tag_of(layer))
            shown.insert(k if new.role == "frames" else len(shown), layer)
        self._viewer.dims.set_point(-len(AXES), 0 if elsewhere and new.role == "frames" else frame)
        self.arrange()
        if new.role != "trial" or not before:  # A second trial is compared with the first.
            self._viewer.fit_to_view()

    def _clear_for(self, new: Tag, elsewhere: bool) -> None:
        """Tables that the user opened by napari stay, to be compared, unless they are the same."""
        for layer, old in list(self._ours()):
            if old.role != "table":
                stale = old.role in ("trial", new.role)
            elif new.role == "table":
                stale = layer.unique_id in self._made or old.paths == new.paths
            else:
                stale = layer.unique_id in self._made and new.role == "frames" and elsewhere
            if stale:
                self._viewer.layers.remove(layer)

    def arrange(self) -> None:
        """After a change of layers, of the view, or of the two choices."""
        for layer, tag in self._ours():
            self._pose(layer, tag)

    def filter(self) -> None:
        for layer, _ in self._ours():
            self._filter(layer)

    def _pose(self, layer: Any, tag: Tag | None) -> None:
        """Only what differs is set, since napari slices and draws a layer again each time."""
        if tag is None or tag.depth_scale is None:
            return
        _lift(layer, tag.depth_scale if self._viewer.dims.ndisplay == 3 else 0)
        self._filter(layer)
        if tag.role == "table":
            wanted = isinstance(layer, Tracks) or (layer.ndim < len(AXES)) == self.all_frames
            if layer.visible != (wanted and self.newest("trial") is None):
                layer.visible = not layer.visible
        if isinstance(layer, Points) and len(layer.data) and layer.visible:
            # A trial leaves that corner free.
            layer.face_colorbar.update({"position": "bottom_right", "visible": True})

    def _filter(self, layer: Any) -> None:
        if isinstance(layer, Points) and PROBABILITY in layer.features:
            shown = ~(layer.features[PROBABILITY].to_numpy() < self.least_probability)
            if not np.array_equal(shown, layer.shown):
                layer.shown = shown

    def look_at_all(self) -> None:
        if self._viewer.dims.ndisplay == 3:
            self._viewer.scene.camera.set_view_direction(**_OBLIQUE)
        self._viewer.fit_to_view()

    def _ours(self) -> Iterator[tuple[Any, Tag]]:
        return ((layer, tag) for layer in self._viewer.layers if (tag := tag_of(layer)))


def _lift(layer: Any, scale: float) -> None:
    """In 2D the sources lie flat on their frame, or napari would show one depth at a time."""
    data, features = layer.data.copy(), layer.features
    data[:, -3] = features["z"].to_numpy() * scale
    if np.array_equal(data, layer.data):
        return
    visible, layer.visible = layer.visible, True  # A hidden layer would keep its old extent.
    if isinstance(layer, Tracks):  # They lose their features with their data.
        colour, layer.color_by = layer.color_by, "track_id"
        layer.data, layer.features, layer.color_by = data, features, colour
    else:
        layer.data = data
    layer.visible = visible
