"""The compiled core that suits this processor, pointed at pyfftw's FFTW."""

import os
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from .errors import InputError
from .platform import available_cores, fftw_in

__all__ = ["available_cores", "core", "vector_levels"]


def vector_levels() -> list[str]:
    """Those that were built and that this processor can run, best first."""
    supported = import_module("rotloc._core.processor").levels.split()
    return [level for level in supported if find_spec(f"rotloc._core.{level}")]


def _chosen_level() -> str:
    if not (levels := vector_levels()):
        raise InputError("rotloc was built for another processor: build it with ROTLOC_LEVELS=all")
    chosen = os.environ.get("ROTLOC_VECTORS") or levels[0]
    if chosen.lower() not in levels:
        raise InputError(f"ROTLOC_VECTORS is {chosen}, but here it can be {' or '.join(levels)}")
    return chosen.lower()


def _pyfftw_library() -> bytes:
    """It is found without the cost of importing pyfftw."""
    spec = find_spec("pyfftw")
    files = fftw_in(Path(spec.origin).parent) if spec and spec.origin else []
    return next((os.fsencode(file) for file in files if file.exists()), b"")


if TYPE_CHECKING:
    from .. import _core as core
else:
    core = import_module(f"rotloc._core.{_chosen_level()}")

core.set_pyfftw_library(_pyfftw_library())
