"""One bead's images, and how they are shifted onto a template."""

from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage
from scipy.interpolate import make_interp_spline

from ..base.arrays import Booleans, Floats, Singles

LEAST_MISFIT = 0.1
"""Good beads in one field differ by up to this share of their r.m.s."""


@dataclass(eq=False)
class Bead:
    cube: Singles
    """Its photons less the background, as (slice, row, column)."""
    depths: Floats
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
    floor: float = -np.inf
    """The level in the cube below which a program has set the pixels to zero."""
    aligned: Singles = field(init=False)
    valid: Booleans = field(init=False)

    def resample(self, z: Floats) -> None:
        pixels = np.arange(self.cube.shape[1], dtype=float)
        (across, in_x), (down, in_y), (deep, in_z) = (
            _interpolation(axis, wanted + shift)
            for axis, wanted, shift in zip(
                (pixels, pixels, self.depths), (pixels, pixels, z), self.offset, strict=True
            )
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
        # The slopes hold for about a pixel, and for a small part of the depths.
        limit = np.array([1, 1, np.ptp(self.depths) / 10])
        self.offset = self.offset - np.clip(solution[:3] / self.flux, -limit, limit)
        residual = np.zeros_like(template)
        residual[used] = self.aligned[used] - solution @ terms
        # A mean of 27 values keeps a difference in shape, and a 27th of the noise's power.
        blurred, light = (ndimage.uniform_filter(a, 3) for a in (residual, template * used))
        power = max(27 * np.square(blurred).sum() - np.square(residual).sum(), 0) / 26
        self.misfit = float(np.sqrt(power) / (self.flux * np.linalg.norm(light) + 1e-30))


def _interpolation(axis: Floats, wanted: Floats) -> tuple[Singles, Booleans]:
    """The matrix that gives the values where wanted, and where that is no extrapolation."""
    gaps = np.diff(axis)
    # A spline through close points turns their noise into wide swings between distant ones.
    unevenness = np.exp(abs(np.diff(np.log(gaps))).max())
    degree = 1 if len(axis) <= 5 or unevenness > 4 else 3 if unevenness > 1.5 else 5
    spline = make_interp_spline(axis, np.eye(len(axis)), k=degree)
    slack = min(gaps[0], gaps[-1], np.median(np.diff(wanted))) / 2
    inside = (wanted >= axis[0] - slack) & (wanted <= axis[-1] + slack)
    return spline(wanted.clip(axis[0], axis[-1])).astype(np.float32), inside
