"""rotloc simulate, evaluate, tune and reproduce"""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import rotloc

from ..base.errors import InputError, warn
from . import flags, instruments
from .channels import ChannelFlags
from .console import progress, report
from .library import ConfiguredChannels, LibraryFlags
from .scale import ScaleFlags
from .selection import SelectionFlags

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
    shape: Annotated[
        tuple[int, int] | None,
        Option(
            metavar="ROWS COLUMNS", help="By default 96 96, or those over which the PSF varies."
        ),
    ] = None,
    flux: Annotated[float, Option(help="Mean photons per source, in all channels.")] = 2000,
    background: Annotated[float, Option(help="Photons per pixel.")] = 5,
    speed: Annotated[float | None, Option(help="Makes a moving swarm: pixels per frame.")] = None,
    exposure: Annotated[
        float | None, Option(help="Streaks the swarm: the exposure's share of the frame interval.")
    ] = None,
    max_streak: Annotated[
        float | None, Option(help="Streaks random sources, by up to so many pixels.")
    ] = None,
    noise: Annotated[str, Option(help="poisson or gaussian.")] = "poisson",
    noise_level: Annotated[float | None, Option(help="Of Gaussian noise.")] = None,
    boundary: Annotated[str, Option(help="open or periodic.")] = "open",
    seed: flags.Seed = 0,
    *,
    optics: instruments.PsfFlags,
    camera: flags.CameraFlags,
    telescope: instruments.TelescopeFlags,
    channels: ChannelFlags,
    materials: LibraryFlags,
) -> None:
    """Simulate frames with known sources."""
    from ..base.atomic import Outputs, check_outputs
    from ..io.images import IMAGE_FORMATS, write_stack
    from ..io.table_formats import OWN_FORMATS
    from ..io.tables import add_table, write_csv

    inputs = [path for group in (optics, camera, channels, materials) for path in group.files()]
    check_outputs([(output, IMAGE_FORMATS), (truth, OWN_FORMATS)], inputs)
    stated = camera.make()
    described = [
        replace(channel, camera=stated.under(channel.camera).camera())
        for channel in channels.make(optics, telescope, 0)
    ]
    if channels.separate or channels.channel_image:
        warn("simulate writes all channels along one axis of one file, not as separate images")
    if not described and (materials.bands or materials.passbands):
        raise InputError("these bands are a library's: describe the channels with [[channels]]")
    simulation = rotloc.simulate(
        described or optics.make(telescope),
        shape,
        sources=sources,
        frames=frames,
        flux=flux,
        library=materials.make(channels.channels),
        speed=speed,
        exposure=exposure,
        max_streak=max_streak,
        telescope=telescope.make(),
        background=background,
        noise=noise,
        noise_level=noise_level,
        camera=None if described else stated.camera(),
        boundary=boundary,
        seed=seed,
    )
    if simulation.truth["z"].unit is not None:  # A plain CSV tells the unit only so, as localize's.
        simulation.truth["z_nm"] = simulation.truth["z"].to("nm")
    with Outputs() as outputs:
        write_stack(outputs, output, simulation.frames, simulation.frames.shape)
        if truth is None:
            write_csv(simulation.truth, sys.stdout)
        else:
            add_table(outputs, simulation.truth, truth)


def evaluate(
    found: Annotated[Path, Argument(help="The table of found sources.")],
    truth: Truth,
    rule: flags.Rule = "distance",
    lateral: Annotated[
        float, Option(help="The tolerance in x and y together, in the found x's unit.")
    ] = 2,
    axial: Annotated[float, Option(help="The tolerance in z.")] = 1,
    *,
    scale: ScaleFlags,
    selection: SelectionFlags,
) -> None:
    """Score found sources, and any tracks and materials, against true ones."""
    tables = selection.select(_positions(found, scale), found), _positions(truth, scale)
    print(rotloc.evaluate(*tables, rule=rule, lateral=lateral, axial=axial))


def _positions(path: Path, scale: ScaleFlags) -> "Table":
    """Read a table, and name its file if it lacks any."""
    from ..base.failure import reading
    from ..base.tables import columns_of, frames_of

    table = scale.read(path)
    with reading(path):
        columns_of("the table", table, ["x", "y", "z", *{"flux"} & set(table.colnames)])
        frames_of("the table", table)
    return table


def tune(
    frames: Annotated[Path, Argument(help="A stack of training frames.")],
    truth: Truth,
    rule: flags.Rule = "distance",
    *,
    files: flags.FileFlags,
    optics: instruments.PsfFlags,
    camera: flags.CameraFlags,
    telescope: instruments.TelescopeFlags,
    method: flags.MethodFlags,
    noise: flags.NoiseFlags,
    scale: ScaleFlags,
    configured: ConfiguredChannels,
) -> None:
    """Choose the weights of one of the paper's methods, by default kl-nc, and print their flags."""
    from ..io.images import whole

    if configured.channels:
        raise InputError(
            "the paper's methods take one channel, so tune cannot use a configuration of several: "
            "give one's --psf and --channel"
        )
    options: dict[str, Any] = (
        {"method": "kl-nc"} | method.given() | flags.with_images(noise.given())
    )
    stack = files.open([frames])
    options["camera"] = camera.make().fitted(stack._first)
    sources = _positions(truth, scale)
    weights = rotloc.tune(whole(stack), sources, optics.make(telescope), rule=rule, **options)
    second = f" --scale {weights.scale:.4g}" if weights.scale else ""
    print(f"--method {options['method']} --strength {weights.strength:.4g}{second}")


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
    from ..study.published import DENSITIES

    with progress("experiments") as show:
        table = rotloc.reproduce(
            output, quick=quick, densities=density or DENSITIES, seed=seed, progress=show
        )
    rotloc.write_table(table, output / "tables.csv")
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
