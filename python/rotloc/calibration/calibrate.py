"""A PSF measured on beads, or on any other point sources."""

from typing import TYPE_CHECKING, Any

import numpy as np
from astropy.table import Table
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from .. import checks
from ..arrays import Floats, Singles
from ..camera import Camera
from ..errors import InputError
from ..filters import Cutter
from ..optics.psf import SampledPSF
from .alignment import Bead, align
from .finding import Candidates, find_beads
from .smoothing import smooth_in_depth

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CalibratedPSF(SampledPSF):
    """What `calibrate` returns: a `SampledPSF` that remembers where it came from."""

    beads: Table
    """x, y, z, flux and misfit of each bead, and its `fault` if it was rejected."""
    _measured: Floats
    _field_of_beads: Singles

    def plot(self, flux: float = 2000.0, background: float = 5.0) -> "Figure":
        """The beads, the PSF against their mean, and its precision at these photon counts."""
        from ..plots.sheet import calibration_sheet

        return calibration_sheet(self, flux, background)


def calibrate(
    stack: ArrayLike,
    z: ArrayLike,
    *,
    camera: Camera | None = None,
    z_unit: str | None = None,
    pixel_size: Any = None,
    size: int | None = None,
) -> CalibratedPSF:
    """Find the beads in a stack, reject bad ones, align the rest, and smooth their mean.

    Beads do not show where their geometric image is, so the PSF's origin is put at the centre of
    their bright part, averaged over depth.

    Args:
        stack: Images of one or more beads, as (depth, row, column).
        z: The depth of each image, in any order and spacing. Images of one depth are averaged.
        camera: Its maps are applied, and saturated beads are rejected.
        z_unit: Such as "nm". A Quantity for `z` gives it too.
        pixel_size: In the sample, in nm or as a Quantity.
        size: The side of the PSF's images. By default, as far as the beads' light shows.
    """
    counts = checks.real_array("the bead stack", stack, 3)
    z_unit = z_unit or str(getattr(z, "unit", "")) or None
    depths, slice_of = np.unique(checks.depths_of("the bead stack", counts, z), return_inverse=True)
    if len(depths) < 3:
        raise InputError("a bead stack needs three or more different depths")
    photons, saturated = _photons(counts, slice_of, camera or Camera())

    mean = photons.mean(axis=0)
    if (found := find_beads(mean)) is None:
        raise InputError("no bead stands out from the noise of the bead stack")
    radius = found.reach if size is None else checks.count("size", size, 5) // 2
    checks.psf_shape(len(depths), 2 * radius + 1, 2 * radius + 1)
    beads = [_cut_out(photons, saturated, found, i, radius) for i in range(len(found.centres))]
    if not (usable := [bead for bead in beads if not bead.fault]):
        faults = " or ".join(sorted({bead.fault for bead in beads}))
        raise InputError(f"no bead is usable: each of the {len(beads)} found is {faults}")
    _require_light(usable, depths, slice_of)

    measured = align(usable, depths, found.core).astype(float)
    totals = measured.sum(axis=(1, 2))
    if totals.min() <= 0:
        raise InputError("the beads are too faint, or their background too uneven, for this size")
    measured /= totals[:, None, None]
    images = np.maximum(smooth_in_depth(measured, depths), 0)

    psf = CalibratedPSF(images, depths, z_unit=z_unit, pixel_size=pixel_size)
    psf._measured, psf._field_of_beads = measured, mean
    psf.beads = Table(
        rows=[
            (*b.pixel + b.offset[:2], -b.offset[2], b.flux * totals.mean(), b.misfit, b.fault)
            for b in beads
        ],
        names=("x", "y", "z", "flux", "misfit", "fault"),
    )
    return psf


def _photons(
    counts: NDArray[Any], slice_of: NDArray[Any], camera: Camera
) -> tuple[Singles, NDArray[Any]]:
    """The mean image at each depth, and the pixels that were ever saturated."""
    shape = checks.frame_shape(counts.shape[1:])
    camera._require_shape(shape)
    photons = np.zeros((slice_of.max() + 1, *shape), np.float32)
    saturated = np.zeros(shape, bool)
    for number, (image, k) in enumerate(zip(counts, slice_of, strict=True)):
        seen = np.isfinite(image)
        if not seen.any() or image[seen].min() == image[seen].max():
            raise InputError(f"slice {number} of the bead stack is blank")
        saturated |= camera._saturated(image) & seen
        light = camera._photons(np.where(seen, image, 0))
        if not seen.all():
            light = light[
                *ndimage.distance_transform_edt(~seen, return_distances=False, return_indices=True)
            ]
        photons[k] += light / np.count_nonzero(slice_of == k)
    return photons, saturated


def _cut_out(
    photons: Singles, saturated: NDArray[Any], found: Candidates, index: int, radius: int
) -> Bead:
    centre = found.centres[index]
    pixel = np.rint(centre).astype(int)
    cut = Cutter(pixel[None] - radius, radius, saturated.shape)
    y, x = np.mgrid[-radius : radius + 1, -radius : radius + 1] + pixel[::-1, None, None]
    distances = np.hypot(x[..., None] - found.centres[:, 0], y[..., None] - found.centres[:, 1])
    own = cut.inside[0] & (distances.argmin(axis=2) == index)
    core = distances[..., index] <= found.core

    cube = np.array([cut(image)[0] for image in photons])
    # The darkest pixels are chosen on the mean over depth, which one slice's noise hardly moves.
    brightness = ndimage.median_filter(cube.mean(axis=0), 5)
    dark = own & (brightness <= np.quantile(brightness[own], 0.1))
    cube = (cube - cube[:, dark].mean(axis=1)[:, None, None]) * cut.inside[0]

    faults = {
        "saturated": (cut(saturated)[0] & core).sum() > 1,  # One such pixel is only hot.
        "cut by the edge": cut.inside[0][core].mean() < 0.95,
        "crowded": (own | ~cut.inside[0])[core].mean() < 0.95,
    }
    fault = next((name for name, holds in faults.items() if holds), "")
    return Bead(cube, own, pixel.astype(float), np.r_[centre - pixel, 0], fault=fault)


def _require_light(beads: list[Bead], depths: Floats, slice_of: NDArray[Any]) -> None:
    """A slice with the shutter closed has noise, but nothing of its neighbours' pattern."""
    images = np.concatenate([bead.cube[:, bead.own] for bead in beads], axis=1)
    around = np.r_[images[1:2], images[:-2] + images[2:], images[-2:-1]]
    likeness = (images * around).sum(axis=1) / (np.square(around).sum(axis=1) + 1e-30)
    if likeness.min() < 0.1 * np.median(likeness):
        k = int(likeness.argmin())
        number = np.flatnonzero(slice_of == k)[0]
        raise InputError(f"slice {number} of the bead stack, at z = {depths[k]:g}, is blank")
