"""rotloc undrift"""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import rotloc

from .scale import ScaleFlags

Sources = Annotated[Path, Argument(help="A table of sources with their frames.")]
Output = Annotated[
    Path | None, Option("--output", "-o", help="The new table. By default, standard output.")
]
Plot = Annotated[Path | None, Option(help="A picture: .png, .pdf or .svg.")]


def undrift(
    sources: Sources,
    output: Output = None,
    path: Annotated[Path | None, Option(help="A table of the drift in each frame.")] = None,
    plot: Plot = None,
    *,
    scale: ScaleFlags,
) -> None:
    """Find the sample's drift, and remove it from a table."""
    from ..base.atomic import Outputs, check_outputs
    from ..io.table_formats import OWN_FORMATS, TABLE_FORMATS
    from ..io.tables import add_table, write_csv
    from ..plots.panels import PICTURE_FORMATS, save

    check_outputs(
        [(output, TABLE_FORMATS), (path, OWN_FORMATS), (plot, PICTURE_FORMATS)], [sources]
    )
    drift = rotloc.undrift(scale.read(sources))
    with Outputs() as outputs:
        for made, name in ((drift.sources, output), (drift.path, path)):
            if name is not None:
                add_table(outputs, made, name)
    if output is None and path is None and plot is None:
        write_csv(drift.sources, sys.stdout)
    if plot is not None:
        save(drift.plot(), plot)
