"""What all our layers share. Their axes are frame, z, y and x, in the first channel's pixels."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

AXES = ("frame", "z", "y", "x")

LayerData = tuple[Any, dict[str, Any], str]
"""As napari takes a layer: its data, its keywords and its type."""
Role = Literal["frames", "trial", "table"]


@dataclass(frozen=True)
class Tag:
    """In the metadata of each of our layers."""

    role: Role
    paths: tuple[Path, ...] = ()
    """The files that it shows."""
    choice: str = ""
    """Tells apart the ways to take frames from the same files."""
    frame: int | None = None
    """The one that was tried."""
    depth_scale: float | None = None
    """For sources and tracks: what turns their feature `z` into their place along that axis."""

    def layer(self, kind: str, data: Any, **keywords: Any) -> LayerData:
        axes = AXES[-(data.shape[1] if kind == "points" else len(AXES)) :]
        return data, {"metadata": {"rotloc": self}, "axis_labels": axes, **keywords}, kind


def tag_of(layer: Any) -> Tag | None:
    tag = layer.metadata.get("rotloc")
    return tag if isinstance(tag, Tag) else None
