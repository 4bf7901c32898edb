"""What the buttons do: the command line's own work, with layers to show for it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from ..base.failure import reading
from ..cli.console import report
from ..cli.entries import Findings
from ..cli.groups import filled
from ..cli.job import Job
from ..cli.localize import job_of
from ..cli.scale import ScaleFlags
from ..cli.track import track
from ..io.journal import Entry
from .images import frame_layers, trial_layers
from .layers import LayerData, Tag
from .sources import source_layers

COMMANDS: tuple[Callable[..., Any], ...] = job_of, track
"""Those whose flags are the window's settings."""


@dataclass(frozen=True)
class Tasks:
    paths: tuple[Path, ...]
    """Of the frames."""
    settings: dict[str, Any]
    """As a configuration gives them."""
    show: Callable[[list[LayerData]], None]

    def open_frames(self) -> None:
        self._job()

    def try_frame(self, number: int) -> None:
        job = self._job()
        numbers = job.frames.numbers
        number = min(max(number, numbers[0]), numbers[-1])
        found = job.trial(numbers.index(number))
        (model,), (residual,) = found.images("model"), found.images("residual")
        sources = source_layers(found.whole().as_table(), "trial", Tag("trial"))
        self.show(trial_layers(number, model, residual, job.channels) + sources)
        count = f"{found.rows} source{'s' * (found.rows != 1)}"
        report("", f"{count} in frame {number}; its model is on the right, and its residual below")

    def run(self, output: Path, resume: bool) -> None:
        """The finished frames are shown however it ends."""
        job, written = self._job(output=output, resume=resume), False
        entries: list[Entry] = []
        try:
            job.run(entries.append)
            written = True
        finally:
            if any(entry.arrays for entry in entries):
                table = Findings(entries, job.min_probability).whole().as_table()
                name = output.name if written else f"{output.name}, so far"
                self.show(source_layers(table, name, Tag("table", (output,) if written else ())))

    def link(self, sources: Path, output: Path) -> None:
        track(sources, output, **filled(track, self.settings, {}))
        self.open_table(output)

    def open_table(self, path: Path) -> None:
        table = ScaleFlags(self.settings.get("pixel_size")).read(path)
        with reading(path):
            self.show(source_layers(table, path.name, Tag("table", (path,))))

    def _job(self, **arguments: Any) -> Job:
        """Its frames are shown, since the settings may have chosen others."""
        if not self.paths:
            raise InputError("choose the frames first")
        groups = filled(job_of, self.settings, {})
        job = job_of(list(self.paths), **arguments, **groups)
        places = [(c.name, c.region, c._matrix.tolist()) for c in job.channels]
        choice = repr(
            (
                job.frames,
                job.frames.numbers,
                groups["files"],
                self.settings.get("channel_image"),
                places,
            )
        )
        self.show(frame_layers(job.frames, job.channels, Tag("frames", self.paths, choice)))
        return job
