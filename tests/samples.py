"""Tables of blinking molecules on a stage that drifts, in pixels of 100 nm and z in nm."""

import numpy as np
from astropy.table import Table

NM = np.array([100, 100, 1])
ERRORS = np.array([0.12, 0.12, 30])


def filaments(rng, count, side=64):
    ends = rng.uniform((0, 0, -300), (side, side, 300), (2, side // 4, 3))
    which, along = rng.integers(0, side // 4, count), rng.random((count, 1))
    return ends[0, which] * along + ends[1, which] * (1 - along)


def clusters(rng, count, side=64, sites=100, radius=30):
    centres = rng.uniform((0, 0, -300), (side, side, 300), (sites, 3))
    return centres[rng.integers(0, sites, count)] + rng.normal(0, radius / NM, (count, 3))


def pores(rng, count, side=64, sites=60):
    """Two rings of eight corners, 107 nm across and 50 nm apart."""
    centres, which = rng.uniform(0, (side, side, 60), (sites, 3)), rng.integers(0, sites, count)
    angle = rng.integers(0, 8, count) * np.pi / 4 + which
    ring = 0.535 * np.cos(angle), 0.535 * np.sin(angle), 50 * rng.integers(0, 2, count)
    return centres[which] + np.column_stack(ring)


def parallel(rng, count, side=64, angle=0.0):
    """Filaments that are far longer than the view is wide."""
    lines = rng.uniform((-side, -300), (side, 300), (40, 2))
    across, z = lines[rng.integers(0, 40, 4 * count)].T
    turned = (rng.uniform(-side, side, 4 * count) + 1j * across) * np.exp(1j * angle)
    return np.column_stack([turned.real + side / 2, turned.imag + side / 2, z])


def uniform(rng, count, side=64):
    return rng.uniform((0, 0, -400), (side, side, 400), (count, 3))


def wander(rng, frames):
    time = np.linspace(0, 1, frames)[:, None]
    waves = np.sin(2 * np.pi * time * (2.5, 2, 1.5) + rng.uniform(0, 6, 3))
    return (2, -1.5, 120) * time + (0.6, 0.5, 40) * waves


def blinking(rng, molecules, path, lasting=1, errors=ERRORS):
    """Each molecule shines once, for `lasting` frames on average. `molecule` numbers them."""
    lengths = rng.geometric(1 / lasting, len(molecules))
    which = np.repeat(np.arange(len(molecules)), lengths)
    age = np.arange(len(which)) - (np.cumsum(lengths) - lengths)[which]
    frame = (rng.integers(0, len(path), len(molecules))[which] + age) % len(path)
    return seen(rng, molecules[which], frame, path, errors, which)


def beads(rng, places, path, errors=(0.02, 0.02, 4), present=0.97):
    frame, which = np.nonzero(rng.random((len(path), len(places))) < present)
    return seen(rng, np.asarray(places)[which], frame, path, errors, -1 - which)


def seen(rng, points, frame, path, errors, molecule):
    table = Table(points + path[frame] + rng.normal(0, errors, points.shape), names=("x", "y", "z"))
    table["frame"], table["flux"], table["molecule"] = frame, 1000.0, molecule
    for axis, error in zip("xyz", errors, strict=True):
        table[f"{axis}_err"] = float(error)
    return table[np.argsort(frame, kind="stable")]


def in_view(table, side=64):
    return table[(abs(table["x"] - side / 2) < side / 2) & (abs(table["y"] - side / 2) < side / 2)]


def left(table, corrected, path, axes="xyz"):
    """The drift that is left in the rows, in nm."""
    moved = np.column_stack([table[axis] - corrected[axis] for axis in axes])
    return (moved - path[table["frame"], : len(axes)]).std(0) * NM[: len(axes)]
