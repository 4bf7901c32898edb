"""Writing rotloc's own CSV, which needs neither Astropy nor the whole table at once."""

from collections.abc import Iterable, Mapping
from typing import IO, Any

from numpy.typing import NDArray

from ..base.columns import Columns
from .names import is_own, measure_and_unit
from .records import write_labels, write_rows

# What these columns are in, if a plain CSV does not say.
_USUAL_UNITS = {"x": "pix", "y": "pix", "x_err": "pix", "y_err": "pix", "time": "s", "flux": "ph"}


def write(head: Columns, blocks: Iterable[Mapping[str, NDArray[Any]]], file: IO[str]) -> None:
    """The labels of `head`, and the rows of each block."""
    write_labels(_labels(head), file)
    for block in blocks:
        write_rows([block[name] for name in head.arrays], file, formulas=False)


def _labels(head: Columns) -> list[str]:
    """If any unit is not the usual one, they give them all."""
    stated = head.units
    localized = "x" in stated and "program" not in head.meta  # Its z is in the PSF's unit.
    usual = _USUAL_UNITS | ({} if localized else {"z": "rad"})
    if all(unit == usual.get(name, unit) for name, unit in stated.items()):
        return list(head.arrays)
    labelled = {name for name in stated if is_own(name) and measure_and_unit(name)[1] is None}
    return [f"{name} [{stated[name]}]" if name in labelled else name for name in head.arrays]
