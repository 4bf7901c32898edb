"""The cost of `rotloc render` on simulated localizations, or the picture of docs/rendering.md."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from astropy.table import Table

import rotloc


def localizations(count: int, side: float) -> Table:
    """Filaments that wind through a field of `side` by 0.6 `side` nm, round a hollow ball."""
    rng = np.random.default_rng(3)
    shapes = rng.uniform(size=(7, 22))[:, rng.integers(0, 22, count)]
    along = rng.uniform(size=count)
    across = shapes[0] + (shapes[1] - shapes[0]) * along
    wave = np.sin((3 + 5 * shapes[2]) * along + 7 * shapes[3])
    z = 550 * np.sin((1 + 4 * shapes[4]) * along + 7 * shapes[5])
    places = np.array([side * along, side * (0.05 + 0.5 * across + 0.05 * wave), z])
    ball = rng.normal(size=(3, count // 6))
    places[:, : count // 6] = 600 * ball / np.linalg.norm(ball, axis=0)
    places[:2, : count // 6] += [[0.62 * side], [0.3 * side]]
    flux = rng.lognormal(np.log(2000), 0.7, count)
    errors = np.outer([450, 450, 1000], flux**-0.5)
    places += errors * rng.normal(size=places.shape)
    names = "x", "y", "z", "x_err", "y_err", "z_err"
    table = Table([*places, *errors], names=names, units=["nm"] * 6)
    table["flux"], table["frame"] = flux, np.arange(count) // 100
    return table


def cost(table: Path) -> str:
    command = "-m", "rotloc", "render", table, "--sides", "-o", table.with_suffix(".png")
    _, status, used = os.wait4(subprocess.Popen([sys.executable, *command]).pid, 0)
    assert status == 0
    return f"{used.ru_utime + used.ru_stime:.1f} CPU s, {used.ru_maxrss / 2**20:.2f} GB"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--picture", type=Path)
    parser.add_argument("--rows", type=int, default=3_000_000)
    parser.add_argument("--write", type=Path, help="Only write the table.")
    options = parser.parse_args()
    if options.picture:
        picture = rotloc.render(localizations(80_000, 8000), sides=True, bin_size=10)
        picture.plot().savefig(options.picture, pil_kwargs={"quality": 88, "subsampling": 0})
    elif options.write:
        rotloc.write_table(localizations(options.rows, 25_000), options.write)
    else:
        with tempfile.TemporaryDirectory() as folder:
            for path in (Path(folder, name) for name in ("table.fits", "table.csv")):
                # In a process of its own, since a child starts with its parent's peak of memory.
                writer = sys.executable, __file__, f"--rows={options.rows}", f"--write={path}"
                subprocess.run(writer, check=True)
                print(f"{options.rows:,} rows from {path.suffix}: {cost(path)}")
