"""Which files make up which scan, and the depth of each of their frames."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..base import checks
from ..base.arrays import Floats
from ..base.errors import InputError
from ..base.failure import reading
from ..detector.camera import Camera
from ..io.frames import Frames
from ..io.images import whole
from ..io.survey import Part
from ..io.text import decode, plain
from .scans import MAX_STACKS, Scan, scan_of

Opener = Callable[[list[Path]], Frames]
MAX_FRAMES_PER_STEP = 10_000
ASK_FOR_DEPTHS = "give the depths with one of --z FIRST LAST, --depths and --depths-file"
_MAX_DEPTH_FILE = 2**24
_FEWEST_STEPS = 3


@dataclass(frozen=True)
class Schedule:
    """The depths of a scan: its two ends, or all of them, or neither if its file tells them."""

    ends: tuple[float, float] | None
    listed: Floats | None
    frames_per_step: int

    def __post_init__(self) -> None:
        checks.count("--frames-per-step", self.frames_per_step, high=MAX_FRAMES_PER_STEP)
        if self.ends is not None:
            checks.interval("--z", self.ends)

    def fits(self, frames: int) -> bool:
        """Whether it lists the depths of just so many frames."""
        return self.listed is not None and len(self.listed) * self.frames_per_step == frames

    def depths(self, name: str, frames: int, step: float | None) -> Floats:
        """`step` is the file's own. Depths that come from it are zero in the middle."""
        if self.ends is None and self.listed is None:
            if step is None:
                raise InputError(f"{name} states no z step: {ASK_FOR_DEPTHS}")
            return step * (np.arange(frames) - (frames - 1) / 2)
        steps, left = divmod(frames, self.frames_per_step)
        if self.ends is not None and not left:
            return np.linspace(*self.ends, steps).repeat(self.frames_per_step)
        if self.listed is not None and self.fits(frames):
            return self.listed.repeat(self.frames_per_step)
        wanted = "a whole number of steps" if self.listed is None else f"{len(self.listed)} steps"
        raise InputError(
            f"{name} has {frames} frames, which are not {wanted} of {self.frames_per_step} each: "
            "check the depths and --frames-per-step"
        )


def read_depths(path: Path) -> Floats:
    """The numbers in a text file, which may have a heading and comments."""
    with reading(path):
        if path.stat().st_size > _MAX_DEPTH_FILE:
            raise InputError(f"a list of depths is limited to {_MAX_DEPTH_FILE:,} bytes")
        text = re.sub("#.*", "", decode(path.read_bytes())).strip()
        text = re.sub(r"\A[^\d\n]*\n", "", text).strip()
        if "\n" in text and any(len(_words(line)) > 1 for line in text.split("\n")):
            raise InputError("it must hold one depth a line, with a point for decimals")
        return parse_depths(text)


def parse_depths(text: str) -> Floats:
    """Numbers with commas, semicolons or spaces between them."""
    if re.search(r"\d,\d", text) and re.search(r"\d[\s;]+[-+\d]", text):
        raise InputError("the commas among the depths may mark decimals: write those as points")
    try:
        return checks.finite_array("the list of depths", [float(word) for word in _words(text)])
    except ValueError as error:
        cause = str(error).replace("could not convert string to float", "a depth is not a number")
        raise InputError(cause[:200]) from None


def _words(text: str) -> list[str]:
    return re.findall(r"[^\s,;\[\]]+", plain(text))


@dataclass
class _Files:
    paths: list[Path]
    frames: int


def scans_in(paths: list[Path], open_files: Opener, schedule: Schedule) -> list[tuple[str, Frames]]:
    """The frames of each scan, with a name for messages.

    An acquisition of several steps is a scan, and so is a folder's run of shorter ones. Either is
    joined to the scan before it if it plainly goes on from there.
    """
    everything = open_files(paths)
    if len(everything._files) == 1 or schedule.fits(len(everything)):
        return [(_name([file.path for file in everything._files]), everything)]

    fewest = _FEWEST_STEPS * schedule.frames_per_step
    scans: list[_Files] = []
    for part in _parts(everything, open_files, fewest):
        if scans and (
            min(part.frames, scans[-1].frames) < fewest
            or _goes_on(open_files(scans[-1].paths), open_files(part.paths))
        ):
            scans[-1] = _joined([scans[-1], part])
        else:
            scans.append(part)
    checks.count("the number of bead stacks", len(scans), high=MAX_STACKS)
    return [(_name(scan.paths), open_files(scan.paths)) for scan in scans]


def _parts(everything: Frames, open_files: Opener, fewest: int) -> Iterator[_Files]:
    """Each acquisition of at least so many frames, and each folder's run of shorter ones."""
    acquisitions, covered = [], set()
    for file in everything._files:
        if file.shape is None:  # Damaged, which reading it will report.
            acquisitions.append(_Files([file.path], 1))
        elif file.path.resolve() not in covered:
            frames = open_files([file.path])
            covered |= {member.path.resolve() for member in frames._files}
            acquisitions.append(_Files([file.path], len(frames)))
    runs = groupby(acquisitions, lambda a: (a.paths[0].parent, a.frames < fewest))
    for short, run in ((key[1], list(run)) for key, run in runs):
        yield from [_joined(run)] if short else run


def _joined(parts: list[_Files]) -> _Files:
    return _Files([path for part in parts for path in part.paths], sum(p.frames for p in parts))


def load_scans(
    name: str, frames: Frames, schedule: Schedule, camera_for: Callable[[Part], Camera | None]
) -> list[Scan]:
    """One scan, or one for each stretch with a set-up of its own, such as a stage position."""
    stack, runs = whole(frames), [numbers for _, numbers in frames._runs()]
    if schedule.fits(len(stack)) or min(map(len, runs)) < _FEWEST_STEPS * schedule.frames_per_step:
        runs = [range(len(stack))]
    scans = []
    for run in runs:
        part = name + f", frames {run[0]} to {run[-1]}" * (len(runs) > 1)
        header = frames._locate(run.start)[0]
        depths = schedule.depths(part, len(run), header.z_step)
        with reading(part):
            camera = camera_for(header) or Camera()
        scans.append(scan_of(part, stack[run.start : run.stop], depths, camera))
    return scans


def _name(files: list[Path]) -> str:
    return f"{files[0]}" + f" to {files[-1]}" * (len(files) > 1)


def _goes_on(before: Frames, after: Frames) -> bool:
    """Whether their inner ends are far more alike than their beginnings, and than their ends."""
    if before.shape != after.shape:
        return False
    (a, b), (c, d) = ([_pattern(frames[k]) for k in (0, -1)] for frames in (before, after))
    return bool(np.linalg.norm(b - c) < 0.7 * min(np.linalg.norm(a - c), np.linalg.norm(b - d)))


def _pattern(frame: NDArray[Any]) -> Floats:
    """Without its defects, noise and background, and of unit norm."""
    image = ndimage.median_filter(np.where(np.isfinite(frame), frame, 0).astype(float), 3)
    image = ndimage.gaussian_filter(image, 1.5) - ndimage.uniform_filter(image, 31)
    return np.asarray(image / (np.linalg.norm(image) + 1e-30))
