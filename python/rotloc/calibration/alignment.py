"""Beads laid on one another, to a fraction of a pixel and of a slice."""

from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage
from scipy.interpolate import make_interp_spline

from ..arrays import Booleans, Floats, Singles


@dataclass
class Bead:
    cube: Singles
    """Its photons less the background, as (slice, row, column)."""
    own: Booleans
    """The pixels that are on the sensor, and nearer to it than to another bead."""
    pixel: Floats
    """x and y of the cube's centre in the stack."""
    offset: Floats
    """x, y and z of the bead from there."""
    flux: float = np.nan
    misfit: float = np.nan
    """Its r.m.s. difference from the others, as a share of their r.m.s."""
    fault: str = ""
    aligned: Singles = field(init=False)
    valid: Booleans = field(init=False)

    def resample(self, z: Floats) -> None:
        pixels = np.arange(self.cube.shape[1], dtype=float)
        (across, in_x), (down, in_y), (deep, in_z) = (
            _interpolation(axis, shift)
            for axis, shift in zip((pixels, pixels, z), self.offset, strict=True)
        )
        self.aligned = np.tensordot(deep, down @ self.cube @ across.T, axes=1)
        own = abs(down @ self.own @ across.T - 1) < 0.2
        self.valid = in_z[:, None, None] & in_y[:, None] & in_x & own

    def register(self, template: Singles, slopes: list[Singles], core: Booleans) -> None:
        """One Gauss-Newton step. `slopes` are the template's derivatives by x, y and z."""
        used = self.valid & core
        terms = np.array(
            [term[used] for term in (*slopes, template, np.ones_like(template))], float
        )
        solution = np.linalg.lstsq(terms.T, self.aligned[used])[0]
        self.flux = max(solution[3], 1e-3 * self.flux)
        self.offset = self.offset - solution[:3] / self.flux
        residual = np.zeros_like(template)
        residual[used] = self.aligned[used] - solution @ terms
        # A blur keeps noise from passing for a difference in shape.
        residual, light = (ndimage.uniform_filter(a, 3) for a in (residual, template * used))
        self.misfit = float(np.linalg.norm(residual) / (self.flux * np.linalg.norm(light) + 1e-30))


def align(beads: list[Bead], z: Floats, core_radius: int) -> Singles:
    """Align the beads, give those that differ from the rest a fault, and return the rest's mean."""
    side = beads[0].cube.shape[1]
    core = np.hypot(*(np.mgrid[:side, :side] - side // 2)) <= core_radius + 3
    for bead in beads:
        bead.resample(z)
        bead.flux = max(float(bead.aligned[:, core].sum()) / len(z), 1e-30)
    # The most typical bead starts as the template: an average of unaligned ones would be blurred.
    shapes = np.array([bead.aligned[:, core].ravel() / bead.flux for bead in beads])
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-30
    typical = beads[np.median(shapes @ shapes.T, axis=1).argmax()]
    template = typical.aligned / typical.flux

    for number in range(8 if len(beads) > 1 else 0):
        slopes = [_slope(template, 2), _slope(template, 1), np.gradient(template, z, axis=0)]
        for bead in beads:
            bead.register(template, slopes, core)
        good = [bead for bead in beads if not bead.fault]
        level = np.median([bead.offset[2] for bead in good])
        for bead in beads:
            limit = np.array([3, 3, np.ptp(z) / 4])
            bead.offset = np.clip(bead.offset - [0, 0, level], -limit, limit)
            bead.resample(z)
        if number >= 3:
            usual = np.percentile([bead.misfit for bead in good], 40, method="lower")
            for bead in beads:
                bead.fault = "" if bead.misfit <= max(2.5 * usual, 0.1) else "unlike the others"
            template = _mean([bead for bead in beads if not bead.fault])
    return _mean([bead for bead in beads if not bead.fault])


def _mean(beads: list[Bead]) -> Singles:
    light = np.sum([bead.aligned * bead.valid for bead in beads], axis=0)
    flux = np.sum([bead.valid * np.float32(bead.flux) for bead in beads], axis=0)
    # At the ends of the depths, only the beads that lie to one side have been seen.
    nearest = min(beads, key=lambda bead: abs(bead.offset[2]))
    unseen = ~flux.any(axis=(1, 2))
    light[unseen], flux[unseen] = nearest.aligned[unseen], nearest.flux
    return np.asarray(light / np.maximum(flux, 1e-30))


def _interpolation(axis: Floats, shift: float) -> tuple[Singles, Booleans]:
    """The matrix that gives the values at axis + shift, and where that is no extrapolation."""
    wanted, slack = axis + shift, np.diff(axis).min() / 2
    spline = make_interp_spline(axis, np.eye(len(axis)), k=5 if len(axis) > 5 else 1)
    inside = (wanted >= axis[0] - slack) & (wanted <= axis[-1] + slack)
    return spline(wanted.clip(axis[0], axis[-1])).astype(np.float32), inside


def _slope(cube: Singles, axis: int) -> Singles:
    return np.asarray(ndimage.correlate1d(cube, np.array([1, -8, 0, 8, -1]) / 12, axis))
