"""rotloc follow"""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import rotloc

from ..base.errors import InputError
from . import flags, instruments, track
from .channels import ChannelFlags
from .cluster import connected
from .console import report
from .groups import Group, Length


@dataclass
class FollowFlags(Group):
    max_depth_speed: Annotated[
        float | None, Option(help="In the PSF's unit of depth a frame. By default, range / 128.")
    ]
    frame_interval: Annotated[float | None, Option(help="Seconds, in place of the files' times.")]
    exposure: Annotated[float | None, Option(help="Its length in seconds, if there are streaks.")]
    max_time: Annotated[
        float | None, Option(help="Refuse a search of more seconds.  [default: 3600]")
    ]
    range_window: Annotated[
        tuple[Length, Length] | None, Option(metavar="NEAR FAR", help="The ranges to search.")
    ]


def follow(
    frames: Annotated[list[Path], Argument(help="Image files, or folders of them.")],
    output: track.Sources = None,
    tracks: track.Tracks = None,
    states: track.States = None,
    plot: track.Plot = None,
    stacks: Annotated[Path | None, Option(help="A picture of the faintest paths, stacked.")] = None,
    animation: track.Animation = None,
    tdm: track.Tdm = None,
    observer: track.Observer = "TELESCOPE",
    start: track.Start = None,
    *,
    sequence: flags.SequenceFlags,
    search: FollowFlags,
    files: flags.FileFlags,
    stretch: flags.StretchFlags,
    channels: ChannelFlags,
    optics: instruments.PsfFlags,
    camera: flags.CameraFlags,
    telescope: instruments.TelescopeFlags,
    noise: flags.NoiseFlags,
    scene: flags.SceneFlags,
    cores: flags.ThreadFlags,
    cluster: flags.ClusterFlags,
) -> None:
    """Find paths through a sequence of frames, also those that no one frame shows."""
    from ..base.atomic import check_outputs
    from ..plots.panels import PICTURE_FORMATS, save
    from .recording import Recording

    recording = Recording.open(frames, files, channels, optics, camera, telescope).within(stretch)
    movie = recording.frames
    groups = sequence, search, files, stretch, channels, optics, camera, telescope, noise, scene
    paths = [file.path for file in movie._files]
    wanted = track.Wanted(output, tracks, states, plot, animation, tdm, observer, start)
    check_outputs(
        [*wanted.formats(), (stacks, PICTURE_FORMATS)],
        paths + [path for group in groups for path in group.files()],
    )
    scope = telescope.make()
    if tdm is not None and scope is None:
        raise InputError("a Tracking Data Message needs ranges, and so a telescope")
    options = flags.with_images(sequence.given() | search.given() | noise.given() | scene.given())
    instrument, options = recording.throughout(options, "follow each kind on its own")
    with connected(cluster.scheduler) as client:
        found = rotloc.follow(
            movie, instrument, telescope=scope, threads=cores.threads, client=client, **options
        )
    settings = {name: value for group in groups for name, value in group.given().items()}
    for table in (found.sources, found.tracks, found.states):
        table.meta |= {
            "frames": movie.numbers.stop,
            "inputs": list(map(str, paths)),
            "settings": settings,
        }
    wanted.write_the_rest(found)
    if stacks is not None:
        save(found.plot_stacks(), stacks)
    report("", f"{len(found.tracks)} paths in {len(movie)} frames")
    wanted.write_message(found)  # Last, so that a refusal does not lose the search.
