"""rotloc track"""

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import rotloc

from . import flags, instruments
from .console import report
from .selection import SelectionFlags

Sources = Annotated[
    Path | None,
    Option("--output", "-o", help="The sources with their tracks. By default, standard output."),
]
Tracks = Annotated[Path | None, Option(help="A table with a row for each track.")]
States = Annotated[Path | None, Option(help="A table of all the smoothed states.")]
Plot = Annotated[Path | None, Option(help="A picture: .png, .pdf or .svg.")]
Animation = Annotated[Path | None, Option(help="A .gif.")]
Tdm = Annotated[Path | None, Option(help="A CCSDS Tracking Data Message.")]
Observer = Annotated[str, Option(help="The telescope's name in it.")]
Start = Annotated[str | None, Option(help="The UTC of time 0, if the table has no mjd.")]


@dataclass(frozen=True)
class Wanted:
    """The files that are to be made of a `Tracking`."""

    sources: Path | None
    tracks: Path | None
    states: Path | None
    plot: Path | None
    animation: Path | None
    tdm: Path | None
    observer: str
    start: str | None

    def formats(self) -> list[tuple[Path | None, Mapping[str, str]]]:
        from ..io.table_formats import OWN_FORMATS
        from ..plots.panels import PICTURE_FORMATS
        from ..plots.tracks import ANIMATION_FORMATS

        return [
            *((path, OWN_FORMATS) for path in (self.sources, self.tracks, self.states)),
            (self.plot, PICTURE_FORMATS),
            (self.animation, ANIMATION_FORMATS),
            (self.tdm, dict.fromkeys((".tdm", ".kvn", ".txt"), "")),
        ]

    def write_message(self, tracking: "rotloc.Tracking") -> None:
        if self.tdm is not None:
            tracking.write_tdm(self.tdm, observer=self.observer, start=self.start)

    def write_the_rest(self, tracking: "rotloc.Tracking") -> None:
        from ..base.atomic import Outputs
        from ..io.tables import add_table, write_csv
        from ..plots.panels import save

        with Outputs() as outputs:
            for name in ("sources", "tracks", "states"):
                if (path := getattr(self, name)) is not None:
                    add_table(outputs, getattr(tracking, name), path)
        if not any(path for path, _ in self.formats()):
            write_csv(tracking.sources, sys.stdout)
        if self.plot is not None:
            save(tracking.plot(), self.plot)
        if self.animation is not None:
            tracking.animate(self.animation)


def track(
    sources: Annotated[Path, Argument(help="A table of sources.")],
    output: Sources = None,
    tracks: Tracks = None,
    states: States = None,
    plot: Plot = None,
    animation: Animation = None,
    tdm: Tdm = None,
    observer: Observer = "TELESCOPE",
    start: Start = None,
    *,
    linking: flags.TrackFlags,
    selection: SelectionFlags,
    telescope: instruments.TelescopeFlags,
) -> None:
    """Link sources over frames."""
    from ..base.atomic import check_outputs
    from ..base.failure import reading

    wanted = Wanted(output, tracks, states, plot, animation, tdm, observer, start)
    check_outputs(wanted.formats(), [sources, *linking.files()])
    table, scope = selection.select(rotloc.read_table(sources), sources), telescope.make()
    with reading(sources):
        if scope is not None and "z_m" not in table.colnames:
            table = scope.locate(table)
        table.meta["tracking"] = {"input": str(sources), **linking.given()}
        tracking = rotloc.track(table, **linking.given())
    wanted.write_message(tracking)  # First, since it alone can still refuse.
    wanted.write_the_rest(tracking)
    if exposures := [
        length for length in tracking.sources.meta.get("streak_exposures", ()) if length
    ]:
        unit = tracking.tracks["time"].unit or "frames"
        listed = ", ".join(f"{length:.3g}" for length in exposures)
        report("", f"the streaks served as velocities, with an exposure of {listed} {unit}")
    labels = tracking.sources["track"]
    count, linked = max(labels, default=-1) + 1, (labels >= 0).sum()
    report("", f"{count} tracks hold {linked} of {len(labels)} sources")
