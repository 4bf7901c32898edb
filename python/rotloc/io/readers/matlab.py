"""MATLAB's files of versions 5 to 7. A variable is compressed as a whole, and so is read whole."""

from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat, whosmat

from .stored import Blocks, Stored


def read_matlab(path: Path, _: ExitStack) -> Iterator[Stored]:
    def load(name: str, _: int) -> NDArray[Any]:
        return np.asarray(loadmat(str(path), appendmat=False, variable_names=[name])[name])

    for name, shape, kind in whosmat(str(path), appendmat=False):
        numeric = kind in ("double", "single", "logical") or "int" in kind
        read = Blocks(shape, 0, partial(load, name))
        yield Stored(name, shape, np.dtype(float if numeric else object), read, frames_first=False)
