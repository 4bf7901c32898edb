"""Frames to try the window on."""

import atexit
import shutil
import tempfile
from pathlib import Path

import numpy as np

import rotloc

from .layers import LayerData
from .reader import read


def swarm() -> list[LayerData]:
    """Through the default PSF, so that it needs no settings. Its file lasts until napari ends."""
    folder = Path(tempfile.mkdtemp(prefix="rotloc-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    np.save(path := folder / "swarm.npy", rotloc.simulate(frames=40, speed=1, seed=0).frames)
    return read(str(path))
