"""Zarr's folders, through zarr. OME's metadata give the axes and scales, and the finest level."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...base.errors import InputError
from ...base.extras import require
from ..header import Header, Index, Stamp, seconds_in
from . import is_zarr
from .stored import Reader, Stored

_TYPES = {"time": "t", "channel": "c"}
_NANOMETRES = {"angstrom": 0.1, "nanometer": 1, "micrometer": 1e3, "millimeter": 1e6, "meter": 1e9}
_MOST_KEPT = 2**26  # Values of the chunks that a frame lies in, which later frames share.
_LEAST_BLANK = 64  # Pixels. Fewer, as at a frame's corner, may well all have counted nothing.


def read_zarr(path: Path, resources: ExitStack) -> Iterator[Stored]:
    zarr = require("zarr", extra="zarr", task="reading Zarr")
    root = zarr.open(zarr.storage.LocalStore(path, read_only=True), mode="r")
    return (replace(image, files=frozenset([path])) for image in _images(root, path))


def _images(node: Any, root: Path) -> Iterator[Stored]:
    """Wells, fields and series are groups within groups. An image's labels are left out."""
    if hasattr(node, "shape"):
        names = getattr(node.metadata, "dimension_names", None) or ()
        named = {"y", "x"} <= set(names) <= set("tzcyx")
        yield Stored(
            node.path, node.shape, node.dtype, _reader(node), "".join(names) if named else None
        )
    elif pyramids := node.attrs.get("ome", node.attrs).get("multiscales"):
        yield _finest(node, pyramids[0])
    else:
        names = [member.name for member in (root / node.path).iterdir() if is_zarr(member)]
        for name in sorted(names, key=lambda name: (len(name), name)):
            yield from _images(node[name], root)


def _finest(group: Any, pyramid: dict[str, Any]) -> Stored:
    level = pyramid["datasets"][0]
    array = group[level["path"]]
    axes = [a if isinstance(a, dict) else {"name": a} for a in _axes(pyramid)]
    letters = "".join(map(_letter, axes))
    scales = _scales(level, len(axes))
    if "coordinateSystems" not in pyramid:  # With those, its own lead to other systems.
        scales *= _scales(pyramid, len(axes))
    # Writers put 1 where they know no scale, often with a unit.
    steps = {
        letter: (scale, axis.get("unit") or "")
        for letter, scale, axis in zip(letters, scales.tolist(), axes, strict=True)
        if scale != 1 and (letter != "t" or axis.get("type") == "time")
    }
    lengths = {letter: step * _NANOMETRES.get(unit, 0) for letter, (step, unit) in steps.items()}
    header = Header(z_step=lengths.get("z"))
    header.set_pixel_size(lengths.get("x"), lengths.get("y"))
    if "t" in steps and (seconds := seconds_in(steps["t"][1])):
        interval, axis = steps["t"][0] * seconds, letters.index("t")
        header.interval = interval
        header.stamp = lambda at: Stamp(
            time=t * interval if isinstance(t := at[axis], int) else None
        )
    return Stored(
        group.path or "0", array.shape, array.dtype, _reader(array), letters, header=header
    )


def _axes(pyramid: dict[str, Any]) -> Any:
    """Version 0.6 has them in the system that levels map to, 0.3 as names, and 0.2 not at all."""
    if "coordinateSystems" not in pyramid:
        return pyramid.get("axes", "tczyx")
    target = pyramid["datasets"][0]["coordinateTransformations"][0]["output"]
    systems = {system["name"]: system["axes"] for system in pyramid["coordinateSystems"]}
    return systems[target["name"] if isinstance(target, dict) else target]


def _letter(axis: dict[str, Any]) -> str:
    name = str(axis["name"]).lower()
    return _TYPES.get(axis.get("type", ""), name if name in ("x", "y", "z", "c") else "t")


def _scales(owner: dict[str, Any], count: int) -> NDArray[np.float64]:
    """The product of those among its transformations, which may be nested in sequences."""
    scales = np.ones(count)
    for step in owner.get("coordinateTransformations") or owner.get("transformations") or ():
        scales *= np.asarray(step.get("scale", 1), float) * _scales(step, count)
    return scales


def _reader(array: Any) -> Reader:
    @lru_cache(1)
    def block(corner: tuple[int | None, ...]) -> NDArray[Any]:
        spans = zip(corner, array.chunks, strict=True)
        return np.asarray(array[*(slice(at, None if at is None else at + n) for at, n in spans)])

    def read(index: Index) -> NDArray[Any]:
        spans = list(zip(index, array.chunks, array.shape, strict=True))
        if math.prod(n if isinstance(at, int) else side for at, n, side in spans) > _MOST_KEPT:
            frame = np.asarray(array[index])
        else:
            corner = tuple(at - at % n if isinstance(at, int) else None for at, n, _ in spans)
            within = tuple(at % n if isinstance(at, int) else at for at, n, _ in spans)
            frame = np.array(block(corner)[within])
        tile = [n for at, n, _ in spans if isinstance(at, slice)]
        _require_written(frame, tile, array.fill_value or 0)
        return frame

    return read


def _require_written(frame: NDArray[Any], tile: list[int], fill: Any) -> None:
    """Zarr gives its fill value for a chunk that is lost, or that was never written."""
    blank = np.isnan(frame) if np.isnan(fill) else frame == fill
    starts = product(*(range(0, side, n) for side, n in zip(frame.shape, tile, strict=True)))
    parts = (blank[y : y + tile[0], x : x + tile[1]] for y, x in starts)
    if blank.all() or any(part.size >= _LEAST_BLANK and part.all() for part in parts):
        raise InputError(
            f"a chunk of this frame is lost or was never written: it is all the fill value {fill}"
        )
