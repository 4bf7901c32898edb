"""From a frame as it was recorded to an exposure."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..base import checks
from ..base.arrays import Booleans, Shape
from ..base.errors import InputError
from ..base.filters import binned
from ..base.runtime import core
from .camera import Camera
from .defects import without_defects
from .exposure import LEAST_VARIANCE, Exposure
from .noise import ENORMOUS, Leakage, Transfer
from .photometry import NoiseLaw, Photometry, hold_against_noise
from .static_light import Median, faded
from .window import Window

# A movie's first frames are pooled until they have so many pixels, which fix a gain to about 3%.
_POOLED_PIXELS, _POOLED_FRAMES = 250_000, 32
# So many pixels give a frame's variance to 6%, where all of a large frame's give it to 3%.
_SAMPLED_PIXELS = 8_000
# The deviations within which that sample confirms a law that other frames have shown, or an untried
# one. The whole frame overrules a law at four of its own, which are about two of the sample's.
_CONFIRMS_POOLED, _CONFIRMS_STATED = 3, 2
_NOTHING = np.array(False)


@dataclass(frozen=True)
class Readout:
    """A frame's counts, and what can be told of its pixels without knowing their noise."""

    counts: NDArray[Any]
    median: Median | None
    pixels: core.Readout
    """In the stated camera's photons, without padding and bad lines."""
    camera: Camera
    """The stated one, whose averages leave out what is masked in this frame."""

    @property
    def grain(self) -> float:
        """The variance of a photon in twenty pixels, which is too small to measure."""
        return 0.05 * self.pixels.quantum**2


