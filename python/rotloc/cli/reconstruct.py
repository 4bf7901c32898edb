"""rotloc undrift, rotloc merge and rotloc resolution"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import rotloc

from .console import report
from .scale import ScaleFlags
from .selection import SelectionFlags

if TYPE_CHECKING:
    from astropy.table import Table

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
    use: Annotated[str, Option(help="fiducials, structure or both.")] = "both",
    *,
    scale: ScaleFlags,
) -> None:
    """Find the sample's drift, and remove it from a table."""
    from ..base.atomic import Outputs
    from ..io.tables import add_table, write_csv
    from ..plots.panels import save

    _check(sources, output, path, plot)
    drift = rotloc.undrift(scale.read(sources), use=use)
    with Outputs() as outputs:
        for table, name in ((drift.sources, output), (drift.path, path)):
            if name is not None:
                add_table(outputs, table, name)
    if not (output or path or plot):
        write_csv(drift.sources, sys.stdout)
    if plot is not None:
        save(drift.plot(), plot)
    if used := drift.fiducials["used"].sum():
        report("", f"followed {used} fiducial" + "s" * bool(used > 1))
    for axis in "xyz":
        if axis in drift.path.colnames:
            report("", f"{axis}: {_summary(drift.path, axis)}")


def _summary(path: "Table", axis: str) -> str:
    import numpy as np

    suffix = "_nm" if f"{axis}_nm" in path.colnames else ""
    values, errors = path[axis + suffix], np.asarray(path[f"{axis}_err{suffix}"])
    if not np.isfinite(errors).any():
        return "not fixed by the data"
    unit = f" {values.unit}".replace("pix", "px") if values.unit else ""
    span, error = float(f"{np.ptp(values):.3g}"), np.median(errors[np.isfinite(errors)])
    verdict = f"drifts over {span:g}{unit}" if span else "no drift is evident"
    return f"{verdict}, with a typical error of {float(f'{error:.2g}'):g}{unit}"


def merge(
    sources: Sources,
    output: Output = None,
    max_gap: Annotated[int, Option(help="The frames for which a molecule may be dark.")] = 1,
    distance: Annotated[
        str | None,
        Option(help="How far apart its rows may lie, such as 40nm. By default, as the data say."),
    ] = None,
    *,
    scale: ScaleFlags,
    selection: SelectionFlags,
) -> None:
    """Make one row of each molecule's consecutive frames."""
    from contextlib import suppress

    from ..io.tables import write_csv

    _check(sources, output, None, None)
    reach: str | float | None = distance
    with suppress(ValueError):
        reach = float(distance or "")
    table = selection.select(scale.read(sources), sources)
    merged = rotloc.merge(table, max_gap=max_gap, distance=reach)
    if output is None:
        write_csv(merged, sys.stdout)
    else:
        rotloc.write_table(merged, output)
    report("", f"{len(table)} rows make {len(merged)}")


def resolution(
    sources: Sources,
    curve: Annotated[Path | None, Option(help="A table of the correlation by frequency.")] = None,
    plot: Plot = None,
    *,
    scale: ScaleFlags,
    selection: SelectionFlags,
) -> None:
    """Measure a table's lateral resolution by Fourier ring correlation."""
    from ..plots.panels import save

    _check(sources, None, curve, plot)
    found = rotloc.resolution(selection.select(scale.read(sources), sources))
    if curve is not None:
        rotloc.write_table(found.curve, curve)
    if plot is not None:
        save(found.plot(), plot)
    print(found)


def _check(sources: Path, output: Path | None, other: Path | None, plot: Path | None) -> None:
    from ..base.atomic import check_outputs
    from ..io.table_formats import OWN_FORMATS, TABLE_FORMATS
    from ..plots.panels import PICTURE_FORMATS

    check_outputs(
        [(output, TABLE_FORMATS), (other, OWN_FORMATS), (plot, PICTURE_FORMATS)], [sources]
    )
