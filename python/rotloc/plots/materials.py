"""A colour for each material."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..base.arrays import Floats
from ..base.materials import UNKNOWN, materials_of
from .panels import printable

# Matplotlib's own, less its grey.
_DISTINCT = colormaps["tab10"]([0, 1, 2, 3, 4, 9, 6, 8, 5])
_GREY = to_rgba("0.6")
_MOST_ENTRIES, _LONGEST_NAME = 18, 28  # What a legend has room for.


@dataclass(frozen=True)
class Palette:
    colours: Floats
    """Of each row of the table."""
    entries: dict[str, Any]
    """Of each material in it, the commonest first."""

    @classmethod
    def of(cls, table: Any) -> "Palette | None":
        """A table that knows its library gives a material one colour in every frame's picture."""
        if (materials := materials_of(table)) is None:
            return None
        present, which, counts = np.unique(materials, return_inverse=True, return_counts=True)
        library = getattr(table, "meta", {}).get("materials")
        names = sorted(
            {*present, *map(str, library if isinstance(library, list) else ())} - {UNKNOWN}
        )
        few = len(names) <= len(_DISTINCT)
        wheel = _DISTINCT if few else colormaps["turbo"](np.linspace(0.05, 0.95, len(names)))
        known = dict(zip(names, wheel, strict=False))
        colours = np.reshape([known.get(name, _GREY) for name in present], (-1, 4))
        order = np.argsort(-counts, kind="stable")
        return cls(colours[which], {str(present[k]): colours[k] for k in order})

    def add_legend(self, figure: Figure) -> None:
        if not (shown := list(self.entries)[:_MOST_ENTRIES]):
            return
        dots = [Line2D([], [], ls="", marker="o", color=self.entries[name]) for name in shown]
        heading = "Material" if len(shown) == len(self.entries) else "Commonest materials"
        legend = figure.legend(
            dots, ["-"] * len(dots), loc="outside right center", title=heading, frameon=False
        )
        # Set afterwards, since Matplotlib hides a label that starts with an underscore.
        for label, name in zip(legend.get_texts(), map(printable, shown), strict=True):
            short = name if len(name) <= _LONGEST_NAME else f"{name[:18]}…{name[-9:]}"
            label.set(text=short, parse_math=False)
