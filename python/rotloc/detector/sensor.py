"""From a frame as it was recorded to an exposure."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..base import checks
from ..base.arrays import Booleans, Floats, Shape, Singles
from ..base.errors import InputError, warn
from ..base.filters import binned
from ..base.runtime import core
from .camera import Camera
from .defects import bad_lines, hot_and_dead, padding
from .exposure import LEAST_VARIANCE, Exposure
from .noise import Leakage, Transfer, sample_noise, white_noise_level
from .photometry import Photometry, hold_against_noise
from .static_light import Median, faded

# A movie's first frames are pooled until they have so many pixels, which fix a gain to about 3%.
_POOLED_PIXELS, _POOLED_FRAMES = 250_000, 32
_MANY_DEFECTS = 0.01  # The share of the pixels that is worth a warning.


@dataclass(frozen=True)
class Readout:
    """A frame's counts, and what can be told of its pixels without knowing their noise."""

    counts: NDArray[Any]
    observed: Booleans
    saturated: Booleans
    median: Median | None
    image: Singles
    """In the stated camera's photons, less `level`, and 0 where not observed."""
    level: float
    pattern: Singles | None
    """The median, likewise."""
    quantum: float
    """The signal of one photon or one count, if that is known."""
    defects: dict[str, int]
    """How many pixels were left out, by their cause."""


