"""The files, the camera and the options, as flags and as keys of the configuration."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import rotloc

from ..base.errors import InputError
from .groups import Group, Length, NumberOrFile
from .settings import ChannelNumbers, Region

if TYPE_CHECKING:
    from ..io.frames import Frames
    from .stated_camera import StatedCamera

Seed = Annotated[int, Option(help="Of the random numbers.")]
Rule = Annotated[str, Option(help="distance, or paper for the rule of the paper's tables.")]
FrameShape = Annotated[tuple[int, int], Option(metavar="ROWS COLUMNS", help="Of a frame.")]
Depths = Annotated[
    tuple[float, float] | None,
    Option(metavar="FIRST LAST", help="The depths of the stack's first and last slices."),
]
DepthUnit = Annotated[str | None, Option(help="Their unit, such as nm.")]
PixelSize = Annotated[Length | None, Option(help="In the sample: 110 or 110nm or 0.11um.")]
SensorOrigin = Annotated[
    tuple[int, int] | None,
    Option(metavar="X Y", help="The frames' first pixel on the sensor, if no header tells."),
]
PsfOutput = Annotated[Path, Option("--output", "-o", help="The PSF file: .fits.")]
Sheet = Annotated[
    Path | None, Option(help="The picture of the fit. By default a .png beside the PSF.")
]
PSF_FORMATS = {".fits": "", ".fit": ""}


@dataclass
class FileFlags(Group):
    image: Annotated[str | None, Option(help="Which HDU, series or variable; or all.")]
    channel: Annotated[
        ChannelNumbers | None,
        Option(help="Which channel or colour, from 0; several, as 0,2; or all."),
    ]
    plane: Annotated[int | None, Option(help="Which plane of a stack with times and depths.")]
    axes: Annotated[str | None, Option(help="A letter for each axis, such as yxt.")]

    def open(self, paths: list[Path]) -> "Frames":
        if not isinstance(self.channel, int | None):
            raise InputError("this command takes one channel at a time: give --channel one number")
        return rotloc.read_frames(paths, **self.given())


@dataclass
class StretchFlags(Group):
    between: Annotated[
        tuple[int, int] | None,
        Option(metavar="FIRST LAST", help="Take only this stretch of frames, counted from 0."),
    ]


@dataclass
class CameraFlags(Group):
    camera: Annotated[
        Path | None, Option(metavar="FILE", help="Maps and a mask, as rotloc camera wrote them.")
    ]
    offset: Annotated[NumberOrFile | None, Option(help="Counts with no light: a number or a map.")]
    gain: Annotated[NumberOrFile | None, Option(help="Electrons per count, likewise.")]
    em_gain: Annotated[float | None, Option(help="An EMCCD's multiplication.")]
    read_noise: Annotated[NumberOrFile | None, Option(help="In electrons: a number or a map.")]
    saturation: Annotated[float | None, Option(help="The counts of a saturated pixel.")]
    sensor_origin: SensorOrigin

    def make(self) -> "StatedCamera":
        from .stated_camera import StatedCamera

        settings = {k: v for k, v in self.given().items() if k not in ("camera", "sensor_origin")}
        return StatedCamera.of(self.camera, with_images(settings), self.sensor_origin)


@dataclass
class MethodFlags(Group):
    method: Annotated[
        str | None, Option(help="auto, or the paper's kl-nc, l2-cel0, kl-l1, l2-nc or l2-l1.")
    ]


@dataclass
class NoiseFlags(Group):
    noise: Annotated[str | None, Option(help="poisson, the default, or gaussian.")]
    noise_level: Annotated[float | None, Option(help="The standard deviation of Gaussian noise.")]
    background: Annotated[NumberOrFile | None, Option(help="Photons per pixel, if they are known.")]
    boundary: Annotated[str | None, Option(help="open, the default, or periodic.")]


@dataclass
class SceneFlags(Group):
    false_alarm_rate: Annotated[float | None, Option(help="Per empty frame.  [default: 0.005]")]
    effort: Annotated[
        float | None, Option(help="More time for a better answer in crowds.  [default: 1]")
    ]
    stars: Annotated[bool | None, Option("--stars/--no-stars", help="Model plain spots, or not.")]
    mask: Annotated[Path | None, Option(help="An image that is not 0 on pixels to ignore.")]
    region: Annotated[
        Region | None, Option(metavar="X Y WIDTH HEIGHT", help="The only part to search.")
    ]
    median: Annotated[int | None, Option(help="Subtract the median of so many frames.")]
    pixel_size: PixelSize


@dataclass
class SearchFlags(Group):
    strength: Annotated[float | None, Option(help="The paper's penalty weight, μ.")]
    scale: Annotated[float | None, Option(help="Its NC penalty's scale, a.")]
    range_window: Annotated[
        tuple[Length, Length] | None, Option(metavar="NEAR FAR", help="The ranges to search.")
    ]
    max_streak: Annotated[
        float | None, Option(help="The longest path of a source during the exposure, in pixels.")
    ]


@dataclass
class ThreadFlags(Group):
    threads: Annotated[int | None, Option(help="By default, all available cores.")]


@dataclass
class ClusterFlags(Group):
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Of a Dask cluster.")]


@dataclass
class TrackFlags(Group):
    motion: Annotated[str | None, Option(help="velocity, the default, or diffusion.")]
    max_gap: Annotated[int | None, Option(help="Frames that a track may miss.  [default: 5]")]
    min_length: Annotated[int | None, Option(help="By default, a statistical test decides.")]
    frame_interval: Annotated[float | None, Option(help="Seconds, in place of the table's times.")]
    exposure: Annotated[
        float | None, Option(help="Seconds that a streak took. By default the tracks tell.")
    ]


@dataclass
class SequenceFlags(Group):
    max_speed: Annotated[float | None, Option(help="Of a path, in pixels a frame.  [default: 2]")]
    window: Annotated[int | None, Option(help="Frames that are fitted together.  [default: 16]")]


def with_images(settings: dict[str, Any]) -> dict[str, Any]:
    """With each path replaced by the image in its file."""
    from ..io.images import read_image

    return {k: read_image(v) if isinstance(v, Path) else v for k, v in settings.items()}
