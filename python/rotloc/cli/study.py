"""rotloc simulate, evaluate, tune and reproduce"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import rotloc

from . import flags
from .console import progress, report

if TYPE_CHECKING:
    from astropy.table import Table

Truth = Annotated[Path, Argument(help="The table of true sources.")]


def simulate(
    output: Annotated[Path, Option("--output", "-o", help="The frames: .fits, .tif or .npy.")],
    truth: Annotated[
        Path | None, Option(help="Their sources. By default, standard output.")
    ] = None,
    sources: Annotated[int, Option(help="In each frame.")] = 15,
    frames: Annotated[int, Option(help="How many.")] = 1,
    shape: Annotated[tuple[int, int], Option(metavar="ROWS COLUMNS")] = (96, 96),
    flux: Annotated[float, Option(help="Mean photons per source.")] = 2000,
    background: Annotated[float, Option(help="Photons per pixel.")] = 5,
    psf: flags.PsfFile = None,
    z: flags.Depths = None,
    zones: flags.Zones = None,
    noise: flags.Noise = "poisson",
    noise_level: flags.NoiseLevel = None,
    offset: flags.Offset = None,
    gain: flags.Gain = None,
    em_gain: flags.EmGain = None,
    read_noise: flags.ReadNoise = None,
    saturation: flags.Saturation = None,
    boundary: flags.Boundary = "open",
    seed: flags.Seed = 0,
) -> None:
    """Simulate frames with known sources."""
    from ..io.images import write_stack
    from ..io.tables import write_table

    simulation = rotloc.simulate(
        flags.make_psf(psf, z, zones),
        shape,
        sources=sources,
        frames=frames,
        flux=flux,
        background=background,
        noise=noise,
        noise_level=noise_level,
        camera=flags.make_camera(
            offset=offset, gain=gain, em_gain=em_gain, read_noise=read_noise, saturation=saturation
        ),
        boundary=boundary,
        seed=seed,
    )
    write_stack(output, simulation.frames)
    write_table(truth, simulation.truth)


def evaluate(
    found: Annotated[Path, Argument(help="The table of found sources.")],
    truth: Truth,
    rule: flags.Rule = "distance",
    lateral: Annotated[float, Option(help="The tolerance in x and y together.")] = 2,
    axial: Annotated[float, Option(help="The tolerance in z.")] = 1,
) -> None:
    """Score found sources against true ones."""
    from ..io.tables import read_table

    tables = read_table(found), read_table(truth)
    print(rotloc.evaluate(*tables, rule=rule, lateral=lateral, axial=axial))


def tune(
    frames: Annotated[Path, Argument(help="A stack of training frames.")],
    truth: Truth,
    psf: flags.PsfFile = None,
    z: flags.Depths = None,
    zones: flags.Zones = None,
    method: flags.Method = "kl-nc",
    noise: flags.Noise = "poisson",
    noise_level: flags.NoiseLevel = None,
    background: flags.Background = None,
    boundary: flags.Boundary = "open",
    rule: flags.Rule = "distance",
    threads: flags.Threads = None,
) -> None:
    """Choose the weights of one of the paper's methods, and print them as flags."""
    from ..io.images import read_stack
    from ..io.tables import read_table

    weights = rotloc.tune(
        read_stack(frames),
        read_table(truth),
        flags.make_psf(psf, z, zones),
        method=method,
        rule=rule,
        noise=noise,
        noise_level=noise_level,
        background=background,
        boundary=boundary,
        threads=threads,
    )
    scale = f" --scale {weights.scale:.4g}" if weights.scale else ""
    print(f"--method {method} --strength {weights.strength:.4g}{scale}")


def reproduce(
    output: Annotated[
        Path, Option("--output", "-o", help="The folder for the figures and the table.")
    ] = Path("reproduction"),
    quick: Annotated[bool, Option("--quick", help="Fewer frames: about a minute.")] = False,
    density: Annotated[
        list[int] | None, Option(help="Only this source count. May be repeated.")
    ] = None,
    seed: flags.Seed = 0,
) -> None:
    """Repeat the paper's tables and figures."""
    from ..io.tables import write_table
    from ..study.published import DENSITIES

    with progress("experiments") as show:
        table = rotloc.reproduce(
            output, quick=quick, densities=density or DENSITIES, seed=seed, progress=show
        )
    write_table(output / "tables.csv", table)
    for noise in ("gaussian", "poisson"):
        print(f"\n{noise.title()} noise: recall/precision in percent, and (the paper's)")
        _print_comparison(table[table["noise"] == noise])
    report("", f"The figures and tables.csv are in {output}")


def _print_comparison(table: "Table") -> None:
    lines: dict[object, str] = {"sources": ""}
    for method in dict.fromkeys(table["method"]):
        lines["sources"] += f"  {method:<24}"
        for row in table[table["method"] == method]:
            cell = f"{row['recall']:.1f}/{row['precision']:.1f}"
            if row["published_recall"] > 0:
                cell += f" ({row['published_recall']:.1f}/{row['published_precision']:.1f})"
            lines[row["sources"]] = lines.get(row["sources"], "") + f"  {cell:<24}"
    for label, line in lines.items():
        print(f"{label!s:>7}{line}".rstrip())
