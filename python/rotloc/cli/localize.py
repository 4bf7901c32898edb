"""rotloc localize"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..errors import InputError
from . import flags
from .console import progress, report


def localize(
    frames: Annotated[list[Path], Argument(help="FITS, TIFF or .npy frames and stacks.")],
    output: Annotated[
        Path | None, Option("--output", "-o", help="The table. By default, standard output.")
    ] = None,
    psf: flags.PsfFile = None,
    z: flags.Depths = None,
    zones: flags.Zones = None,
    method: flags.Method = "auto",
    noise: flags.Noise = "poisson",
    noise_level: flags.NoiseLevel = None,
    background: flags.Background = None,
    offset: flags.Offset = None,
    gain: flags.Gain = None,
    em_gain: flags.EmGain = None,
    read_noise: flags.ReadNoise = None,
    saturation: flags.Saturation = None,
    boundary: flags.Boundary = "open",
    pixel_size: Annotated[float | None, Option(help="In the sample, in nm.")] = None,
    false_alarm_rate: Annotated[float, Option(help="Sources per empty frame.")] = 0.005,
    strength: Annotated[float | None, Option(help="The penalty's weight, μ.")] = None,
    scale: Annotated[float | None, Option(help="The NC penalty's scale, a.")] = None,
    lattice: Annotated[bool, Option("--lattice", help="Write the raw voxels instead.")] = False,
    threads: flags.Threads = None,
) -> None:
    """Find the sources in frames, and write their table."""
    from .. import Localizer, Weights
    from ..io.images import read_stack
    from ..io.tables import write_table
    from ..tables import concatenate

    if scale is not None and strength is None:
        raise InputError("--scale needs --strength too")
    images = [image for path in frames for image in read_stack(path)]
    localizer = Localizer(
        flags.make_psf(psf, z, zones),
        images[0].shape,
        method=method,
        noise=noise,
        noise_level=noise_level,
        background=background,
        camera=flags.make_camera(
            offset=offset, gain=gain, em_gain=em_gain, read_noise=read_noise, saturation=saturation
        ),
        boundary=boundary,
        pixel_size=pixel_size,
        false_alarm_rate=false_alarm_rate,
        weights=None if strength is None else Weights(strength, scale),
        threads=threads,
    )
    tables = []
    with progress("frames") as show:
        for result in localizer.map(images):
            tables.append(result.lattice if lattice else result.sources)
            show(len(tables), len(images))
    table = concatenate(tables)
    write_table(output, table)
    report("", f"{len(table)} rows from {len(images)} frames")
