"""rotloc plot"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..base.errors import InputError, warn
from . import flags
from .channels import ChannelFlags
from .scale import ScaleFlags
from .selection import SelectionFlags


def plot(
    sources: Annotated[Path, Argument(help="A table of sources, with or without their tracks.")],
    output: Annotated[Path, Option("--output", "-o", help="The picture: .png, .pdf or .svg.")],
    frames: Annotated[
        list[Path] | None,
        Option(help="To draw one under its sources. May be repeated."),
    ] = None,
    residual: Annotated[Path | None, Option(help="As written by localize --residual.")] = None,
    frame: Annotated[
        int | None, Option(help="Which frame. By default the first, or all if there are no images.")
    ] = None,
    *,
    files: flags.FileFlags,
    stretch: flags.StretchFlags,
    channels: ChannelFlags,
    scale: ScaleFlags,
    selection: SelectionFlags,
) -> None:
    """Draw sources on their frame, the residual, and the 3D cloud; or draw tracks."""
    from ..base.atomic import check_outputs
    from ..base.failure import reading
    from ..base.tables import frames_of, tracks_of
    from ..io.opening import open_frames
    from ..plots.overview import overview
    from ..plots.panels import PICTURE_FORMATS, save
    from ..plots.tracks import draw_tracks
    from .recording import frames_and_channels

    movie = leftovers = None
    if frames:
        movie, layout = frames_and_channels(frames, files, channels, channels.layout)
    else:
        layout = channels.layout(0) if residual else []
    if residual:
        leftovers = open_frames(residual, channel="all", expected=len(layout) or None)
        if (held := len(leftovers.channels)) != (len(layout) or 1):
            raise InputError(
                f"{residual}: it has {held} channel{'s' * (held > 1)}, but the flags describe "
                f"{len(layout) or 'none'}: give those that localize had, such as --channels"
            )
        leftovers = leftovers if layout else leftovers.channels[0]
    stacks = [stack for stack in (movie, leftovers) if stack]
    images = [file.path for stack in stacks for file in stack._files]
    check_outputs([(output, PICTURE_FORMATS)], [sources, *images, *channels.files()])
    table, first = selection.select(scale.read(sources), sources), (stretch.between or [0])[0]
    number = first if frame is None else frame
    if leftovers:
        with reading(sources):
            needed = frames_of("the table", table).max(initial=0) + 1
        _check_stretch(leftovers, stretch.between, max(needed, len(movie or ())))
    seen, left = _image(movie, number, 0), _image(leftovers, number, first)
    caption = (frames[0] if frames else sources).name
    with reading(sources):
        if frame is not None or images:
            table = table[frames_of("the table", table) == number]
        if "track" in table.colnames and frame is None and not images:
            table["track"] = tracks_of("the table", table)
            figure = draw_tracks(table)
        elif layout:
            figure = _in_channels(table, seen, left, caption, layout)
        else:
            figure = overview(table, seen, left, caption)
    save(figure, output)


def _check_stretch(residual: Any, between: tuple[int, int] | None, length: int) -> None:
    """The residual of a stretch does not say where in a movie of this `length` it begins."""
    held = len(residual)
    path = residual._first.path
    advice = "give the --between that localize had"
    if between and held != between[1] - between[0] + 1:
        raise InputError(
            f"{path}: its {held} frames are not those of {between[0]} to {between[1]}: {advice}"
        )
    if not between and held < length:
        warn(f"{path}: its {held} frames are taken to be the first of {length}; if not, {advice}")


def _image(stack: Any, number: int, first: int) -> Any:
    """`first` is the number of the stack's own first frame."""
    if stack is None:
        return None
    if not 0 <= number - first < len(stack):
        held = f"its {len(stack)}" + f", which begin at {first}" * (first > 0)
        raise InputError(f"{stack._first.path}: there is no frame {number} among {held}")
    return stack[number - first]


def _in_channels(table: Any, frame: Any, residual: Any, caption: str, layout: Any) -> Any:
    """Each channel in its own pixels, as the residual is."""
    import numpy as np
    from astropy import units

    from ..base.lengths import positions_in
    from ..instrument.channels import Channels
    from ..plots.overview import overview

    channels = Channels.of(layout)
    if frame is not None:
        recorded = zip(channels.frames_of(frame), channels, strict=True)
        frame = np.array([_within(image, channel.region) for image, channel in recorded])
    points = np.pad(positions_in("the table", table, units.pix), ((0, 0), (0, 1)))
    places = np.array([channel._seen(points)[:, :2] for channel in channels])
    return overview(table, frame, residual, caption, places=places, names=channels.names)


def _within(image: Any, region: tuple[int, int, int, int] | None) -> Any:
    x, y, width, height = region or (0, 0, *image.shape[::-1])
    return image[y : y + height, x : x + width]
