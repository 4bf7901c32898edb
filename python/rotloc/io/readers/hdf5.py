"""HDF5 files, and MATLAB's of version 7.3, which are HDF5 with the axes reversed."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import h5py

from .stored import Stored, transposed


def read_hdf5(path: Path, resources: ExitStack) -> list[Stored]:
    found: list[Stored] = []

    def visit(name: str, node: Any) -> None:
        if not isinstance(node, h5py.Dataset) or node.shape is None:
            return
        if (kind := node.attrs.get("MATLAB_class")) is None:
            found.append(Stored(name, node.shape, node.dtype, node.__getitem__))
        elif kind != b"char":
            read = transposed(node.__getitem__)
            found.append(Stored(name, node.shape[::-1], node.dtype, read, frames_first=False))

    resources.enter_context(h5py.File(path, "r", locking=False)).visititems(visit)
    return found
