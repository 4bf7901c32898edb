"""The camera file, which docs/formats.md describes. It is a TIFF, so that Fiji shows its maps."""

import json
import zlib
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..base import checks
from ..base.atomic import format_of, replacing
from ..base.errors import InputError
from ..base.failure import overhearing, reading
from ..base.version import __version__
from ..detector.camera import Camera

VERSION = 1
CONTENT = "rotloc camera"
CAMERA_FORMATS = {".tif": "tiff", ".tiff": "tiff"}


def write_camera(camera: Camera, path: Path, notes: dict[str, Any]) -> None:
    """The camera has at least one map. `notes` say how it was measured."""
    format_of(path, CAMERA_FORMATS)
    maps = camera._maps()
    stack = np.array(list(maps.values()), "<f4")
    record = {
        "content": CONTENT,
        "format": VERSION,
        "creator": f"rotloc {__version__}",
        "maps": list(maps),
        "crc32": zlib.crc32(stack.data),
        "settings": {k: v for k, v in camera._stated().items() if k not in maps},
        "notes": notes,
    }
    described = {"axes": "ZYX", "Labels": list(maps), "Info": json.dumps(record)}
    with replacing(path) as file:
        tifffile.imwrite(file, stack, imagej=True, metadata=described)


def load_camera(path: Any) -> Camera:
    """Read what `rotloc camera` or a `CameraMeasurement` saved. The camera has its mask."""
    with reading(path := checks.path(path)), overhearing("tifffile"):
        record = record_in(path)
        stack = np.ascontiguousarray(tifffile.imread(path), "<f4")
        if zlib.crc32(stack.data) != record["crc32"]:
            raise InputError("it is damaged: its checksum does not match")
        maps = zip(record["maps"], stack.reshape(-1, *stack.shape[-2:]), strict=True)
        settings = record["settings"] | dict(maps)
        if unknown := settings.keys() - {field.name for field in fields(Camera)}:
            raise InputError(f"it has a setting {min(unknown):.60}, which needs a newer rotloc")
        return Camera(**settings)


def record_in(path: Path) -> dict[str, Any]:
    """All of the file but its maps."""
    with reading(path), overhearing("tifffile"), path.open("rb") as file:
        text = ""
        if file.read(2) in (b"II", b"MM"):
            file.seek(0)
            with tifffile.TiffFile(file) as tiff:
                text = str((tiff.imagej_metadata or {}).get("Info"))
        if f'"content": "{CONTENT}"' not in text:
            raise InputError(
                "not a camera file, such as rotloc camera writes; a single map is given as the "
                "offset, the gain or the read noise"
            )
        record: dict[str, Any] = json.loads(text)
        if (version := checks.count("its format", record["format"])) > VERSION:
            raise InputError(f"it is in format {version}, which needs a newer rotloc")
        return record
