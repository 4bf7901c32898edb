"""The instrument and the options, as flags and as keys of the configuration."""

from collections.abc import Set
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import rotloc

from ..base.errors import InputError
from .groups import Group, Length, NumberOrFile

if TYPE_CHECKING:
    from ..calibration.files import Schedule
    from ..io.frames import Frames

Seed = Annotated[int, Option(help="Of the random numbers.")]
Rule = Annotated[str, Option(help="distance, or paper for the rule of the paper's tables.")]
FrameShape = Annotated[tuple[int, int], Option(metavar="ROWS COLUMNS", help="Of a frame.")]
Depths = Annotated[
    tuple[float, float] | None,
    Option(metavar="FIRST LAST", help="The depths of the stack's first and last slices."),
]
DepthUnit = Annotated[str | None, Option(help="Their unit, such as nm.")]
PixelSize = Annotated[Length | None, Option(help="In the sample: 110 or 110nm or 0.11um.")]
_SPIRAL = {"zones", "sampling", "obscuration"}


@dataclass
class FileFlags(Group):
    image: Annotated[str | None, Option(help="Which HDU, series or variable; or all.")]
    channel: Annotated[int | None, Option(help="Which channel or colour, from 0.")]
    plane: Annotated[int | None, Option(help="Which plane of a stack with times and depths.")]
    axes: Annotated[str | None, Option(help="A letter for each axis, such as yxt.")]

    def open(self, paths: list[Path]) -> "Frames":
        return rotloc.read_frames(paths, **self.given())


@dataclass
class TelescopeFlags(Group):
    aperture: Annotated[Length | None, Option(help="The telescope's diameter, such as 0.2m.")]
    wavelength: Annotated[Length | None, Option(help="Such as 532nm.")]
    passband: Annotated[
        tuple[Length, Length] | None,
        Option(
            metavar="FROM TO", help="A band, such as 480nm 600nm. The plate is for --wavelength."
        ),
    ]
    focus: Annotated[Length | None, Option(help="The range in focus, such as 500m or inf.")]
    focal_length: Annotated[Length | None, Option(help="Such as 2.6m.")]
    pixel_pitch: Annotated[Length | None, Option(help="On the sensor, such as 3.45um.")]
    axis: Annotated[
        tuple[float, float] | None,
        Option(metavar="X Y", help="The optical axis. By default, the frame's centre."),
    ]

    @staticmethod
    def passed_over(stored: Set[str], typed: Set[str]) -> Set[str]:
        """A PSF file has its own band."""
        return {"passband"} if "psf" in stored | typed else set()

    def light(self) -> dict[str, Any]:
        """What shapes the rotating PSF even without a telescope."""
        return {"passband": self.passband, "wavelength": self.wavelength} if self.passband else {}

    def make(self, required: bool = False) -> "rotloc.Telescope | None":
        if not (given := self.given()).keys() - {"wavelength", "passband"} and not required:
            return None
        needed = ("aperture", "wavelength", "focus", "focal_length", "pixel_pitch")
        if missing := [f"--{name.replace('_', '-')}" for name in needed if name not in given]:
            raise InputError(f"the telescope also needs {', '.join(missing)}")
        return rotloc.Telescope(**given)


@dataclass
class PsfFlags(Group):
    psf: Annotated[Path | None, Option(help="A PSF file or stack. By default, the rotating PSF.")]
    z: Depths
    z_unit: DepthUnit
    psf_image: Annotated[str | None, Option(help="As --image, for the PSF's stack.")]
    psf_channel: Annotated[int | None, Option(help="As --channel.")]
    psf_axes: Annotated[str | None, Option(help="As --axes.")]
    zones: Annotated[int | None, Option(help="Of the rotating PSF's mask.  [default: 7]")]
    sampling: Annotated[float | None, Option(help="Its pixels per λ/R.  [default: 4]")]
    obscuration: Annotated[float | None, Option(help="Its central one, in pupil radii.")]

    @staticmethod
    def passed_over(stored: Set[str], typed: Set[str]) -> Set[str]:
        """--psf replaces the configuration's spiral."""
        return _SPIRAL if "psf" in typed else set()

    def make(self, telescope: TelescopeFlags) -> "rotloc.PSF":
        pupil = {name: value for name, value in self.given().items() if name in _SPIRAL}
        if self.psf is None:
            if (scope := telescope.make()) is not None:
                return scope.psf(**pupil, z_range=self.z)
            return rotloc.RotatingPSF(**pupil, **telescope.light(), z_range=self.z)
        if spiral := pupil | telescope.light():
            raise InputError(f"--{min(spiral)} describes the rotating PSF: it cannot go with --psf")
        return self._read(self.psf)

    def _read(self, path: Path) -> "rotloc.PSF":
        import numpy as np

        from ..base import checks
        from ..base.failure import reading
        from ..io.choice import Choice
        from ..io.frames import Frames
        from ..io.images import whole
        from ..optics.psf_file import is_psf_file

        if not path.is_dir() and is_psf_file(path):
            psf = rotloc.load_psf(path)
            if self.z is not None and not np.allclose(sorted(self.z), psf.z_range):
                raise InputError(f"{path}: this PSF file has its own depths, so leave out --z")
            return psf
        choice = Choice(
            image=self.psf_image, channel=self.psf_channel, axes=self.psf_axes, prefix="psf-"
        )
        slices = Frames([path], choice)
        with reading(path):
            if self.z is None:
                raise InputError("give the depths of its first and last slices with --z")
            checks.psf_shape(len(slices), *slices.shape)
            depths = np.linspace(*self.z, len(slices))
            return rotloc.SampledPSF(whole(slices), depths, z_unit=self.z_unit)


