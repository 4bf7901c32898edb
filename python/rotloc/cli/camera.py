"""rotloc camera"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import rotloc

from . import flags
from .console import progress, report


def camera(
    dark: Annotated[Path, Argument(help="The dark frames: a file, folder or quoted pattern.")],
    output: Annotated[Path, Option("--output", "-o", help="The camera file: .tif.")],
    lit: Annotated[
        list[Path] | None, Argument(help="Files or folders of lit frames, at one level or many.")
    ] = None,
    sheet: Annotated[
        Path | None, Option(help="The picture of the curve and maps. By default a .png beside it.")
    ] = None,
    gain: Annotated[
        float | None, Option(help="Electrons per count, if there are no lit frames.")
    ] = None,
    em_gain: Annotated[float, Option(help="An EMCCD's multiplication.")] = 1,
    saturation: Annotated[float | None, Option(help="The counts of a saturated pixel.")] = None,
    sensor_origin: flags.SensorOrigin = None,
    *,
    files: flags.FileFlags,
) -> None:
    """Measure a camera's offset, gain, read noise and bad pixels, on dark and lit frames."""
    from ..base.atomic import check_outputs
    from ..io.camera_file import CAMERA_FORMATS
    from ..io.listing import expanded, matching
    from ..plots.panels import PICTURE_FORMATS, save

    sheet = sheet or output.with_suffix(".png")
    darks = files.open(matching(dark))
    lights = files.open(expanded(lit)) if lit else None
    inputs = [file.path for frames in (darks, lights) if frames for file in frames._files]
    check_outputs([(output, CAMERA_FORMATS), (sheet, PICTURE_FORMATS)], inputs + files.files())
    with progress("frames") as show:
        measured = rotloc.measure_camera(
            darks,
            lights,
            gain=gain,
            em_gain=em_gain,
            saturation=saturation,
            origin=sensor_origin,
            progress=show,
        )
    measured.save(output)
    save(measured.plot(), sheet)
    print(measured)
    report("", f"--camera {output} applies this; it is shown in {sheet}")
