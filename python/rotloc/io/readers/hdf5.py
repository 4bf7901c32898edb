"""HDF5 files, and MATLAB's of version 7.3, which are HDF5 with the axes reversed."""

from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ...base.errors import InputError
from ..header import Index
from .stored import Reader, Stored, transposed


def read_hdf5(path: Path, resources: ExitStack) -> list[Stored]:
    found: list[Stored] = []

    def visit(name: str, node: Any) -> None:
        if not isinstance(node, h5py.Dataset) or node.shape is None:
            return
        read = _written(node)
        if (kind := node.attrs.get("MATLAB_class")) is None:
            found.append(Stored(name, node.shape, node.dtype, read))
        elif kind != b"char":
            read = transposed(read)
            found.append(Stored(name, node.shape[::-1], node.dtype, read, frames_first=False))

    resources.enter_context(h5py.File(path, "r", locking=False)).visititems(visit)
    return found


def _written(dataset: Any) -> Reader:
    """HDF5 gives a fill value for frames that were declared and never written. This refuses."""

    @cache
    def extent() -> tuple[int, ...]:
        if dataset.chunks is None:
            held = dataset.is_virtual or dataset.external or dataset.id.get_storage_size()
            return tuple(side if held else 0 for side in dataset.shape)
        ends = np.zeros(dataset.ndim, int)

        def include(chunk: Any) -> None:
            np.maximum(ends, np.add(chunk.chunk_offset, dataset.chunks), out=ends)

        dataset.id.chunk_iter(include)
        return tuple(ends)

    def read(index: Index) -> NDArray[Any]:
        if any(isinstance(at, int) and at >= end for at, end in zip(index, extent(), strict=True)):
            raise InputError("the data are cut short: this frame was never written")
        return np.asarray(dataset[index])

    return read
