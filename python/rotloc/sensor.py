"""From a frame as it was recorded to an exposure."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import checks
from .arrays import Booleans, Shape
from .camera import Camera
from .defects import sharpness, without_defects
from .errors import InputError
from .exposure import LEAST_VARIANCE, Exposure
from .filters import nearby_peak, smooth
from .noise import white_noise_level
from .optics.dictionary import Dictionary
from .optics.psf import PSF
from .options import Options
from .photometry import Correction, correct

_RINGS = 0.06


class Sensor:
    def __init__(self, psf: PSF, shape: Shape, options: Options) -> None:
        self._shape = shape
        self._options = options
        x, y, width, height = options.region or (0, 0, shape[1], shape[0])
        if x + width > shape[1] or y + height > shape[0]:
            raise InputError(f"the region {options.region} leaves a frame of shape {shape}")
        self.region = np.s_[y : y + height, x : x + width]
        self.origin = x, y
        self.shape = height, width
        """Of the region."""
        camera = options.camera or Camera()
        camera._require_shape(shape)
        self._camera = camera._cropped(self.region)
        self._sharpness = sharpness(Dictionary(psf._spline, 5).kernels)

    def counts(self, frame: ArrayLike) -> NDArray[Any]:
        counts = checks.real_array("the frame", frame, 2)
        if counts.shape != self._shape:
            raise InputError(
                f"the frame has shape {counts.shape}, but the Localizer is for {self._shape}"
            )
        return counts[self.region]

    def expose(
        self, frame: ArrayLike, mask: ArrayLike | None, median: tuple[NDArray[Any], int] | None
    ) -> Exposure:
        """`median` is the median of the region's counts over so many frames."""
        counts, camera = self.counts(frame), self._camera
        usable = self._usable(counts, frame, mask)
        if median is not None:
            usable &= np.isfinite(median[0])
        saturated = usable & camera._saturated(counts)
        observed = usable & ~saturated
        counts = np.where(observed, counts, 0)
        if max(float(counts.max()), -float(counts.min())) > 1e15:
            raise InputError("the frame holds values beyond ±1e15: mask those, or rescale it")

        photons = camera._photons(counts)
        static = None if median is None else camera._photons(np.where(observed, median[0], 0))
        variance = np.broadcast_to(camera._read_variance, self.shape).astype(np.float32)
        if self._options.noise == "poisson":
            excess, correction = camera._excess, correct(photons, observed, static, camera)
            variance += max(correction.variance, LEAST_VARIANCE)
        else:
            excess, correction = 0.0, Correction()
            level = self._options.noise_level or white_noise_level(
                photons if static is None else photons - static, observed
            )
            variance += max(level**2 - float(variance.mean()), 1e-6 * level**2)

        if median is not None and static is not None:
            static = correction(static) * observed
            variance += (variance + excess * np.maximum(static, 0)) * (np.pi / 2 / median[1])
        exposure = Exposure(
            correction(photons) * observed, observed, saturated, variance, excess, static
        )
        return self._without_defects(exposure)

    def _usable(self, counts: NDArray[Any], frame: ArrayLike, mask: ArrayLike | None) -> Booleans:
        usable: Booleans = np.isfinite(counts)
        if np.ma.isMaskedArray(frame):
            usable &= ~np.ma.getmaskarray(frame)[self.region]
        if mask is not None:
            hidden = checks.real_array("the mask", mask, 2)
            checks.fits_frame("the mask", hidden, self._shape)
            usable &= hidden[self.region] == 0
        return usable

    def _without_defects(self, exposure: Exposure) -> Exposure:
        """Those that stand out from the frame itself. Others show only once sources are fitted."""
        sample = np.sort(exposure.photons[::3, ::3][exposure.observed[::3, ::3]])
        floor = sample[len(sample) // 4] if len(sample) else 0
        base = np.full_like(exposure.photons, floor) if exposure.static is None else exposure.static
        local = np.maximum(smooth(exposure.photons), base)
        # The PSF's own rings are thin too, so a defect must rival the brightest lobe near it.
        glare = _RINGS * nearby_peak(local - base)
        return without_defects(
            exposure, base, exposure.variance_at(local) + glare**2, self._sharpness
        )
