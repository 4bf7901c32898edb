"""rotloc track"""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import rotloc

from . import flags, instruments
from .console import report


def track(
    sources: Annotated[Path, Argument(help="A table of sources.")],
    output: Annotated[
        Path | None,
        Option(
            "--output", "-o", help="The sources with their tracks. By default, standard output."
        ),
    ] = None,
    tracks: Annotated[Path | None, Option(help="A table with a row for each track.")] = None,
    states: Annotated[Path | None, Option(help="A table of all the smoothed states.")] = None,
    plot: Annotated[Path | None, Option(help="A picture: .png, .pdf or .svg.")] = None,
    animation: Annotated[Path | None, Option(help="A .gif.")] = None,
    tdm: Annotated[Path | None, Option(help="A CCSDS Tracking Data Message.")] = None,
    observer: Annotated[str, Option(help="The telescope's name in it.")] = "TELESCOPE",
    start: Annotated[str | None, Option(help="The UTC of time 0, if the table has no mjd.")] = None,
    *,
    linking: flags.TrackFlags,
    telescope: instruments.TelescopeFlags,
) -> None:
    """Link sources over frames."""
    from ..base.atomic import Outputs, check_outputs
    from ..base.failure import reading
    from ..io.table_formats import OWN_FORMATS
    from ..io.tables import add_table, write_csv
    from ..plots.panels import PICTURE_FORMATS, save
    from ..plots.tracks import ANIMATION_FORMATS

    check_outputs(
        [
            *((path, OWN_FORMATS) for path in (output, tracks, states)),
            (plot, PICTURE_FORMATS),
            (animation, ANIMATION_FORMATS),
            (tdm, dict.fromkeys((".tdm", ".kvn", ".txt"), "")),
        ],
        [sources, *linking.files()],
    )
    table, scope = rotloc.read_table(sources), telescope.make()
    with reading(sources):
        if scope is not None and "z_m" not in table.colnames:
            table = scope.locate(table)
        table.meta["tracking"] = {"input": str(sources), **linking.given()}
        tracking = rotloc.track(table, **linking.given())
    if tdm is not None:  # First, since it alone can still refuse.
        tracking.write_tdm(tdm, observer=observer, start=start)
    with Outputs() as outputs:
        for path, name in ((output, "sources"), (tracks, "tracks"), (states, "states")):
            if path is not None:
                add_table(outputs, getattr(tracking, name), path)
    if not any((output, tracks, states, plot, animation, tdm)):
        write_csv(tracking.sources, sys.stdout)
    if plot is not None:
        save(tracking.plot(), plot)
    if animation is not None:
        tracking.animate(animation)
    if exposures := [
        length for length in tracking.sources.meta.get("streak_exposures", ()) if length
    ]:
        unit = tracking.tracks["time"].unit or "frames"
        listed = ", ".join(f"{length:.3g}" for length in exposures)
        report("", f"the streaks served as velocities, with an exposure of {listed} {unit}")
    labels = tracking.sources["track"]
    count, linked = max(labels, default=-1) + 1, (labels >= 0).sum()
    report("", f"{count} tracks hold {linked} of {len(labels)} sources")
