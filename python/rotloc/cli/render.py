"""rotloc render"""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import rotloc

from ..base.errors import InputError, warn
from .console import report
from .groups import Group, Length
from .scale import ScaleFlags
from .selection import SelectionFlags


@dataclass
class PictureFlags(Group):
    where: Annotated[
        list[str] | None,
        Option(help='Only rows like "x_err < 30 nm" or "flags lacks EDGE". May be repeated.'),
    ]
    view: Annotated[
        tuple[Length, Length, Length, Length] | None,
        Option(metavar="X Y WIDTH HEIGHT", help="The part to show, in nm or with units."),
    ]
    bin_size: Annotated[
        Length | None, Option(help="The picture's pixel. By default about the median error.")
    ]
    blur: Annotated[
        Length | None, Option(help="One width for all spots, not each one's error; 0 for none.")
    ]
    sides: Annotated[bool | None, Option("--sides/--no-sides", help="Add the views from the side.")]
    colour: Annotated[
        str | None, Option("--colour", "--color", help="A column, or density.  [default: z]")
    ]
    colour_range: Annotated[
        tuple[Length, Length] | None,
        Option("--colour-range", "--color-range", metavar="LOW HIGH", help="Of the colour bar."),
    ]
    colour_map: Annotated[
        str | None, Option("--colour-map", "--color-map", help="One of Matplotlib's.")
    ]
    brightness: Annotated[float | None, Option(help="More shows faint parts.  [default: 1]")]
    weigh: Annotated[
        bool | None,
        Option("--weigh/--no-weigh", help="Count a row as its probability, the default, or as 1."),
    ]


def render(
    sources: Annotated[Path, Argument(help="A table of sources.")],
    output: Annotated[
        list[Path],
        Option("--output", "-o", help=".png, .pdf or .svg; or .tif for Fiji. May be repeated."),
    ],
    rgb: Annotated[bool, Option("--rgb", help="The TIFF holds colours, not the density.")] = False,
    z_step: Annotated[
        str | None, Option(help="The TIFF is a stack of slices so far apart, such as 50nm.")
    ] = None,
    *,
    drawing: PictureFlags,
    scale: ScaleFlags,
    selection: SelectionFlags,
) -> None:
    """Draw a super-resolved picture of a table."""
    from ..base.atomic import Outputs, check_outputs, format_of
    from ..reconstruction.rendering.picture import FORMATS, TIFF

    check_outputs([(path, FORMATS) for path in output], [sources, *drawing.files()])
    kinds = {format_of(path, FORMATS) for path in output}
    if (rgb or z_step is not None) and TIFF not in kinds:
        raise InputError("--rgb and --z-step are for a TIFF, and no output is one")
    if drawing.sides and kinds == {TIFF}:
        warn("a TIFF has no side views: --z-step makes it a stack, which Fiji can reslice")
    table = selection.select(scale.read(sources), sources)
    picture = rotloc.render(table, **drawing.given())
    with Outputs() as outputs:
        for path in output:
            picture._add(outputs, path, rgb, z_step)
    columns, rows = (round(side / picture.bin_size) for side in picture.view[2:])
    size = f"{picture.bin_size:g} {picture.unit.replace('pix', 'px')}"
    report("", f"drew {picture.count} of {len(table)} rows in {columns} × {rows} bins of {size}")
