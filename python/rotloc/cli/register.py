"""rotloc register"""

import math
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import rotloc

from ..base.errors import InputError, warn
from . import flags, instruments
from .channels import ChannelFlags
from .console import report
from .settings import ChannelNumbers


def register(
    frames: Annotated[list[Path], Argument(help="Image files or folders, of beads or any scene.")],
    output: Annotated[Path, Option("--output", "-o", help="The channels file: .fits.")],
    sheet: Annotated[
        Path | None, Option(help="The picture of the residuals. By default a .png beside it.")
    ] = None,
    *,
    files: flags.FileFlags,
    stretch: flags.StretchFlags,
    channels: ChannelFlags,
    optics: instruments.PsfFlags,
    camera: flags.CameraFlags,
    telescope: instruments.TelescopeFlags,
    noise: flags.NoiseFlags,
    scene: flags.SceneFlags,
    cores: flags.ThreadFlags,
) -> None:
    """Find the maps and the offsets in depth between channels, with no starting guess."""
    from ..base.atomic import check_outputs
    from ..plots.panels import PICTURE_FORMATS, save
    from .recording import Recording

    if files.channel is None and not (channels.given() or channels.make(optics, telescope, 0)):
        files = replace(files, channel=ChannelNumbers("all"))
    recording = Recording.open(frames, files, channels, optics, camera, telescope).within(stretch)
    if not isinstance(recording.instrument, list) or len(recording.instrument) < 2:
        raise InputError(
            "registration needs two or more channels: give a file for each with --separate, name "
            "their axis with --axes, or give each its part of the sensor with --channel-region"
        )
    sheet = sheet or output.with_suffix(".png")
    check_outputs(
        [(output, flags.PSF_FORMATS), (sheet, PICTURE_FORMATS)],
        [*recording.inputs, *noise.files(), *scene.files()],
    )
    instrument, options = recording.throughout(
        flags.with_images(noise.given() | scene.given()),
        "register on one kind, or choose them with --between",
    )
    if options.pop("median", None):  # A configuration may have it for the other commands.
        warn("--median is not used in registration: it would remove beads")
    found = rotloc.register(
        recording.frames, instrument, telescope=telescope.make(), threads=cores.threads, **options
    )
    rotloc.save_channels(recording.as_stated(found), output)
    save(found.plot(), sheet)
    _print_maps(found)
    report("", f"The channels are {output}; the residuals are shown in {sheet}")


def _print_maps(found: "rotloc.Registration") -> None:
    for row in found.summary:
        channel = found[row["channel"]]
        print(f"Channel {row['channel']}" + f", {channel.name!r}" * bool(channel.name))
        for axis, (x, y, shift) in zip("xy", channel.transform, strict=True):
            print(f"  its {axis} = {x: .6f} x {y:+.6f} y {shift:+.3f}")
        unit = f" {channel.psf.z_unit or ''}".rstrip()
        error = row["z_offset_err"]
        within = f"to within {error:.2g}" if math.isfinite(error) else "as it was given"
        print(f"  its z = z {channel.z_offset:+.4g}{unit}, {within}")
        print(
            f"  {row['pairs']} pairs have a median residual of {row['residual']:.3f} px; "
            f"the map is good to {row['error']:.3f} px"
        )