@dataclass
class CameraFlags(Group):
    offset: Annotated[NumberOrFile | None, Option(help="Counts with no light: a number or a map.")]
    gain: Annotated[NumberOrFile | None, Option(help="Electrons per count, likewise.")]
    em_gain: Annotated[float | None, Option(help="An EMCCD's multiplication.")]
    read_noise: Annotated[NumberOrFile | None, Option(help="In electrons: a number or a map.")]
    saturation: Annotated[float | None, Option(help="The counts of a saturated pixel.")]

    def make(self, header: dict[str, float] | None = None) -> "rotloc.Camera | None":
        settings = (header or {}) | with_images(self.given())
        return rotloc.Camera(**settings) if settings else None


@dataclass
class MethodFlags(Group):
    method: Annotated[
        str | None, Option(help="auto, or the paper's kl-nc, l2-cel0, kl-l1, l2-nc or l2-l1.")
    ]
    noise: Annotated[str | None, Option(help="poisson, the default, or gaussian.")]
    noise_level: Annotated[float | None, Option(help="The standard deviation of Gaussian noise.")]
    background: Annotated[NumberOrFile | None, Option(help="Photons per pixel, if they are known.")]
    boundary: Annotated[str | None, Option(help="open, the default, or periodic.")]


@dataclass
class SearchFlags(Group):
    false_alarm_rate: Annotated[float | None, Option(help="Per empty frame.  [default: 0.005]")]
    stars: Annotated[bool | None, Option("--stars/--no-stars", help="Model plain spots, or not.")]
    strength: Annotated[float | None, Option(help="The paper's penalty weight, μ.")]
    scale: Annotated[float | None, Option(help="Its NC penalty's scale, a.")]
    mask: Annotated[Path | None, Option(help="An image that is not 0 on pixels to ignore.")]
    region: Annotated[
        tuple[int, int, int, int] | None,
        Option(metavar="X Y WIDTH HEIGHT", help="The only part to search."),
    ]
    median: Annotated[int | None, Option(help="Subtract the median of so many frames.")]
    pixel_size: PixelSize
    range_window: Annotated[
        tuple[Length, Length] | None, Option(metavar="NEAR FAR", help="The ranges to search.")
    ]


@dataclass
class MachineFlags(Group):
    threads: Annotated[int | None, Option(help="By default, all available cores.")]
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Of a Dask cluster.")]


@dataclass
class TrackFlags(Group):
    motion: Annotated[str | None, Option(help="velocity, the default, or diffusion.")]
    max_gap: Annotated[int | None, Option(help="Frames that a track may miss.  [default: 5]")]
    min_length: Annotated[int | None, Option(help="By default, a statistical test decides.")]
    frame_interval: Annotated[float | None, Option(help="Seconds, in place of the table's times.")]


@dataclass
class BeadFlags(Group):
    z: Depths
    depths: Annotated[str | None, Option(help="In place of --z, that of each step: -50,0,80.")]
    depths_file: Annotated[Path | None, Option(help="Likewise, from a text file: one a line.")]
    frames_per_step: Annotated[int | None, Option(help="Frames at each depth.  [default: 1]")]
    z_unit: DepthUnit
    pixel_size: PixelSize

    def make(self) -> "Schedule":
        from ..calibration.files import Schedule, parse_depths, read_depths

        if len(self.given().keys() & {"z", "depths", "depths_file"}) != 1:
            raise InputError(
                "give the depths with one of --z FIRST LAST, --depths and --depths-file"
            )
        listed = None if self.depths is None else parse_depths(self.depths)
        if self.depths_file is not None:
            listed = read_depths(self.depths_file)
        return Schedule(self.z, listed, 1 if self.frames_per_step is None else self.frames_per_step)


def with_images(settings: dict[str, Any]) -> dict[str, Any]:
    """With each path replaced by the image in its file."""
    from ..io.images import read_image

    return {k: read_image(v) if isinstance(v, Path) else v for k, v in settings.items()}
