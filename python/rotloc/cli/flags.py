"""Flags that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ..errors import InputError

if TYPE_CHECKING:
    from ..camera import Camera
    from ..optics.psf import PSF

PsfFile = Annotated[
    Path | None, Option("--psf", help="A stack of PSF images. By default, the rotating PSF.")
]
Depths = Annotated[
    tuple[float, float] | None,
    Option("--z", metavar="FIRST LAST", help="The depths of the PSF's first and last slices."),
]
Zones = Annotated[int | None, Option(help="Zones of the rotating PSF's mask.  [default: 7]")]
Method = Annotated[str, Option(help="auto, or the paper's kl-nc, l2-cel0, kl-l1, l2-nc or l2-l1.")]
Noise = Annotated[str, Option(help="poisson or gaussian.")]
NoiseLevel = Annotated[float | None, Option(help="The standard deviation of Gaussian noise.")]
Background = Annotated[float | None, Option(help="Photons per pixel. Estimated unless given.")]
Boundary = Annotated[str, Option(help="open or periodic.")]
Threads = Annotated[int | None, Option(help="By default, all available cores.")]
Seed = Annotated[int, Option(help="Of the random numbers.")]
Rule = Annotated[str, Option(help="distance, or paper for the rule of the paper's tables.")]


def make_psf(file: Path | None, z: tuple[float, float] | None, zones: int | None) -> "PSF":
    import numpy as np

    from .. import RotatingPSF, SampledPSF
    from ..io.images import read_stack

    if file is None:
        return RotatingPSF(7 if zones is None else zones, z_range=z)
    if zones is not None:
        raise InputError("--zones describes the rotating PSF, so it cannot go with --psf")
    stack = read_stack(file)
    if z is None:
        raise InputError(f"{file}: give the depths of its first and last slices with --z")
    return SampledPSF(stack, np.linspace(*z, len(stack)))


Offset = Annotated[str | None, Option(help="Counts with no light: a number, or a map's file.")]
Gain = Annotated[str | None, Option(help="Electrons per count, likewise.")]
EmGain = Annotated[float | None, Option(help="An EMCCD's multiplication.")]
ReadNoise = Annotated[str | None, Option(help="In electrons: a number, or a map's file.")]
Saturation = Annotated[float | None, Option(help="The counts of a saturated pixel.")]


def make_camera(**settings: str | float | None) -> "Camera | None":
    from .. import Camera

    given = {name: number_or_image(value) for name, value in settings.items() if value is not None}
    return Camera(**given) if given else None


def number_or_image(value: str | float) -> Any:
    from ..io.images import read_stack

    try:
        return float(value)
    except ValueError:
        stack = read_stack(Path(str(value)))
    if len(stack) > 1:
        raise InputError(f"{value}: one image is needed, but it has {len(stack)}")
    return stack[0]
