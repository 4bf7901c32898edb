import subprocess
import sys
import textwrap

import numpy as np
from astropy.table import Table

import rotloc

WINDOWS = sys.platform == "win32"
PAPER_METHODS = ["kl-nc", "l2-cel0", "kl-l1", "l2-nc", "l2-l1"]
COLUMNS = ("x", "y", "z", "flux")


def table(*sources):
    return Table(np.reshape(sources, (-1, 4)).astype(float), names=COLUMNS)


def rows(sources, names=COLUMNS):
    return np.column_stack([np.asarray(sources[name], float) for name in names])


def frame_of(psf, *sources, shape=(64, 64), seed=0, **options):
    return rotloc.simulate(psf, shape, sources=table(*sources), seed=seed, **options).frames[0]


def operator_matrix(kernels, shape, periodic, margin):
    """The forward operator as a dense matrix of (voxel, pixel), by its definition."""
    margin = 0 if periodic else margin
    slices, height, width = kernels.shape
    matrix = np.zeros((slices, shape[0] + 2 * margin, shape[1] + 2 * margin, *shape))
    for r, c in np.ndindex(matrix.shape[1:3]):
        for i, j in np.ndindex(height, width):
            y, x = r - margin + i - height // 2, c - margin + j - width // 2
            if periodic or (0 <= y < shape[0] and 0 <= x < shape[1]):
                matrix[:, r, c, y % shape[0], x % shape[1]] += kernels[:, i, j]
    return matrix.reshape(*matrix.shape[:3], -1)


def python(script):
    """What a fresh interpreter prints."""
    command = [sys.executable, "-X", "utf8", "-c", textwrap.dedent(script)]
    return subprocess.run(
        command, capture_output=True, encoding="utf-8", timeout=100, check=True
    ).stdout
