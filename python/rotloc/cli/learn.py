"""rotloc learn"""

import math
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import rotloc

from ..base.errors import InputError
from . import flags, instruments
from .console import report, report_field

if TYPE_CHECKING:
    from astropy.table import Table


def learn(
    frames: Annotated[list[Path], Argument(help="Image files, or folders of them.")],
    output: flags.PsfOutput,
    sheet: flags.Sheet = None,
    between: Annotated[
        tuple[int, int] | None,
        Option(
            metavar="FIRST LAST", help="Learn only from this stretch of frames, counted from 0."
        ),
    ] = None,
    uniform: Annotated[
        bool, Option("--uniform", help="Keep the PSF the same all over the frame.")
    ] = False,
    *,
    files: flags.FileFlags,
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

    movie, sheet = files.open(frames), sheet or output.with_suffix(".png")
    inputs = [file.path for file in movie._files]
    inputs += [path for group in (optics, camera, noise, scene) for path in group.files()]
    check_outputs([(output, flags.PSF_FORMATS), (sheet, PICTURE_FORMATS)], inputs)
    if between is not None:
        movie = movie._between(*between)
    (file, numbers), *others = movie._runs()
    if others:
        raise InputError(
            f"{movie._name(numbers.stop)} differs from the frames before it in size or camera "
            "settings: learn from one kind, or choose them with --between"
        )
    options = flags.with_images(noise.given() | scene.given())
    options = camera.with_header(options, file)
    psf = rotloc.learn_psf(
        movie,
        optics.make(telescope),
        field=not uniform,
        progress=partial(report, ""),
        telescope=telescope.make(),
        threads=cores.threads,
        **options,
    )
    psf.save(output)
    save(psf.plot(), sheet)
    if math.isfinite(psf.error_before):  # Frames with no source tell nothing, as a warning says.
        _print_terms(psf.terms)
        print(f"The PSF's error was {psf.error_before:.1%}, and is now {psf.error_after:.1%}.")
        if psf.field_shape or not uniform:
            report_field(psf)
    report("", f"The PSF is {output}; the fit is shown in {sheet}")


def _print_terms(terms: "Table") -> None:
    if not len(terms):
        print("The frames support no change.")
    width = max(map(len, terms["term"]), default=0)
    for term, value, error, unit in terms.iterrows("term", "value", "error", "unit"):
        spread = f" ± {error:.4f}" if math.isfinite(error) else ""
        print(f"{term:{width}}  {value:9.4f}{spread} {unit}".rstrip())
