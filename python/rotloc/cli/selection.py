"""Leaving out the rows that are probably wrong."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ..base.errors import InputError, warn
from .console import report
from .groups import Group

if TYPE_CHECKING:
    from astropy.table import Table


@dataclass
class SelectionFlags(Group):
    min_probability: Annotated[
        float | None, Option(help="Leave out the rows that are less likely to be right.")
    ]

    @property
    def least(self) -> float:
        """At 0 all rows are kept, and none needs a probability."""
        from ..base import checks

        return checks.number("--min-probability", self.min_probability or 0, 0, 1)

    def refusal(self, cause: str) -> InputError:
        way_out = "; --min-probability 0 overrides a configuration" * bool(self._config)
        return InputError(f"--min-probability cannot be used, since {cause}{way_out}")

    def select(self, table: "Table", name: object) -> "Table":
        """It says how many rows it leaves out, and records the threshold."""
        import numpy as np

        from ..base.probability import PROBABILITY, probabilities_of

        if not (least := self.least):
            return table
        if (chances := probabilities_of(table)) is None:
            raise self.refusal(f"{name} has no column {PROBABILITY!r} of numbers from 0 to 1")
        if unstated := np.count_nonzero(np.isnan(chances)):
            warn(f"some rows have no probability, and are kept: {unstated} of {len(table)}")
        kept = table[~(chances < least)]
        kept.meta["min_probability"] = least
        report_left_out(len(table) - len(kept), len(table), least)
        return kept


def report_left_out(count: int, total: int, least: float) -> None:
    report("", f"left out {count} of {total} rows, for a probability under {least:g}")
