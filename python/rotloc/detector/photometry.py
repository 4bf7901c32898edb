"""A camera's settings, held against the noise of its frames."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.errors import warn
from .camera import Camera
from .noise import Transfer

# In χ²: four standard deviations overrule a setting, and two prefer one estimate to a simpler one.
_OVERRULES, _PREFERS = 16.0, 4.0
_DATA_SHEET = 1.3  # A stated camera may be off by this factor in variance before it is queried.
_NOISIEST_READOUT = 30.0  # In electrons.
_BRIGHT = 100.0  # The photons of a background whose noise is as good as Gaussian.


class HeaderCamera(Camera):
    """One whose gain came from a keyword in which many cameras write a mere setting."""


@dataclass(frozen=True)
class NoiseLaw:
    """variance = slope × level + intercept, in the photons that the stated camera gives."""

    slope: float
    intercept: float
    grain: float
    """A variance too small to measure, as when photons are rare."""

    @classmethod
    def of(cls, camera: Camera, grain: float) -> "NoiseLaw":
        return cls(camera._excess, camera._mean_read_variance, grain)

    def misfit(self, transfer: Transfer) -> float:
        """χ²."""
        # There are at most five groups, for which NumPy's calls would cost more than their work.
        total = 0.0
        columns = (column.tolist() for column in vars(transfer).values())
        for level, variance, error, leakage in zip(*columns, strict=True):
            expected = max(self.slope * level + self.intercept, 0) + self.grain
            measured = variance + self.grain
            nearest = min(max(expected, measured - leakage, 1e-30), measured)
            total += (math.log(nearest / max(expected, 1e-30)) / error) ** 2
        return total

    def is_within(self, deviations: float, transfer: Transfer) -> bool:
        """Each further group is allowed the 1 that it adds to χ² by chance."""
        return self.misfit(transfer) < deviations**2 + len(transfer.levels) - 1

    def fits(self, transfer: Transfer, margin: float = _OVERRULES) -> bool:
        """Whether no other law fits better by this margin."""
        misfit = self.misfit(transfer)
        return misfit < margin or misfit < self.best_line(transfer).misfit(transfer) + margin

    def best_intercept(self, transfer: Transfer) -> "NoiseLaw":
        rest = transfer.variances - self.slope * transfer.levels
        return replace(self, intercept=float(np.average(rest, weights=self._weights(transfer))))

    def best_line(self, transfer: Transfer) -> "NoiseLaw":
        weights = self._weights(transfer)
        levels = transfer.levels - np.average(transfer.levels, weights=weights)
        slope = (weights * levels) @ transfer.variances / ((weights * levels) @ levels + 1e-300)
        return replace(self, slope=max(float(slope), 0)).best_intercept(transfer)

    def best_gain(self, transfer: Transfer) -> "NoiseLaw":
        """With the offset and the read noise as they are."""
        # The root k of  variance = k slope level + k² intercept.
        shot, variances = self.slope * np.maximum(transfer.levels, 0), transfer.variances
        roots = 2 * variances / (shot + np.sqrt(shot**2 + 4 * self.intercept * variances) + 1e-30)
        k = math.exp(np.average(np.log(roots), weights=self._weights(transfer) * variances**2))
        return replace(self, slope=k * self.slope, intercept=k**2 * self.intercept)

    def _weights(self, transfer: Transfer) -> Floats:
        errors = transfer.errors * (transfer.variances + self.grain) + transfer.leakages / 2
        return np.asarray(errors**-2)


@dataclass(frozen=True)
class Photometry:
    """The camera to convert with, and the noise that a frame must show for that to hold."""

    camera: Camera
    law: NoiseLaw
    mosaic: float = 0.0
    """The variance of a pattern that single pixels show and their sums do not, in photons²."""


def hold_against_noise(
    camera: Camera, grain: float, transfer: Transfer | None, coarse: Callable[[], Transfer | None]
) -> Photometry:
    """Fill in an unknown gain or offset so that the noise is Poisson's, or query a known one.

    `coarse` measures the noise of sums over pixels, which counts where it differs: resampled
    frames have too little at the highest frequencies, and colour mosaics too much.
    """
    stated = NoiseLaw.of(camera, grain)
    if transfer is None or stated.fits(transfer):
        return Photometry(camera, stated)
    fine = stated.best_line(transfer)
    if (sums := coarse()) is None or not _differ(sums, transfer):
        return Photometry(_reconciled(camera, stated, transfer), fine)
    revised = camera if stated.fits(sums) else _reconciled(camera, stated, sums)
    scale = revised._photons_per_count / camera._photons_per_count
    return Photometry(revised, fine, scale**2 * max(transfer.variances[0] - sums.variances[0], 0))


def _reconciled(camera: Camera, stated: NoiseLaw, transfer: Transfer) -> Camera:
    if isinstance(camera, HeaderCamera) and not _plausible(camera, stated, transfer):
        cause = f"the header's GAIN of {camera._mean('gain'):.3g} is not the gain"
        return _with_gain(camera, stated, transfer, cause)
    if camera.gain is None:
        return _with_gain(camera, stated, transfer, "the gain is unknown")
    return _with_its_gain(camera, stated, transfer)


def _differ(coarse: Transfer, fine: Transfer) -> bool:
    flat = NoiseLaw(0, float(fine.variances[0]), 0)
    darkest = Transfer(*(part[:1] for part in vars(coarse).values()))
    return flat.misfit(replace(darkest, errors=darkest.errors + math.log(_DATA_SHEET))) > 2


def _subtracted(transfer: Transfer) -> bool:
    """Whether the background is within its own noise of zero, or below it."""
    return bool(transfer.levels[0] < transfer.variances[0] ** 0.5 / 2)


def _plausible(camera: Camera, stated: NoiseLaw, transfer: Transfer) -> bool:
    """Whether some offset and read noise would reconcile the gain with the noise."""
    law = stated.best_intercept(transfer)
    readout = law.intercept * camera._mean("em_gain") ** 2
    possible = readout < stated.intercept + _NOISIEST_READOUT**2 or _subtracted(transfer)
    return possible and law.fits(transfer)


def _with_gain(camera: Camera, stated: NoiseLaw, transfer: Transfer, cause: str) -> Camera:
    line, basis = stated.best_line(transfer), ""
    law = None if _subtracted(transfer) and camera.offset is None else stated.best_gain(transfer)
    if not replace(stated, slope=0).best_intercept(transfer).fits(transfer, _PREFERS):
        law = law if law is not None and law.fits(transfer, _PREFERS) else line
    elif law is None or not law.fits(transfer, _PREFERS) or transfer.levels[0] <= 0:
        warn(
            f"{cause}: the frame's noise cannot show it, as its baseline has been shifted and "
            "nothing in it is bright, so fluxes are on an arbitrary scale"
        )
        slope = stated.slope * (float(transfer.variances[0]) / _BRIGHT) ** 0.5
        return _following(camera, replace(stated, slope=slope).best_intercept(transfer))
    elif camera.offset is None:
        basis = " if the offset is 0"
    camera = _following(camera, law)
    warn(
        f"{cause}: the frame's noise suggests {camera._mean('gain'):.3g} electrons per "
        f"count{basis}, and fluxes rest on that; give the camera's offset and gain for exact ones"
    )
    return camera


def _with_its_gain(camera: Camera, stated: NoiseLaw, transfer: Transfer) -> Camera:
    shifted, scaled = stated.best_intercept(transfer), stated.best_gain(transfer)
    if camera.offset is not None and 1 / _DATA_SHEET < scaled.slope / stated.slope < _DATA_SHEET:
        return camera
    line = stated.best_line(transfer)
    near = 1 / _DATA_SHEET < line.slope / stated.slope < _DATA_SHEET
    if camera.offset is None and (near or shifted.fits(transfer)):
        warn("the offset is unknown: it was taken from the frame's noise, with the read noise")
        return _following(camera, shifted)

    gain, remedies = camera._mean("gain"), []
    if shifted.fits(transfer) and not scaled.fits(transfer, _OVERRULES):
        scaled = stated
    elif not scaled.fits(transfer):
        scaled = line
    if scaled is not stated and scaled.slope > 0:
        likely = gain * stated.slope / scaled.slope
        remedies.append(f"a gain of {likely:.3g} electrons per count would fit it, not {gain:.3g}")
    if shifted.fits(transfer) or not remedies:
        unused = replace(camera, offset=None)
        offset = _following(unused, shifted)._mean("offset") + camera._mean("offset")
        remedies.append(f"an offset of {offset:.4g} counts would fit it")
        if shifted.intercept > stated.intercept:
            noise = shifted.intercept**0.5 * camera._mean("em_gain")
            remedies.append(f"a read noise of {noise:.2g} electrons")
    warn(f"the camera contradicts the frame's noise: {'; or '.join(remedies)}")
    return _following(camera, shifted)


def _following(camera: Camera, law: NoiseLaw) -> Camera:
    """With the law's gain. The intercept goes to an unknown offset, or else to the read noise."""
    scale = camera._excess / law.slope
    unexplained = scale**2 * law.intercept - camera._mean_read_variance
    gain = scale * (1.0 if camera.gain is None else camera.gain)
    offset, read_noise = camera.offset, camera.read_noise
    if offset is None:
        offset = -unexplained / camera._excess * camera.em_gain / gain
    else:
        read_noise = np.sqrt(read_noise**2 + max(unexplained, 0) * camera.em_gain**2)
    settings: dict[str, Any] = {"offset": offset, "gain": gain, "read_noise": read_noise}
    return Camera(**camera._settings() | settings)
