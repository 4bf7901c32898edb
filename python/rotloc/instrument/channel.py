"""One of several images of the same scene: a band, a focal plane or a second camera."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Floats, Shape
from ..base.errors import InputError
from ..detector.camera import Camera
from ..optics.psf import PSF, require_psf

# The search looks on the first channel's pixels, which must not be far coarser than another's lobe.
LARGEST_SCALE = 4


@dataclass(frozen=True, eq=False, repr=False)
class Channel:
    """Immutable. `dataclasses.replace` gives a changed copy.

    Attributes:
        psf: In the channel's own pixels.
        camera: As for `Localizer`.
        transform: A 2 × 3 matrix from (x, y, 1) of the first channel to this one's pixels. By
            default the two are aligned. `register` finds it.
        share: Its fixed share of each source's flux, as in biplane. If it is None, the channel's
            flux is free.
        z_offset: What to add to a source's z for the depth of its image in this channel's `psf`.
        region: The x, y, width and height of the channel on a sensor that holds several. Its own
            pixels count from that corner.
        mask: True for pixels to ignore. Like a camera's maps and `background`, it covers the whole
            frame as it was recorded.
        background: In photons per pixel, as a number or an image. Estimated unless given.
        name: For plots, messages and the columns of a library.
    """

    psf: PSF
    camera: Camera | None = None
    transform: Any = None
    share: float | None = None
    _: KW_ONLY
    z_offset: float = 0.0
    region: tuple[int, int, int, int] | None = None
    mask: ArrayLike | None = None
    background: ArrayLike | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        require_psf(self.psf)
        if not isinstance(self.camera, Camera | None):
            raise InputError(f"camera must be a Camera, not {type(self.camera).__name__}")
        if not isinstance(self.name, str | None):
            raise InputError(f"a channel's name must be text, not {type(self.name).__name__}")
        self._set("z_offset", checks.number("z_offset", self.z_offset))
        if self.transform is not None:
            self._set("transform", _checked_transform(self.transform))
        if self.share is not None:
            self._set("share", checks.number("share", checks.positive("share", self.share), 0, 1))
        if self.region is not None:
            self._set("region", checks.region(self.region))
        if self.mask is not None:
            self._set("mask", checks.real_array("the mask", self.mask, 2) != 0)
        if self.background is not None:
            background = checks.finite_array("the background", self.background, 0, 2)
            self._set("background", background.astype(np.float32))

    def _set(self, name: str, value: object) -> None:
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
        object.__setattr__(self, name, value)

    @property
    def _matrix(self) -> Floats:
        return np.eye(2, 3) if self.transform is None else np.asarray(self.transform)

    def _shape_on(self, frame: Shape) -> Shape:
        return frame if self.region is None else (self.region[3], self.region[2])

    def _seen(self, emitters: Floats) -> Floats:
        """Rows that start with x, y and z, as this channel has them. Columns 6 and 7 are a path."""
        seen, linear = np.array(emitters, float), self._matrix[:, :2]
        seen[:, :2] = seen[:, :2] @ linear.T + self._matrix[:, 2]
        seen[:, 2] += self.z_offset
        if seen.shape[1] > 7:
            seen[:, 6:8] = seen[:, 6:8] @ linear.T
        return seen

    def __repr__(self) -> str:
        transform = None if self.transform is None else np.round(self.transform, 4).tolist()
        settings = {
            "name": self.name,
            "transform": transform,
            "share": self.share,
            "z_offset": self.z_offset or None,
            "region": self.region,
        }
        given = "".join(f", {k}={v!r}" for k, v in settings.items() if v is not None)
        return f"Channel({self.psf!r}{given})"


def _checked_transform(transform: ArrayLike) -> Floats:
    matrix = np.array(checks.finite_array("the transform", transform, 2), float)
    if matrix.shape == (3, 3) and np.array_equal(matrix[2], (0, 0, 1)):
        matrix = matrix[:2]
    if matrix.shape != (2, 3):
        raise InputError(f"the transform must be a 2 × 3 matrix, not one of shape {matrix.shape}")
    most, least = np.linalg.svd(matrix[:, :2], compute_uv=False)
    if most > LARGEST_SCALE or least < 1 / LARGEST_SCALE:
        raise InputError(
            f"the transform scales lengths by {least:.3g} to {most:.3g}, but channels' pixels may "
            f"differ by a factor of at most {LARGEST_SCALE}"
        )
    return matrix
