"""Smooth backgrounds, and the choice of how smooth."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.interpolate import BSpline

from ...base.arrays import Floats, Shape, Singles
from ...base.filters import binned, blurred, unbinned
from ...detector.exposure import Exposure

# What a coefficient must save in χ² to be worth having, and what any step from flat must save.
_COEFFICIENT_PRICE = 4.0
_UNEVEN_PRICE = 20.0
_BIN = 4
_CURVED = 2  # The first rung of the ladder that is.


class _Axis:
    def __init__(self, length: int, intervals: int, degree: int) -> None:
        degree = min(degree, length - 1)
        knots = np.pad(np.linspace(-0.5, length - 0.5, intervals + 1), degree, mode="edge")
        columns = BSpline.design_matrix(np.arange(length, dtype=float), knots, degree).toarray()
        self.functions: Singles = np.ascontiguousarray(columns.T, np.float32)
        self.inverse: Singles = np.linalg.pinv(columns).astype(np.float32)
        self.gram: Floats = columns.T @ columns


@dataclass(frozen=True)
class Surface:
    """The tensor-product splines of one degree and spacing."""

    down: _Axis
    across: _Axis

    @property
    def size(self) -> int:
        return len(self.down.functions) * len(self.across.functions)

    def coefficients(self, image: Singles) -> Singles:
        """Of the nearest such spline."""
        return self.down.inverse @ image @ self.across.inverse.T

    def project(self, image: Singles) -> Singles:
        return self.down.functions.T @ self.coefficients(image) @ self.across.functions

    def explained(self, image: Singles) -> float:
        """The projection's sum of squares."""
        coefficients = self.coefficients(image)
        return float(np.vdot(self.down.gram @ coefficients @ self.across.gram, coefficients))


class Surfaces:
    """From flat, through tilted, to cubic splines with knots `finest` pixels apart."""

    def __init__(self, shape: Shape, finest: float) -> None:
        self._finest = finest
        self._ladder = [Surface(*(_Axis(side, 1, degree) for side in shape)) for degree in (0, 1)]
        spacings = finest * 1.5 ** np.arange(np.log(max(shape) / finest) / np.log(1.5) + 1)
        counts = {tuple(max(int(side / spacing), 1) for side in shape) for spacing in spacings}
        self._ladder += [
            Surface(_Axis(shape[0], rows, 3), _Axis(shape[1], columns, 3))
            for rows, columns in sorted(counts)
        ]

    def choose(
        self, image: Singles, variance: float, exposure: Exposure, doubtful: Singles | None = None
    ) -> Surface:
        """The simplest that describes an image of background and white noise, or one step finer.

        What a curved surface only just misses is as smooth as a source's wings, and makes one.
        A surface gets no credit for as much as it would explain of the `doubtful` light.
        """
        image = image - image.mean()
        doubtful = None if doubtful is None else doubtful - doubtful.mean()

        def merit(surface: Surface) -> float:
            if surface.size == 1:
                return 0
            price = _COEFFICIENT_PRICE * surface.size + _UNEVEN_PRICE
            gain = surface.explained(image) / variance - price
            if gain >= 0 and doubtful is not None:
                gain -= surface.explained(doubtful) / variance
            return gain

        rung = int(np.argmax([merit(surface) for surface in self._ladder]))
        if exposure.static is not None:  # A temporal median holds the sources' typical light too.
            rung = max(rung, _CURVED)
        return self._ladder[min(rung + (rung >= _CURVED), len(self._ladder) - 1)]

    def first_guess(self, exposure: Exposure, static: Singles) -> tuple[Surface, Singles]:
        """Above some known light: flat, unless the frame has haze that no lobes go with."""
        counts = binned(exposure.observed, _BIN)
        seen = counts > 0
        means = binned(exposure.residual(static), _BIN) / np.maximum(counts, 1)
        # Noise puts the 30th percentile 0.524 deviations below the mean.
        dark = np.sort(means[seen])[int(0.3 * seen.sum())] if seen.any() else np.float32(0)
        variance = float(exposure.variance_at(static + dark).mean())
        surface = self._ladder[0]
        level: Singles = np.full_like(static, dark + 0.524 * variance**0.5 / _BIN)

        width = self._finest / _BIN
        window = (2 * round(width / 2) + 1,) * 2
        floor = ndimage.grey_opening(np.where(seen, means, means.max()), window)
        lobes = blurred((means - floor) * seen, 1.5 * width)
        if (seen * (floor - 2 * lobes - dark)).max() > variance**0.5:
            floor = floor[
                *ndimage.distance_transform_edt(~seen, return_distances=False, return_indices=True)
            ]
            haze = unbinned(blurred(floor, width / 3), _BIN, exposure.shape)
            haze += np.sqrt(exposure.variance_at(static + haze)) / _BIN
            surface = self.choose(haze, variance, exposure)
            level = surface.project(haze)
        return surface, level
