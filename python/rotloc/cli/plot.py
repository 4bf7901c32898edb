"""rotloc plot"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..errors import InputError


def plot(
    sources: Annotated[Path, Argument(help="A table of sources.")],
    output: Annotated[Path, Option("--output", "-o", help="The picture: .png, .pdf or .svg.")],
    frames: Annotated[
        Path | None, Option(help="The frames, to draw one under its sources.")
    ] = None,
    residual: Annotated[Path | None, Option(help="As written by localize --residual.")] = None,
    frame: Annotated[
        int | None, Option(help="Which frame. By default the first, or all if there are no images.")
    ] = None,
) -> None:
    """Draw sources on their frame, the residual, and the 3D cloud."""
    from ..io.images import read_stack
    from ..io.tables import read_table
    from ..plots.overview import overview
    from ..plots.panels import save
    from ..tables import frames_of

    table = read_table(sources)
    number = frame or 0
    if frame is not None or frames or residual:
        table = table[frames_of(str(sources), table) == number]
    images = []
    for path in (frames, residual):
        stack = read_stack(path) if path else None
        if stack is not None and not 0 <= number < len(stack):
            raise InputError(f"{path}: there is no frame {number} among its {len(stack)}")
        images.append(None if stack is None else stack[number])
    save(overview(table, images[0], images[1], (frames or sources).name), output)