class Sensor:
    """`psf` holds images of the PSF, by which defects and noise are told from sources."""

    def __init__(
        self,
        psf: core.Dictionary,
        shape: Shape,
        camera: Camera | None,
        region: tuple[int, int, int, int],
        gaussian: bool,
        noise_level: float | None,
    ) -> None:
        self._shape = shape
        self._kernels = psf.kernels
        self._gaussian, self._noise_level = gaussian, noise_level
        x, y, width, height = region
        self.region = np.s_[y : y + height, x : x + width]
        self.shape = height, width
        """Of the region."""
        camera = camera or Camera()
        camera._require_shape(shape)
        self._camera = camera._cropped(self.region)
        self._window = camera._window if camera._maps() else Window(None, camera.binning)
        self._sharpness = psf.sharpness()
        self._mapped = bool(self._camera._maps().keys() - {"mask"})
        self._last = _NOTHING, self._camera

    def counts(self, frame: ArrayLike) -> NDArray[Any]:
        counts = checks.real_array("the frame", frame, 2)
        if counts.shape != self._shape:
            raise InputError(
                f"the frame has shape {counts.shape}, but the Localizer is for {self._shape}"
            )
        return counts[self.region]

    def require_window(self, recorded: Window) -> None:
        """Maps of the right shape may still be those of other pixels."""
        self._window.require_binning(recorded)
        if recorded.origin and self._window.origin not in (None, recorded.origin):
            raise InputError(
                f"the camera's maps start at x, y = {self._window.origin} on the sensor, but the "
                f"frame at {recorded.origin}: Camera.crop cuts the whole sensor's to the frames"
            )

    def read(
        self,
        frame: ArrayLike,
        mask: Booleans | None = None,
        median: Median | None = None,
        full: float | None = None,
    ) -> Readout:
        """`full` is the count at which the frame's file says that it saturates."""
        counts, hidden = self.counts(frame), self._hidden(frame, mask)
        camera = self._camera_under(hidden, counts)
        if median is not None:
            hidden = hidden | ~np.isfinite(median.counts)
        ceiling, counts = camera._ceiling(counts.dtype, full), _for_core(counts)
        pixels = core.read(
            counts,
            hidden,
            ceiling,
            None if median is None else median.counts,
            *camera._conversion,
            camera._photons_per_count,
            0.0 if camera.gain is None else camera._excess,
            self._sharpness,
        )
        if pixels is None:
            raise InputError(ENORMOUS)
        return Readout(counts, median, pixels, camera)

    def pool(self, readouts: Iterable[Readout]) -> Photometry | None:
        """What the first frames of a movie show of the camera. It takes no more than it needs."""
        if self._gaussian:
            return None
        taken: list[Readout] = []
        for readout in readouts:
            taken.append(readout)
            enough = len(taken) * readout.counts.size >= _POOLED_PIXELS
            if enough or len(taken) == _POOLED_FRAMES or not readout.pixels.image.any():
                break
        return self._photometry(taken, self._transfer(taken)) if taken else None

    def expose(self, readout: Readout, pooled: Photometry | None = None) -> Exposure:
        """A frame whose noise contradicts the `pooled` frames' is judged on its own."""
        pixels, camera = readout.pixels, readout.camera
        if self._gaussian:
            level = self._noise_level or pixels.white_noise_level()
            excess, steady = 0.0, max(level**2 - camera._mean_read_variance, 1e-6 * level**2)
        else:
            photometry = self._checked(readout, pooled)
            camera = photometry.camera
            excess, steady = camera._excess, LEAST_VARIANCE + photometry.mosaic
        photons, observed, saturated = pixels.convert(readout.counts, *camera._conversion)
        variance = np.full(self.shape, camera._read_variance + steady, np.float32)
        if self._mapped:
            variance[~observed] = camera._mean_read_variance + steady

        static = None
        if (median := readout.median) is not None:
            static = camera._photons(np.where(observed, median.counts, 0)) * observed
            noise = variance + excess * np.maximum(static, 0)
            static = faded(static, photons, observed, noise)
            variance += noise * 1.2 / np.maximum(median.frames, 1)  # As for a midmean.
        exposure = Exposure(photons, observed, saturated, variance, excess, static)
        return without_defects(exposure, pixels, self._sharpness)

    def _hidden(self, frame: ArrayLike, mask: Booleans | None) -> Booleans:
        hidden = _NOTHING if self._camera.mask is None else self._camera.mask
        if np.ma.isMaskedArray(frame):
            hidden = hidden | np.ma.getmaskarray(frame)[self.region]
        if mask is not None:
            hidden = hidden | mask[self.region]
        return hidden

    def _camera_under(self, hidden: Booleans, counts: NDArray[Any]) -> Camera:
        """The last one is kept, since a movie's mask seldom changes."""
        if not self._mapped:
            return self._camera
        if counts.dtype.kind == "f":
            hidden = hidden | ~np.isfinite(counts)
        known, camera = self._last
        if not np.array_equal(known, hidden):
            camera = self._camera._without(hidden) if hidden.any() else self._camera
            self._last = hidden, camera
        return camera

    def _checked(self, readout: Readout, pooled: Photometry | None) -> Photometry:
        """The whole frame's noise is measured only if a sample of it leaves a doubt."""
        if readout.counts.size > 2 * _SAMPLED_PIXELS:
            stated = readout.camera
            expected = pooled or Photometry(stated, NoiseLaw.of(stated, readout.grain))
            sample = self._transfer([readout], pixels=_SAMPLED_PIXELS)
            deviations = _CONFIRMS_POOLED if pooled else _CONFIRMS_STATED
            if sample is not None and expected.law.is_within(deviations, sample):
                return expected
        transfer = self._transfer([readout])
        if pooled is not None and (transfer is None or pooled.law.fits(transfer)):
            return pooled
        return self._photometry([readout], transfer)

    def _photometry(self, readouts: list[Readout], transfer: Transfer | None) -> Photometry:
        return hold_against_noise(
            readouts[0].camera, readouts[0].grain, transfer, lambda: self._transfer(readouts, 2)
        )

    def _transfer(
        self, readouts: list[Readout], side: int = 1, pixels: int = sys.maxsize
    ) -> Transfer | None:
        frames = [readout.pixels for readout in readouts]
        return Transfer.of(frames, side, self._leakages[side - 1], pixels)

    @cached_property
    def _leakages(self) -> list[Leakage]:
        return [Leakage.of(np.array([binned(k, side) for k in self._kernels])) for side in (1, 2)]


def _for_core(counts: NDArray[Any]) -> NDArray[Any]:
    """In a type that the core reads. Those that cameras and simulations give are not copied."""
    dtype = next((t for t in (np.uint16, np.float32) if np.can_cast(counts.dtype, t)), float)
    counts = np.ascontiguousarray(counts, dtype)
    return counts if counts.flags.aligned else counts.copy()
