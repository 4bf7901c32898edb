"""The optics, as flags and as keys of the configuration."""

from collections.abc import Set
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Self

from typer import Option

import rotloc

from ..base.errors import InputError
from .flags import Depths, DepthUnit
from .groups import Group, Length

_SPIRAL = {"zones", "sampling", "obscuration"}
# Both instruments have a focus. These keys tell whose it is.
_TELESCOPE = {"aperture", "focal_length", "pixel_pitch"}
_MICROSCOPE = {"na", "n_immersion", "n_sample"}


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
        """A PSF file has its own band, and a microscope its own focus."""
        return ({"passband"} if "psf" in stored | typed else set()) | (
            {"focus"} if stored & _MICROSCOPE else set()
        )

    def light(self) -> dict[str, Any]:
        """What shapes the rotating PSF even without a telescope."""
        return {"passband": self.passband, "wavelength": self.wavelength} if self.passband else {}

    def make(self, required: bool = False) -> "rotloc.Telescope | None":
        if not (given := self.given()).keys() - {"wavelength", "passband"} and not required:
            return None
        _require(
            "telescope", given, "aperture", "wavelength", "focus", "focal_length", "pixel_pitch"
        )
        return rotloc.Telescope(**given)


@dataclass
class MicroscopeFlags(Group):
    na: Annotated[
        float | None, Option(help="The objective's aperture. The PSF is then that in the sample.")
    ]
    wavelength: Annotated[Length | None, Option(help="Of the emitted light, such as 670nm.")]
    n_immersion: Annotated[float | None, Option(help="Its refractive index.  [default: 1.518]")]
    n_sample: Annotated[float | None, Option(help="Likewise.  [default: 1.33]")]
    focus: Annotated[
        Length | None,
        Option(help="The stage's travel from the glass into the sample: 1.9um.  [default: 0]"),
    ]

    @staticmethod
    def passed_over(stored: Set[str], typed: Set[str]) -> Set[str]:
        """A wavelength alone does not ask for a microscope: it may be the rotating PSF's."""
        if stored & _TELESCOPE:
            return {"wavelength", "focus"}
        return set() if (stored | typed) & _MICROSCOPE else {"wavelength"}

    def check(self) -> None:
        """Before any file is opened, whose header may yet give the pixel size."""
        if given := self.given():
            _require("microscope", given, "na", "wavelength")

    def make(self, pixel_size: Length | None) -> "rotloc.Microscope | None":
        if not (given := self.given()):
            return None
        given |= {"pixel_size": pixel_size} if pixel_size else {}
        _require("microscope", given, "na", "wavelength", "pixel_size")
        return rotloc.Microscope(**given)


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
        """--psf replaces the configuration's spiral. A microscope's z is that of its stage."""
        return (_SPIRAL if "psf" in typed else set()) | ({"z"} if stored & _MICROSCOPE else set())

    def changed(self, settings: dict[str, Any]) -> Self:
        """With a channel's own. Its file replaces a spiral, and its spiral a file."""
        dropped = _SPIRAL if "psf" in settings else {"psf"} if settings.keys() & _SPIRAL else ()
        return replace(self, **dict.fromkeys(dropped) | settings)

    def make(self, telescope: TelescopeFlags, band: Any = None) -> "rotloc.PSF":
        """`band` is that of a channel with a plate of its own."""
        pupil = {name: value for name, value in self.given().items() if name in _SPIRAL}
        if self.psf is None:
            if (scope := telescope.make()) is not None:
                return scope.psf(**pupil, band=band, z_range=self.z)
            if band and not telescope.wavelength:
                raise InputError("a band needs --wavelength, at which all channels state depth")
            light = (replace(telescope, passband=band) if band else telescope).light()
            return rotloc.RotatingPSF(**pupil, **light, own_plate=bool(band), z_range=self.z)
        if spiral := pupil | telescope.light():
            raise InputError(f"--{min(spiral)} describes the rotating PSF: it cannot go with --psf")
        return self._read(self.psf)

    def _read(self, path: Path) -> "rotloc.PSF":
        import numpy as np

        from ..base import checks
        from ..base.failure import reading
        from ..io.channel_file import holds_channels
        from ..io.choice import Choice
        from ..io.frames import Frames
        from ..io.images import whole
        from ..optics.psf_file import is_psf_file

        if holds_channels(path):
            raise InputError(f"{path}: it holds a set of channels, but one PSF is needed here")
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


def _require(instrument: str, given: dict[str, Any], *needed: str) -> None:
    if missing := [f"--{name.replace('_', '-')}" for name in needed if name not in given]:
        raise InputError(f"the {instrument} also needs {', '.join(missing)}")
