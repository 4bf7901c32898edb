"""One run of `rotloc localize`: frames go into a journal, and the journal into the outputs."""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Table
from numpy.typing import NDArray

from ..base.arrays import Shape
from ..base.atomic import Outputs
from ..base.errors import InputError, warn
from ..base.version import __version__
from ..io.frames import Frames
from ..io.images import write_stack
from ..io.journal import Entry, Journal
from ..io.tables import add_table, provenance_cards, write_csv
from ..pipeline.batch import Batch, Outcome
from ..pipeline.localizer import Localizer
from ..pipeline.movie import Clip
from ..pipeline.result import Result
from .console import progress, report


@dataclass(frozen=True)
class Job:
    frames: Frames
    plan: Callable[[Shape, dict[str, float], bool, Any], Localizer]
    """For frames of a shape, and their header's camera, doubt of its gain, and region."""
    mask: NDArray[Any] | None
    median: int | None
    lattice: bool
    images: dict[str, Path]
    settings: dict[str, Any]
    inputs: list[Path]

    def run(self, output: Path | None, resume: bool, client: Any) -> int:
        """The exit status: 1 if some frames could not be used."""
        if self.images and len({file.shape for file in self.frames._files} - {None}) > 1:
            raise InputError("frames of different sizes cannot share a file of images")
        path = output and output.with_name(output.name + ".partial")
        with Journal(path, self._description(), resume) as journal:
            if journal.frames:
                report("", f"resuming after {journal.frames} of {len(self.frames)} frames")
                for entry in journal:
                    _tell(entry)
            try:
                with progress("frames") as show:
                    for outcome in self._outcomes(journal.frames, client):
                        journal.add(entry := _entry_of(outcome))
                        _tell(entry)
                        show(journal.frames, len(self.frames))
                rows, failures = self._write(journal, output)
            except (KeyboardInterrupt, OSError, MemoryError):
                if path and journal.frames:
                    report("interrupted", f"--resume goes on after {journal.frames} frames")
                raise
        if (used := len(self.frames) - failures) == 0:
            return 2
        lost = f"; {failures} could not be used" * (failures > 0)
        report("", f"{rows} rows from {used} frame{'s' * (used > 1)}{lost}")
        return int(failures > 0)

    def _description(self) -> dict[str, Any]:
        """All that the outputs depend on, by the name that a user knows it by."""
        flags = self.settings | {"lattice": self.lattice} | dict.fromkeys(self.images, True)
        files = [path for path in self.inputs if path.suffix.lower() != ".toml"]
        return {
            "rotloc's version": __version__,
            **{f"--{name.replace('_', '-')}": str(value) for name, value in flags.items()},
            **{str(path): (path.stat().st_size, path.stat().st_mtime_ns) for path in files},
            "the list of inputs": [str(path) for path in files],
        }

    def _outcomes(self, done: int, client: Any) -> Iterator[Outcome]:
        reduce = partial(_reduced, self.lattice, list(self.images))

        @lru_cache(4)
        def batch(shape: Shape, camera: Any, nominal: bool, region: Any) -> Batch:
            localizer = self.plan(shape, dict(camera), nominal, region)
            return Batch(localizer._stages, self.mask, self.median, reduce)

        for file, numbers in self.frames._runs():
            if not (wanted := numbers[max(done - numbers.start, 0) :]):
                continue
            try:
                ready = batch(
                    file.shape, tuple(file.camera.items()), "gain" in file.nominal, file.region
                )
            except InputError as error:
                if numbers.start == 0:
                    raise
                # The settings suited the first file, so this one is the odd one.
                yield from (
                    Outcome(InputError(f"{self.frames._name(n)}: {error}"), []) for n in wanted
                )
                continue
            yield from ready.run(Clip(self.frames, numbers, wanted), client)

    def _write(self, journal: Journal, output: Path | None) -> tuple[int, int]:
        failures = [entry.notes["error"] for entry in journal if "error" in entry.notes]
        if len(failures) == len(self.frames):
            return 0, len(failures)
        table = _table_of(journal)
        table.meta |= {
            "frames": len(self.frames),
            "inputs": [str(file.path) for file in self.frames._files],
            "settings": self.settings,
            "failures": failures,
        }
        with Outputs() as outputs:
            if output is None:
                write_csv(table, sys.stdout)
            else:
                add_table(outputs, table, output)
            blank = np.full(self.frames.shape, np.nan, np.float32)
            shape = (len(self.frames), *blank.shape) if len(self.frames) > 1 else blank.shape
            for name, path in self.images.items():
                planes = (entry.arrays.get(name, blank) for entry in journal)
                cards = {"BUNIT": "photon", **provenance_cards(table.meta)}
                write_stack(outputs, path, planes, shape, cards)
        return len(table), len(failures)


def _reduced(lattice: bool, images: list[str], result: Result) -> Entry:
    table = result.lattice if lattice else result.sources
    arrays = {"rows": np.asarray(table.as_array())}
    for name in images:
        part, (x, y) = getattr(result, name), result._origin
        arrays[name] = np.full(table.meta["shape"], np.nan, np.float32)
        arrays[name][y : y + part.shape[0], x : x + part.shape[1]] = part
    units = {name: str(column.unit) for name, column in table.columns.items() if column.unit}
    return Entry({"units": units, "meta": dict(table.meta)}, arrays)


def _entry_of(outcome: Outcome) -> Entry:
    if isinstance(outcome.value, InputError):
        return Entry({"error": str(outcome.value)})
    return Entry(outcome.value.notes | {"warnings": outcome.warnings}, outcome.value.arrays)


def _tell(entry: Entry) -> None:
    if "error" in entry.notes:
        report("error", entry.notes["error"])
    for message in entry.notes.get("warnings", ()):
        warn(message)


def _table_of(journal: Journal) -> Table:
    """In two passes, so that only the table itself is ever in memory."""
    types: dict[str, np.dtype[Any]] = {}
    units: dict[str, str] = {}
    count, meta = 0, None
    for entry in (entry for entry in journal if entry.arrays):
        rows = entry.arrays["rows"]
        count += len(rows)
        types |= {name: rows.dtype[name] for name in rows.dtype.names or ()}
        units, meta = entry.notes["units"] | units, meta or entry.notes["meta"]
    # A column that only some headers give is NaN in the other frames.
    columns = {name: np.full(count, np.nan if t.kind == "f" else 0, t) for name, t in types.items()}
    start = 0
    for rows in (entry.arrays["rows"] for entry in journal if entry.arrays):
        for name in rows.dtype.names or ():
            columns[name][start : start + len(rows)] = rows[name]
        start += len(rows)
    return Table(columns, units=units, meta=meta, copy=False)
