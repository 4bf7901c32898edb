"""rotloc plot"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import rotloc

from ..base.errors import InputError
from . import flags
from .scale import ScaleFlags


def plot(
    sources: Annotated[Path, Argument(help="A table of sources, with or without their tracks.")],
    output: Annotated[Path, Option("--output", "-o", help="The picture: .png, .pdf or .svg.")],
    frames: Annotated[
        Path | None, Option(help="The frames, to draw one under its sources.")
    ] = None,
    residual: Annotated[Path | None, Option(help="As written by localize --residual.")] = None,
    frame: Annotated[
        int | None, Option(help="Which frame. By default the first, or all if there are no images.")
    ] = None,
    *,
    files: flags.FileFlags,
    scale: ScaleFlags,
) -> None:
    """Draw sources on their frame, the residual, and the 3D cloud; or draw tracks."""
    from ..base.atomic import check_outputs
    from ..base.failure import reading
    from ..base.tables import frames_of, tracks_of
    from ..plots.overview import overview
    from ..plots.panels import PICTURE_FORMATS, save
    from ..plots.tracks import draw_tracks

    stacks = (
        files.open([frames]) if frames else None,
        rotloc.read_frames(residual) if residual else None,
    )
    images = [file.path for stack in stacks if stack for file in stack._files]
    check_outputs([(output, PICTURE_FORMATS)], [sources, *images])
    table, number = scale.read(sources), frame or 0
    for path, stack in zip((frames, residual), stacks, strict=True):
        if stack and not 0 <= number < len(stack):
            raise InputError(f"{path}: there is no frame {number} among its {len(stack)}")
    seen, left = (stack[number] if stack else None for stack in stacks)
    with reading(sources):
        if frame is not None or images:
            table = table[frames_of("the table", table) == number]
        if "track" in table.colnames and frame is None and not images:
            table["track"] = tracks_of("the table", table)
            figure = draw_tracks(table)
        else:
            figure = overview(table, seen, left, (frames or sources).name)
    save(figure, output)
