"""Tables in CSV files."""

import sys
from pathlib import Path

from astropy.table import Table

from ..errors import InputError
from .atomic import replacing


def read_table(path: Path) -> Table:
    try:
        return Table.read(path, format="ascii.csv")
    except ValueError as error:
        raise InputError(f"{path}: not a CSV table") from error


def write_table(path: Path | None, table: Table) -> None:
    """To standard output if there is no path."""
    if path is None:
        table.write(sys.stdout, format="ascii.csv")
        return
    with replacing(path) as temporary:
        table.write(temporary, format="ascii.csv")
