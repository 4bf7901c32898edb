"""Which placements of a PSF look alike. The search's moves come from this, for any PSF."""

import numpy as np
from scipy import fft

from ...base.arrays import Floats
from ...base.runtime import core
from ...optics.dictionary import Dictionary
from ...optics.spline import Spline

_RELATED = 0.5  # Kernels that correlate more than this can hide in one another.
_DISTINCT = 0.8  # Images that correlate more after a small shift are taken for one source.
_LEAST_NOVELTY = 0.3  # Less than this is within the error of rounding a source to its voxel.


def make_atlas(spline: Spline, dictionary: Dictionary) -> core.Atlas:
    side = fft.next_fast_len(2 * (dictionary.radius(0.985) + dictionary.radius(0.9) + 1), real=True)
    derivatives = np.array([spline.derivatives(z, (side, side)) for z in dictionary.z])
    kernels = derivatives[:, 3] / np.linalg.norm(derivatives[:, 3], axis=(1, 2), keepdims=True)
    spectra = fft.rfft2(kernels.astype(np.float32)).conj()

    alignment, relatives = [], []
    for images in derivatives:
        # An orthonormal basis of all that a small change of the source can do, from its image on.
        tangents = np.linalg.qr(images[::-1].reshape(4, -1).T)[0].T.reshape(images.shape)
        products = fft.rfft2(tangents.astype(np.float32))[:, None] * spectra
        projections = fft.fftshift(fft.irfft2(products, (side, side)), axes=(2, 3))
        correlation = abs(projections[0])
        alignment.append([_summit(plane) for plane in correlation])

        near = np.nonzero(correlation > _RELATED)
        novelty = np.sqrt(np.maximum(1 - (projections**2).sum(axis=0)[near], _LEAST_NOVELTY**2))
        columns = near[0], near[1] - side // 2, near[2] - side // 2, novelty
        relatives.append(list(zip(*(column.tolist() for column in columns), strict=True)))
    return core.Atlas(
        ((dictionary.z - dictionary.z[0]) / spline.units[2]).tolist(),
        dictionary.kernels,
        dictionary.norms.tolist(),
        dictionary.radius(0.9),
        _resolution(derivatives[: dictionary.slices]),
        dictionary.radius(0.96),
        np.array(alignment),
        relatives,
    )


def _resolution(derivatives: Floats) -> float:
    """The lateral shift that lowers a kernel's correlation with itself to `_DISTINCT`."""
    squares = (derivatives**2).sum(axis=(2, 3))
    curvature = np.median((squares[:, 0] + squares[:, 1]) / (2 * squares[:, 3]))
    return float(np.sqrt(2 * (1 - _DISTINCT) / curvature))


def _summit(plane: Floats) -> list[float]:
    """The highest point's x and y from the centre, and its height, by a parabola on each axis."""
    row, column = np.unravel_index(plane.argmax(), plane.shape)
    place, height = [], plane[row, column]
    for line, i in ((plane[row], column), (plane[:, column], row)):
        before, at, after = line.take([i - 1, i, i + 1], mode="wrap")
        offset = 0.5 * (after - before) / max(2 * at - before - after, 1e-9)
        place.append(i + offset - len(line) // 2)
        height += offset * (after - before) / 4
    return [*place, min(height, 1)]
