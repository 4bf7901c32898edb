"""rotloc calibrate"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

from typer import Argument, Option

from ..base.errors import InputError
from . import flags
from .console import report, report_field
from .groups import Group, Length
from .instruments import MicroscopeFlags

if TYPE_CHECKING:
    from ..calibration.files import Schedule
    from ..io.frames import Frames


@dataclass
class BeadFlags(Group):
    z: flags.Depths
    depths: Annotated[str | None, Option(help="In place of --z, that of each step: -50,0,80.")]
    depths_file: Annotated[Path | None, Option(help="Likewise, from a text file: one a line.")]
    frames_per_step: Annotated[int | None, Option(help="Frames at each depth.  [default: 1]")]
    z_unit: flags.DepthUnit
    pixel_size: flags.PixelSize

    @property
    def stated(self) -> set[str]:
        """The flags that give the depths."""
        return self.given().keys() & {"z", "depths", "depths_file"}

    def with_header(self, frames: "Frames") -> Self:
        """With the file's pixel size and unit of depth, where the flags have none. It says so."""
        taken: dict[str, Any] = {}
        if self.pixel_size is None and frames.pixel_size:
            taken["pixel_size"] = f"{frames.pixel_size:g} nm"
            report("from the header", f"pixel_size {taken['pixel_size']}")
        if not self.stated and frames.z_step:
            taken["z_unit"] = "nm"
            report("from the header", f"z in steps of {frames.z_step:+g} nm, with 0 in the middle")
        return replace(self, **taken)

    def make(self) -> "Schedule":
        from ..calibration.files import ASK_FOR_DEPTHS, Schedule, parse_depths, read_depths

        # A file's own step is from frame to frame.
        if len(self.stated) > 1 or (not self.stated and self.frames_per_step not in (None, 1)):
            raise InputError(ASK_FOR_DEPTHS)
        listed = None if self.depths is None else parse_depths(self.depths)
        if self.depths_file is not None:
            listed = read_depths(self.depths_file)
        return Schedule(self.z, listed, 1 if self.frames_per_step is None else self.frames_per_step)


@dataclass
class ModelFlags(Group):
    field: Annotated[
        bool | None,
        Option("--field/--no-field", help="Let the PSF vary over the frame. It needs nine beads."),
    ]
    z_range: Annotated[
        tuple[Length, Length] | None,
        Option(metavar="LOW HIGH", help="With a microscope, the heights to search: 0 2um."),
    ]


def calibrate(
    beads: Annotated[
        list[Path], Argument(help="Stacks of beads, or their slices, or their folders.")
    ],
    output: flags.PsfOutput,
    sheet: flags.Sheet = None,
    size: Annotated[int | None, Option(help="The side of the PSF's images.")] = None,
    *,
    scan: BeadFlags,
    model: ModelFlags,
    microscope: MicroscopeFlags,
    files: flags.FileFlags,
    camera: flags.CameraFlags,
) -> None:
    """Measure a PSF on one or more stacks of beads."""
    import numpy as np

    from ..base.atomic import check_outputs
    from ..calibration.calibrate import pool
    from ..calibration.files import ASK_FOR_DEPTHS, load_scans, scans_in
    from ..io.listing import expanded
    from ..plots.panels import PICTURE_FORMATS, save

    schedule, sheet = scan.make(), sheet or output.with_suffix(".png")
    microscope.check()
    if microscope.given() and not scan.stated:
        raise InputError(f"no file tells how far a scan was from the coverslip: {ASK_FOR_DEPTHS}")
    if microscope.given() and scan.z_unit not in (None, "nm"):
        _require_units(scan.z_unit, focus=[microscope.focus], z_range=model.z_range or [])
    stacks = scans_in(expanded(beads), files.open, schedule)
    scan = scan.with_header(stacks[0][1])
    scope = microscope.make(scan.pixel_size)
    inputs = [file.path for _, frames in stacks for file in frames._files]
    inputs += [*camera.files(), *scan.files()]
    check_outputs([(output, flags.PSF_FORMATS), (sheet, PICTURE_FORMATS)], inputs)
    scans, stated = [], camera.make()
    for name, frames in stacks:
        scans += load_scans(name, frames, schedule, stated.fitted)
    psf = pool(
        scans,
        z_unit=scan.z_unit,
        pixel_size=scan.pixel_size,
        size=size,
        microscope=scope,
        z_range=model.z_range,
        field=bool(model.field),
    )
    psf.save(output)
    save(psf.plot(), sheet)
    for x, y, fault, k in psf.beads[psf.beads["fault"] != ""].iterrows("x", "y", "fault", "stack"):
        where = f" of {scans[k].name}" * (len(scans) > 1)
        report("rejected", f"the bead at ({x:.0f}, {y:.0f}){where} is {fault}")
    if scope is not None:
        low, high = psf.z_range
        report("", f"heights of {low:.0f} to {high:.0f} nm, with the focus at {scope.focus:g} nm")
    if model.field:
        report_field(psf)
    used = np.count_nonzero(psf.beads["fault"] == "")
    found = f"{len(psf.beads)} beads" + f" in {len(scans)} stacks" * (len(scans) > 1)
    report("", f"{used} of {found} made {output}; the fit is shown in {sheet}")


def _require_units(z_unit: str, **heights: Iterable[Length | None]) -> None:
    """A plain number is in nm, but next to depths in another unit it may be meant in that."""
    for name, values in heights.items():
        if any(value and value[-1].isdigit() and value != "0" for value in values):
            raise InputError(f"z is in {z_unit}, so give --{name.replace('_', '-')} with its unit")
