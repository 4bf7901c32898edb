"""What napari calls to open a file."""

from collections.abc import Callable
from pathlib import Path

import rotloc

from ..base.errors import InputError
from ..base.failure import reading
from .images import frame_layers
from .layers import LayerData, Tag
from .sources import source_layers

_TEXT = (".csv", ".ecsv")


def reader_for(path: str | list[str]) -> Callable[[str | list[str]], list[LayerData]]:
    return read


def read(path: str | list[str]) -> list[LayerData]:
    """FITS and HDF5 hold frames or a table. If neither is read, the likelier one's error counts."""
    paths = tuple(Path(each).absolute() for each in (path if isinstance(path, list) else [path]))
    if paths[0].suffix.lower() in _TEXT:
        return _tables(paths)
    errors = []
    for attempt in (_frames, _channels, _tables):
        try:
            return attempt(paths)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _frames(paths: tuple[Path, ...], channel: str | None = None) -> list[LayerData]:
    return frame_layers(rotloc.read_frames(paths, channel=channel), [], Tag("frames", paths))


def _channels(paths: tuple[Path, ...]) -> list[LayerData]:
    return _frames(paths, "all")


def _tables(paths: tuple[Path, ...]) -> list[LayerData]:
    layers = []
    for path in paths:
        with reading(path):
            layers += source_layers(rotloc.read_table(path), path.name, Tag("table", (path,)))
    return layers
