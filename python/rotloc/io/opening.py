"""From what a user names to frames."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..base import checks
from ..base.errors import InputError, warn
from .channel_frames import ChannelFrames
from .choice import Choice
from .frames import Frames


def read_frames(
    paths: Any = None,
    *,
    image: str | int | Sequence[str | int] | None = None,
    channel: int | str | Sequence[int] | None = None,
    plane: int | None = None,
    axes: str | None = None,
    channels: Sequence[Any] | None = None,
    between: tuple[int, int] | None = None,
) -> Frames:
    """Open FITS, TIFF, PNG, NumPy, HDF5, MATLAB, ND2, CZI, LIF, DCIMG, NDTiff or Zarr files.

    Where a file is ambiguous, the error says what it holds and which keyword chooses.
    With several channels, each frame is (channel, row, column).

    Args:
        paths: A file, a folder, or a list of them. A folder's files come in natural order.
            Any file of a Micro-Manager or OME set stands for its whole movie.
        image: The name of the HDU, series, dataset or variable; "all", to take them as frames; or
            a list of names, to take those as channels.
        channel: Which channel or colour, from 0; a list of them; or "all".
        plane: Which plane, from 0, of a stack that has both times and depths.
        axes: A letter for each axis: y, x, c for channels, and t or z for frames. A stack in
            MATLAB is usually "yxt".
        channels: In place of `paths`, such paths for each channel, or frames that are open.
        between: The first and the last frame to take, from 0. Tables keep the movie's numbers.
    """
    frames = open_frames(paths, image, channel, plane, axes, channels)
    if between is None:
        return frames
    first, last = (
        checks.count("each end of between", n, 0) for n in checks.pair("between", between)
    )
    return frames._between(first, last)


def open_frames(
    paths: Any = None,
    image: Any = None,
    channel: Any = None,
    plane: int | None = None,
    axes: str | None = None,
    channels: Sequence[Any] | None = None,
    expected: int | None = None,
) -> Frames:
    """Likewise, for an instrument that is known to have so many channels."""
    if (paths is None) == (channels is None):
        raise InputError("give either paths, or channels with the paths of each")
    if plane is not None:
        checks.count("plane", plane, 0)
    choice = Choice(plane=plane, axes=None if axes is None else str(axes), expected=expected)
    movies = []
    for source in [paths] if channels is None else _listed("channels", channels):
        if isinstance(source, Frames) and channels is not None:
            movies.append(source)
            continue
        several = isinstance(source, list | tuple | Iterator)
        files = [checks.path(path) for path in (source if several else [source])]
        for name in _listed("image", image) if _is_list(image) else [image]:
            named = replace(choice, image=None if name is None else str(name))
            movies.append(_open(files, named, channel))
    frames = movies[0]
    if channels is not None or _is_list(image):
        frames = ChannelFrames([one for movie in movies for one in movie.channels or [movie]])
    for doubt in frames._doubts:
        warn(doubt)
    return frames


def _open(paths: list[Path], choice: Choice, channel: Any) -> Frames:
    if channel is None:
        return Frames(paths, choice)
    if _is_list(channel):
        numbers = [checks.count("a channel", number, 0) for number in _listed("channel", channel)]
    elif not isinstance(channel, str):
        return Frames(paths, replace(choice, channel=checks.count("channel", channel, 0)))
    elif channel == "all":
        numbers = sorted(Frames(paths, replace(choice, channel=0))._held)
    else:
        raise InputError(f'channel must be a number, a list of them or "all", not {channel!r:.60}')
    choice = replace(choice, companions=tuple(numbers))
    movies = [Frames(paths, replace(choice, channel=number)) for number in numbers]
    places = [[(part.path, part.image) for part in movie._parts] for movie in movies]
    return ChannelFrames(movies, one_array=all(own == places[0] for own in places))


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) == 1


def _listed(name: str, values: Any) -> list[Any]:
    if not _is_list(values) or not len(values):
        raise InputError(f"{name} must be a list with an item for each channel, not {values!r:.60}")
    return list(values)
