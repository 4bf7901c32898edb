"""One run of `rotloc localize`: frames go into a journal, and the journal into the outputs."""

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ..base.atomic import Outputs, format_of
from ..base.errors import InputError, warn
from ..base.parallel import stop_if_abandoned
from ..base.version import __version__
from ..instrument.channel import Channel
from ..io import plain_csv
from ..io.frames import Frames
from ..io.images import write_stack
from ..io.journal import Entry, Journal
from ..io.listing import fingerprint
from ..io.survey import Part
from ..io.table_formats import TABLE_FORMATS
from ..io.text import writing_text
from ..pipeline.batch import Batch, Outcome
from ..pipeline.localizer import Localizer
from ..pipeline.movie import Clip
from .cluster import connected
from .console import progress, report
from .entries import Findings, entries_of, keep
from .selection import report_left_out


@dataclass(frozen=True)
class Job:
    frames: Frames
    channels: list[Channel]
    """There are none with a plain PSF."""
    plan: Callable[[Part], tuple[Localizer, NDArray[Any] | None]]
    """With the mask, for frames with the shape and the headers of this part."""
    placed: bool
    """Whether it depends on their place on the sensor."""
    median: int | None
    lattice: bool
    min_probability: float
    images: dict[str, Path]
    settings: dict[str, Any]
    inputs: list[Path]
    output: Path | None
    resume: bool
    scheduler: str | None

    def run(self, watch: Callable[[Entry], None] = lambda _: None) -> int:
        """The exit status: 1 if some frames could not be used. `watch` sees all that is kept."""
        if self.images and len({file.shape for file in self.frames._files} - {None}) > 1:
            raise InputError("frames of different sizes cannot share a file of images")
        path = self.output and journal_of(self.output)
        with (
            connected(self.scheduler) as client,
            Journal(path, self._description(), self.resume) as journal,
        ):
            if journal.frames:
                report("", f"resuming after {journal.frames} of {len(self.frames)} frames")
                for entry in journal:
                    _tell(entry)
                    watch(entry)
            left = range(journal.frames, len(self.frames))
            try:
                with progress("frames") as show:
                    for entry in entries_of(self._outcomes(left, list(self.images), client)):
                        journal.add(entry)
                        _tell(entry)
                        watch(entry)
                        show(journal.frames, len(self.frames))
                        stop_if_abandoned()
                rows, failures = self._write(journal)
            except (KeyboardInterrupt, CancelledError, OSError, MemoryError):
                if path and journal.frames:
                    report("interrupted", f"--resume goes on after {journal.frames} frames")
                raise
        if (used := len(self.frames) - failures) == 0:
            return 2
        lost = f"; {failures} could not be used" * (failures > 0)
        report("", f"{rows} rows from {used} frame{'s' * (used > 1)}{lost}")
        return int(failures > 0)

    def trial(self, number: int) -> Findings:
        """One frame as the run would have it, with its model and residual. Nothing is written."""
        (entry,) = entries_of(self._outcomes(range(number, number + 1), ["model", "residual"]))
        if "error" in entry.notes:
            raise InputError(entry.notes["error"])
        _tell(entry)
        return Findings([entry], self.min_probability)

    def _description(self) -> dict[str, Any]:
        """All that the outputs depend on, by the name that a user knows it by."""
        flags = self.settings | {"lattice": self.lattice} | dict.fromkeys(self.images, True)
        files = [path for path in self.inputs if path.suffix.lower() != ".toml"]
        return {
            "rotloc's version": __version__,
            **{f"--{name.replace('_', '-')}": str(value) for name, value in flags.items()},
            **{str(path): fingerprint(path) for path in files},
            "the list of inputs": [str(path) for path in files],
        }

    def _outcomes(self, some: range, images: list[str], client: Any = None) -> Iterator[Outcome]:
        reduce = partial(keep, self.lattice, images)

        @lru_cache(4)
        def batch(kind: Part) -> Batch:
            localizer, mask = self.plan(kind)
            return Batch(localizer._stages, mask, self.median, reduce)

        for file, numbers in self.frames._runs(self.placed):
            if not (wanted := range(max(some.start, numbers.start), min(some.stop, numbers.stop))):
                continue
            try:
                ready = batch(file.placed if self.placed else file.kind)
            except InputError as error:
                if numbers.start == 0:
                    raise
                # The settings suited the first file, so this one is the odd one.
                yield from (
                    Outcome(InputError(f"{self.frames._name(n)}: {error}"), []) for n in wanted
                )
                continue
            yield from ready.run(Clip(self.frames, numbers, wanted), client)

    def _write(self, journal: Journal) -> tuple[int, int]:
        found = Findings(journal, self.min_probability)
        if len(found.failures) == len(self.frames):
            return 0, len(found.failures)
        found.head.meta |= {
            "frames": self.frames.numbers.stop,
            "inputs": [str(file.path) for file in self.frames._files],
            "settings": self.settings,
            "failures": found.failures,
        }
        with Outputs() as outputs:
            _add_table(outputs, found, self.output)
            if self.images:
                self._add_images(outputs, found)
        if self.min_probability:
            report_left_out(found.left_out, found.left_out + found.rows, self.min_probability)
        return found.rows, len(found.failures)

    def _add_images(self, outputs: Outputs, found: Findings) -> None:
        from ..io.tables import provenance_cards

        # Channels keep the axis of frames even for one, or they would pass for a movie.
        plain = len(self.frames) == 1 and len(found.image_shape) == 2
        shape = found.image_shape if plain else (len(self.frames), *found.image_shape)
        cards = {"BUNIT": "photon", **provenance_cards(found.head.meta)}
        for name, path in self.images.items():
            write_stack(outputs, path, found.images(name), shape, cards)


def journal_of(output: Path) -> Path:
    return output.with_name(output.name + ".partial")


def _add_table(outputs: Outputs, found: Findings, output: Path | None) -> None:
    """A CSV goes straight from the journal. Other formats need Astropy and the whole table."""
    if output is None:
        plain_csv.write(found.head, found.blocks(), sys.stdout)
    elif format_of(output, TABLE_FORMATS) == "csv":
        with outputs.open(output) as file, writing_text(file) as text:
            plain_csv.write(found.head, found.blocks(), text)
    else:
        from ..io.tables import add_table

        add_table(outputs, found.whole().as_table(), output)


def _tell(entry: Entry) -> None:
    if "error" in entry.notes:
        report("error", entry.notes["error"])
    for message in entry.notes.get("warnings", ()):
        warn(message)
