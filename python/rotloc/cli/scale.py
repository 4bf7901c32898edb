"""Tables that are read with a pixel size, to set their lengths against pixels."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import rotloc

from .flags import PixelSize
from .groups import Group

if TYPE_CHECKING:
    from astropy.table import Table


@dataclass
class ScaleFlags(Group):
    pixel_size: PixelSize

    def read(self, path: Path) -> "Table":
        from ..base import checks

        table = rotloc.read_table(path)
        if self.pixel_size is not None:
            table.meta["pixel_size_nm"] = checks.length("pixel_size", self.pixel_size, "nm")
        return table
