"""rotloc classify"""

import sys
from collections import Counter
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import rotloc

from ..base.errors import InputError
from .console import report
from .library import ConfiguredChannels, LibraryFlags
from .selection import SelectionFlags


def classify(
    sources: Annotated[Path, Argument(help="A table of sources with several channels' fluxes.")],
    output: Annotated[
        Path | None,
        Option("--output", "-o", help="With their materials. By default, standard output."),
    ] = None,
    tolerance: Annotated[
        float, Option(help="The relative error of the library's numbers, such as 0.03.")
    ] = 0,
    min_p_value: Annotated[float, Option(help="A source that fits worse is unknown.")] = 1e-3,
    tracks: Annotated[bool, Option(help="Add up the evidence along each track, or not.")] = True,
    mixtures: Annotated[bool, Option("--mixtures", help="Find each material's fraction.")] = False,
    *,
    materials: LibraryFlags,
    configured: ConfiguredChannels,
    selection: SelectionFlags,
) -> None:
    """Name each source's material from a library."""
    from ..base.atomic import check_outputs
    from ..base.materials import MATERIAL, UNKNOWN
    from ..io.table_formats import TABLE_FORMATS
    from ..io.tables import write_csv
    from ..materials.fluxes import channel_fluxes

    check_outputs([(output, TABLE_FORMATS)], [sources, *materials.files(), *configured.files()])
    if (library := materials.make(configured.channels)) is None:
        raise InputError("give the materials with --library")
    table = selection.select(rotloc.read_table(sources), sources)
    if names := configured.names():
        if (fluxes := channel_fluxes(table)) is not None and fluxes.shape[1] != len(names):
            raise InputError(
                f"there are {len(names)} channels, but {sources} has {fluxes.shape[1]}"
            )
        table.meta.setdefault("channels", names)  # A plain CSV does not keep them.
    table = rotloc.classify(
        table,
        library,
        tolerance=tolerance,
        min_p_value=min_p_value,
        tracks=tracks,
        mixtures=mixtures,
    )
    if output is None:
        write_csv(table, sys.stdout)
    else:
        rotloc.write_table(table, output)
    if library._channels and "channels" not in table.meta:
        order = library._columns([str(k) for k in range(len(library._channels))])
        pairs = (f"flux_{k} is {library._channels[at]!r}" for k, at in enumerate(order))
        report("", f"the table does not name its channels, so {', '.join(pairs)}")
    counts = Counter(table[MATERIAL].tolist())
    unknown = counts.pop(UNKNOWN, 0)
    listed = [f"{count} of {name!r}" for name, count in counts.most_common()]
    report("", ", ".join([*listed, f"{unknown} that nothing in the library fits"]))