class Sensor:
    """`psf` holds images of the PSF, by which defects and noise are told from sources."""

    def __init__(
        self,
        psf: core.Dictionary,
        shape: Shape,
        camera: Camera | None,
        region: tuple[int, int, int, int] | None,
        gaussian: bool,
        noise_level: float | None,
    ) -> None:
        self._shape = shape
        self._kernels = psf.kernels
        self._gaussian, self._noise_level = gaussian, noise_level
        x, y, width, height = region or (0, 0, shape[1], shape[0])
        if x + width > shape[1] or y + height > shape[0]:
            raise InputError(f"the region {region} leaves a frame of shape {shape}")
        self.region = np.s_[y : y + height, x : x + width]
        self.origin = x, y
        self.shape = height, width
        """Of the region."""
        camera = camera or Camera()
        camera._require_shape(shape)
        self._camera = camera._cropped(self.region)
        self._sharpness = psf.sharpness()

    def counts(self, frame: ArrayLike) -> NDArray[Any]:
        counts = checks.real_array("the frame", frame, 2)
        if counts.shape != self._shape:
            raise InputError(
                f"the frame has shape {counts.shape}, but the Localizer is for {self._shape}"
            )
        return counts[self.region]

    def read(
        self,
        frame: ArrayLike,
        mask: ArrayLike | None = None,
        median: Median | None = None,
        full: float | None = None,
    ) -> Readout:
        """`full` is the count at which the frame's file says that it saturates."""
        counts, camera = self.counts(frame), self._camera
        usable = self._usable(counts, frame, mask)
        if median is not None:
            usable &= np.isfinite(median.counts)
        saturated = usable & camera._saturated(counts, full)
        observed = usable & ~saturated
        counts = np.where(observed, counts, 0)
        if max(float(counts.max()), -float(counts.min())) > 1e15:
            raise InputError("the frame holds values beyond ±1e15: mask those, or rescale it")

        defects = {}
        if (filled := padding(counts, observed)) is not None:
            defects["a border of one value"], observed = int(filled.sum()), observed & ~filled
        photons = camera._photons(counts, np.float64)
        level = (
            float(np.median(photons[observed][:: counts.size // 2000 + 1])) if observed.any() else 0
        )
        image = ((photons - level) * observed).astype(np.float32)
        pattern = None
        if median is not None:
            static = camera._photons(np.where(observed, median.counts, 0), np.float64)
            pattern = ((static - level) * observed).astype(np.float32)

        whole = counts.dtype.kind != "f" or not (counts[::4, ::4] % 1).any()
        quantum = whole * float(np.mean(camera._photons_per_count))
        quantum = quantum if camera.gain is None else max(quantum, camera._excess)
        lines = bad_lines(image if pattern is None else image - pattern, self._sharpness, quantum)
        if (lines := lines & observed).any():
            defects["bad columns or rows"], observed = int(lines.sum()), observed & ~lines
            image *= observed
        return Readout(counts, observed, saturated, median, image, level, pattern, quantum, defects)

    def pool(self, readouts: Iterable[Readout]) -> Photometry | None:
        """What the first frames of a movie show of the camera. It takes no more than it needs."""
        if self._gaussian:
            return None
        taken: list[Readout] = []
        for readout in readouts:
            taken.append(readout)
            enough = len(taken) * readout.counts.size >= _POOLED_PIXELS
            if enough or len(taken) == _POOLED_FRAMES or not readout.image.any():
                break
        return self._photometry(taken, self._transfer(taken)) if taken else None

    def expose(self, readout: Readout, pooled: Photometry | None = None) -> Exposure:
        """A frame whose noise contradicts the `pooled` frames' is judged on its own."""
        observed, camera, mosaic = readout.observed, self._camera, 0.0
        if not self._gaussian:
            transfer = self._transfer([readout])
            if pooled is None or not (transfer is None or pooled.law.fits(transfer)):
                pooled = self._photometry([readout], transfer)
            camera, mosaic = pooled.camera, pooled.mosaic
        photons = camera._photons(readout.counts) * observed
        variance = np.broadcast_to(camera._read_variance, self.shape).astype(np.float32)
        if self._gaussian:
            varying = readout.image if readout.pattern is None else readout.image - readout.pattern
            level = self._noise_level or white_noise_level(varying, observed)
            excess, steady = 0.0, max(level**2 - float(variance.mean()), 1e-6 * level**2)
        else:
            excess, steady = camera._excess, LEAST_VARIANCE + mosaic
        variance += steady

        static = None
        if (median := readout.median) is not None:
            static = camera._photons(np.where(observed, median.counts, 0)) * observed
            noise = variance + excess * np.maximum(static, 0)
            static = faded(static, photons, observed, noise)
            variance += noise * 1.2 / np.maximum(median.frames, 1)  # As for a midmean.
        exposure = Exposure(photons, observed, readout.saturated, variance, excess, static)

        defects = dict(readout.defects)
        if (points := hot_and_dead(exposure, self._sharpness)) is not None:
            defects["hot or dead pixels"], exposure = int(points.sum()), exposure.without(points)
        if sum(defects.values()) > _MANY_DEFECTS * photons.size:
            causes = (f"{count / photons.size:.1%} as {cause}" for cause, count in defects.items())
            warn(f"many of the frame's pixels were left out: {', '.join(causes)}")
        return exposure

    def _usable(self, counts: NDArray[Any], frame: ArrayLike, mask: ArrayLike | None) -> Booleans:
        usable: Booleans = np.isfinite(counts)
        if np.ma.isMaskedArray(frame):
            usable &= ~np.ma.getmaskarray(frame)[self.region]
        if mask is not None:
            hidden = checks.real_array("the mask", mask, 2)
            checks.fits_frame("the mask", hidden, self._shape)
            usable &= hidden[self.region] == 0
        return usable

    def _photometry(self, readouts: list[Readout], transfer: Transfer | None) -> Photometry:
        grain = 0.05 * readouts[0].quantum ** 2  # A photon in twenty pixels.
        return hold_against_noise(
            self._camera, grain, transfer, lambda: self._transfer(readouts, 2)
        )

    def _transfer(self, readouts: list[Readout], side: int = 1) -> Transfer | None:
        """Of sums over squares of `side` pixels."""
        transfer = Transfer.of([self._sample(readout, side) for readout in readouts])
        return transfer and transfer.unbinned(side)

    def _sample(self, readout: Readout, side: int) -> Floats:
        blocks = sample_noise(
            binned(readout.image, side),
            binned(readout.observed, side) == side**2,
            binned(readout.saturated, side) > 0,
            None if readout.pattern is None else binned(readout.pattern, side),
            quantum=readout.quantum,
            leakage=self._leakages[side - 1],
        )
        blocks[:, 0] += readout.level * side**2
        rounding = 8 * np.finfo(np.result_type(readout.counts, np.float32)).eps
        blocks[:, 2] += (rounding * blocks[:, 0]) ** 2  # That is no noise either.
        return blocks

    @cached_property
    def _leakages(self) -> list[Leakage]:
        return [Leakage.of(np.array([binned(k, side) for k in self._kernels])) for side in (1, 2)]
