"""The index beside an NDTiff's files. It may be all that says which page is which frame."""

from bisect import bisect_right
from collections import defaultdict
from pathlib import Path
from typing import Any

import tifffile

from ...base.failure import overhearing
from .planes import Plane

Axes = tuple[tuple[str, Any], ...]
"""A page's position along each axis of the acquisition, by name."""
Listing = dict[str, dict[int, Axes]]
"""For each file's name, its pages by the offset of their pixels."""


def index_beside(path: Path) -> Listing:
    """Empty if there is none, or it is another acquisition's."""
    listing: Listing = defaultdict(dict)
    if (index := path.with_name("NDTiff.index")).is_file():
        with overhearing("tifffile"):
            for axes, name, offset, *_ in tifffile.read_ndtiff_index(index):
                listing[name][offset] = tuple(sorted(axes.items()))
    return dict(listing) if path.name in listing else {}


def planes_listed(
    path: Path, offsets: list[int], listed: dict[int, Axes]
) -> tuple[dict[Axes, Plane], bool]:
    """And whether the pages and the index match. A page's pixels follow its directory."""
    pages: dict[int, Axes] = {}
    for start, axes in sorted(listed.items()):
        pages.setdefault(offsets[bisect_right(offsets, start) - 1], axes)
    planes = {axes: Plane(path, offset) for offset, axes in pages.items()}
    return planes, len(planes) == len(offsets) == len(listed)
