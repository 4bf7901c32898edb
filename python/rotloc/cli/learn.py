"""rotloc learn"""

import math
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import rotloc

from . import flags, instruments
from .channels import ChannelFlags
from .console import report, report_field

if TYPE_CHECKING:
    from astropy.table import Table


def learn(
    frames: Annotated[list[Path], Argument(help="Image files, or folders of them.")],
    output: flags.PsfOutput,
    sheet: flags.Sheet = None,
    uniform: Annotated[
        bool, Option("--uniform", help="Keep the PSF the same all over the frame.")
    ] = False,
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
    """Learn the instrument's own PSF from frames, starting from a design or a calibration."""
    from ..base.atomic import check_outputs
    from ..plots.panels import PICTURE_FORMATS, save
    from .recording import Recording

    recording = Recording.open(frames, files, channels, optics, camera, telescope).within(stretch)
    sheets = [sheet or output.with_suffix(".png")]
    if isinstance(recording.instrument, list):
        numbers = range(len(recording.instrument))
        sheets = [sheets[0].with_stem(f"{sheets[0].stem}-{k}") for k in numbers]
    check_outputs(
        [(output, flags.PSF_FORMATS), *((path, PICTURE_FORMATS) for path in sheets)],
        [*recording.inputs, *noise.files(), *scene.files()],
    )
    instrument, options = recording.throughout(
        flags.with_images(noise.given() | scene.given()),
        "learn from one kind, or choose them with --between",
    )
    learned: Any = rotloc.learn_psf(
        recording.frames,
        instrument,
        field=not uniform,
        progress=partial(report, ""),
        telescope=telescope.make(),
        threads=cores.threads,
        **options,
    )
    if not isinstance(recording.instrument, list):
        learned.save(output)
        save(learned.plot(), sheets[0])
        _print_changes(learned, uniform)
        report("", f"The PSF is {output}; the fit is shown in {sheets[0]}")
        return
    rotloc.save_channels(recording.as_stated(learned), output)
    for k, (channel, path) in enumerate(zip(learned, sheets, strict=True)):
        save(channel.psf.plot(), path)
        print(f"Channel {k}" + f", {channel.name!r}" * bool(channel.name))
        _print_changes(channel.psf, uniform)
    report("", f"The channels are {output}; the fits are shown in {', '.join(map(str, sheets))}")


def _print_changes(psf: "rotloc.LearnedPSF", uniform: bool) -> None:
    if math.isfinite(psf.error_before):  # Frames with no source tell nothing, as a warning says.
        _print_terms(psf.terms)
        print(f"The PSF's error was {psf.error_before:.1%}, and is now {psf.error_after:.1%}.")
        if psf.field_shape or not uniform:
            report_field(psf)


def _print_terms(terms: "Table") -> None:
    if not len(terms):
        print("The frames support no change.")
    width = max(map(len, terms["term"]), default=0)
    for term, value, error, unit in terms.iterrows("term", "value", "error", "unit"):
        spread = f" ± {error:.4f}" if math.isfinite(error) else ""
        print(f"{term:{width}}  {value:9.4f}{spread} {unit}".rstrip())
