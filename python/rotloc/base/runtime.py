"""The compiled core, pointed at pyfftw's FFTW, and the machine that it runs on."""

import os
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import find_spec
from pathlib import Path

from .. import _core as core

__all__ = ["available_cores", "core"]


def available_cores() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _pyfftw_module() -> str:
    """The file of pyfftw's extension module, found without the cost of importing it."""
    spec = find_spec("pyfftw")
    if spec is None or spec.origin is None:
        return ""
    files = (Path(spec.origin).with_name(f"pyfftw{suffix}") for suffix in EXTENSION_SUFFIXES)
    return next((str(file) for file in files if file.exists()), "")


core.set_pyfftw_module(_pyfftw_module())
