"""Which files make up which scan, and the depth of each of their frames."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from .. import checks
from ..arrays import Floats
from ..errors import InputError
from ..io.failure import reading
from ..io.frames import Frames
from ..io.text import decode, plain
from .scans import MAX_STACKS

MAX_FRAMES_PER_STEP = 10_000
_MAX_DEPTH_FILE = 2**24
_FEWEST_STEPS = 3


@dataclass(frozen=True)
class Schedule:
    """The depths of a scan: its two ends, or all of them."""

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

    def depths(self, name: str, frames: int) -> Floats:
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


def scans_in(
    paths: list[Path], open_files: Callable[[list[Path]], Frames], schedule: Schedule
) -> dict[str, Frames]:
    """The frames of each scan, by a name for messages.

    A file of several steps is a scan, and so is a folder's run of shorter files. Either is joined
    to the scan before it if it plainly goes on from there.
    """
    everything = open_files(paths)
    files = list(dict.fromkeys(file.path for file in everything._files))
    if len(files) == 1 or schedule.fits(len(everything)):
        return {_name(files): everything}

    def short(part: list[Path]) -> bool:
        return len(open_files(part)) < _FEWEST_STEPS * schedule.frames_per_step

    scans: list[list[Path]] = []
    for (_, slices), run in groupby(files, lambda path: (path.parent, short([path]))):
        for part in [list(run)] if slices else [[path] for path in run]:
            if scans and (
                short(part)
                or short(scans[-1][: _FEWEST_STEPS * schedule.frames_per_step])
                or _goes_on(open_files(scans[-1]), open_files(part))
            ):
                scans[-1] += part
            else:
                scans.append(part)
    checks.count("the number of bead stacks", len(scans), high=MAX_STACKS)
    return {_name(scan): open_files(scan) for scan in scans}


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
