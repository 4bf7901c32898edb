"""rotloc mask and design"""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import rotloc

from ..base.errors import InputError
from . import flags, instruments
from .console import report
from .groups import Length
from .library import ConfiguredChannels, LibraryFlags

Flux = Annotated[float, Option(help="Detected photons per source.")]
Background = Annotated[float, Option(help="Photons per pixel.")]


def mask(
    output: Annotated[
        Path,
        Option(
            "--output", "-o", help="Grey levels in .png or .bmp; heights in .fits, .tif or .npy."
        ),
    ],
    shape: Annotated[tuple[int, int], Option(metavar="ROWS COLUMNS")] = (1024, 1024),
    zones: Annotated[int, Option(help="Of the spiral.")] = 7,
    diameter: Annotated[float | None, Option(help="The pupil's, in the mask's pixels.")] = None,
    levels: Annotated[int, Option(help="The grey level that delays by a whole wave.")] = 256,
    wavelength: Annotated[str | None, Option(help="For heights, which are in nm.")] = None,
    index: Annotated[float | None, Option(help="For heights: the refractive index.")] = None,
) -> None:
    """Write the spiral mask, for a spatial light modulator or for fabrication."""
    from PIL import Image

    from ..base import checks
    from ..base.atomic import Outputs, check_outputs, format_of
    from ..io.images import IMAGE_FORMATS, write_stack

    psf, greys = (
        rotloc.RotatingPSF(zones),
        {".png": "PNG"} | ({".bmp": "BMP"} if levels <= 256 else {}),
    )
    if (wavelength is None) != (index is None):
        raise InputError("a height map needs both --wavelength and --index")
    check_outputs([(output, greys if index is None else IMAGE_FORMATS)])
    with Outputs() as outputs:
        if index is None:
            picture = Image.fromarray(psf.slm_image(shape, diameter, levels=levels))
            with outputs.open(output) as file:
                picture.save(file, format_of(output, greys))
        else:
            wave = checks.length("wavelength", wavelength, "nm")
            heights = psf.height_map(shape, diameter, wavelength=wave, index=index)
            write_stack(outputs, output, [heights], shape, {"BUNIT": "nm"})


def design(
    output: Annotated[Path | None, Option("--output", "-o", help="Write the table too.")] = None,
    plot: Annotated[Path, Option(help="The picture.")] = Path("design.png"),
    span: Annotated[
        tuple[str, str] | None,
        Option(metavar="NEAR FAR", help="The ranges wanted. The focus and zones are proposed."),
    ] = None,
    flux: Flux = 2000,
    background: Background = 5,
    shape: flags.FrameShape = (1024, 1024),
    zones: Annotated[list[int] | None, Option(help="A count to compare. May be repeated.")] = None,
    obscuration: Annotated[float, Option(help="The central one, in pupil radii.")] = 0,
    streak: Annotated[float, Option(help="A source's path during the exposure, in pixels.")] = 0,
    *,
    sequence: flags.SequenceFlags,
    telescope: instruments.TelescopeFlags,
    materials: LibraryFlags,
    configured: ConfiguredChannels,
) -> None:
    """Show a telescope's working span, field of view and best precision."""
    from ..base.atomic import check_outputs
    from ..io.table_formats import OWN_FORMATS
    from ..plots.panels import PICTURE_FORMATS, save

    check_outputs(
        [(output, OWN_FORMATS), (plot, PICTURE_FORMATS)], telescope.files() + materials.files()
    )
    if configured.channels and not (materials.bands or materials.passbands):
        _require_bands(configured.channels)
    if span is not None:
        telescope.focus = Length("inf")  # Until it is proposed.
    scope = telescope.make(required=True)
    assert scope is not None
    study = rotloc.design(
        scope,
        flux=flux,
        background=background,
        shape=shape,
        zones=zones,
        span=span,
        obscuration=obscuration,
        streak=streak,
        bands=materials.passbands_of(configured.channels),
        library=materials.make(configured.channels),
        **sequence.given(),
    )
    print(study)
    if output is not None:
        rotloc.write_table(study.table, output)
    save(study.plot(), plot)
    report("", f"The picture is {plot}")


def _require_bands(channels: Any) -> None:
    """Each has a band, and nothing that would make its bounds other than the design's."""
    others = {"share", "z_offset", "psf", "sampling", "passband"}
    if not isinstance(channels, list) or any(
        "band" not in c or others & c.keys() for c in channels
    ):
        raise InputError(
            "a design compares plates for channels that differ only in their band: give each "
            "its band, or give --bands; in Python, rotloc.cramer_rao bounds any channels"
        )
