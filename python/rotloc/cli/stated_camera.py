"""The camera that the user states, and what the frames' headers add to it."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..base.errors import warn
from ..detector.camera import Camera
from ..detector.photometry import HeaderCamera
from ..detector.window import Pair
from ..io.camera_file import load_camera, record_in
from ..io.survey import Part
from .console import report

# Dark current goes as the exposure. Within this factor, darks take off more than they get wrong.
_LIKE_EXPOSURES = 2


@dataclass(frozen=True)
class StatedCamera:
    """Each of these overrides the one before it, and all override a header."""

    stored: dict[str, Any]
    """Keywords of `Camera`, from its file."""
    flags: dict[str, Any]
    own: dict[str, Any] = field(default_factory=dict)
    """A channel's."""
    origin: Pair | None = None
    """Of the frames, on the sensor."""
    exposure: float | None = None
    """Of the file's darks."""

    @classmethod
    def of(cls, file: Path | None, flags: dict[str, Any], origin: Pair | None) -> Self:
        if file is None:
            return cls({}, flags, origin=origin)
        stored, exposure = load_camera(file)._stated(), record_in(file)["notes"].get("exposure")
        return cls(stored, flags, origin=origin, exposure=exposure)

    @property
    def settings(self) -> dict[str, Any]:
        return self.stored | self.flags | self.own

    @property
    def has_maps(self) -> bool:
        return any(np.ndim(value) == 2 for value in self.settings.values())

    def camera(self) -> Camera | None:
        """For the whole of its maps."""
        return Camera(**self.settings) if self.settings else None

    def under(self, camera: Camera | None, origin: Pair | None = None) -> Self:
        """For a channel. One with maps of its own is another sensor than the file's."""
        own = camera._stated() if camera else {}
        for key, value in self.flags.items():
            if key in own and not np.ndim(value) and np.any(own[key] != value):
                flag = key.replace("_", "-")
                warn(f"--{flag} is only for channels that state none: the others keep their own")
        if any(not np.array_equal(own[key], self.stored[key]) for key in own.keys() & self.stored):
            warn("--camera is only for channels that state none: the others keep their own")
        base = replace(self, stored={}, exposure=None) if camera and camera._maps() else self
        return replace(base, own=own, origin=origin or self.origin)

    def fitted(self, part: Part) -> Camera | None:
        """For frames like these: completed by their header, and cropped to them."""
        settings: dict[str, Any] = part.camera | self.settings
        if not settings:
            return None
        kind = HeaderCamera if "gain" in part.nominal - self.settings.keys() else Camera
        assert part.shape is not None
        return kind(**settings)._fitted(part.shape, part.window, self.origin)

    def fitted_mask(self, mask: NDArray[Any], part: Part) -> NDArray[Any]:
        """One that is larger than the frames lies as the maps do, or is the whole sensor's."""
        assert part.shape is not None
        if mask.shape == part.shape or any(np.less(mask.shape, part.shape)):
            return mask  # One that is too small is refused later, in its own words.
        shapes = {np.shape(value) for value in self.settings.values()}
        known = self.settings.keys() & {"origin", "binning"} if mask.shape in shapes else ()
        place = {key: self.settings[key] for key in known}
        fitted = Camera(mask=mask, **place)._fitted(part.shape, part.window, self.origin)
        return np.asarray(fitted.mask)

    def with_header(self, options: dict[str, Any], part: Part, whose: str = "") -> dict[str, Any]:
        """A `Localizer`'s options, with what a header tells where the flags do not. It says so."""
        camera = self.fitted(part)
        taken: dict[str, Any] = {k: v for k, v in part.camera.items() if k not in self.settings}
        if part.region and "region" not in options:
            taken["region"] = part.region
        if self.has_maps and self.origin is None and part.window.origin not in (None, (0, 0)):
            taken["sensor origin"] = part.window.origin
        if taken:
            report(f"from the header{whose}", ", ".join(f"{name} {v}" for name, v in taken.items()))
        return {"camera": camera, "region": part.region, **options}

    def compare_exposure(self, seconds: float | None) -> None:
        if seconds and self.exposure and "offset" not in self.flags | self.own:
            shorter, longer = sorted((seconds, self.exposure))
            if longer > _LIKE_EXPOSURES * shorter:
                warn(
                    f"the camera's darks had another exposure: {self.exposure:g} s, where the "
                    f"frames have {seconds:g} s, so its offsets may miss some dark current"
                )
