"""What dark and lit frames have shown of a camera."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...base import checks
from ...base.arrays import Booleans
from ...detector.camera import Camera
from ...io.camera_file import write_camera

if TYPE_CHECKING:
    from astropy.table import Table
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class CameraMeasurement:
    """What `measure_camera` returns. Printing it gives a summary.

    Attributes:
        camera: With its maps and its mask. A setting that shows no variation is one number.
        defects: The mask's parts: "stuck", "dead", "hot", "saturating" and "flickering".
        transfer: The photon transfer curve in counts, or None without lit frames: `signal`,
            `variance`, `variance_err`, the read noise's part `read`, and whether it was `used`.
        gain_error: The relative standard error of the mean gain, if that was measured.
        exposure: Of the darks in seconds, if their files tell it.
    """

    camera: Camera
    defects: dict[str, Booleans]
    transfer: "Table | None"
    gain_error: float | None
    exposure: float | None

    def save(self, path: Any) -> None:
        """As a TIFF, for `load_camera` and `--camera`."""
        notes = {"exposure": self.exposure, "gain_error": self.gain_error, **self._counts()}
        write_camera(self.camera, checks.path(path), notes)

    def plot(self) -> "Figure":
        """The photon transfer curve, the maps and the bad pixels."""
        from ...plots.camera import camera_sheet

        return camera_sheet(self.camera, self.defects, self.transfer)

    def _counts(self) -> dict[str, int]:
        return {kind: int(np.count_nonzero(pixels)) for kind, pixels in self.defects.items()}

    def __str__(self) -> str:
        camera, lines = self.camera, {}
        units = {"offset": "counts", "gain": "electrons per count", "read_noise": "electrons"}
        for name, unit in units.items():
            if (value := camera._stated().get(name)) is None:
                lines[name] = "not measured"
                continue
            mean = camera._mean(name)
            error = f" ± {self.gain_error * mean:.2g}" if name == "gain" and self.gain_error else ""
            spread = camera._average((value - mean) ** 2) ** 0.5
            how = f"with a spread of {spread:.2g}" if np.ndim(value) else "for all pixels"
            lines[name] = f"{mean:.4g}{error} {unit}, {how}"
        if camera.saturation is not None:
            lines["saturation"] = f"{camera.saturation:.0f} counts"
        kinds = [f"{count} {kind}" for kind, count in self._counts().items() if count]
        lines["bad pixels"] = ", ".join(kinds) or "none"
        if window := str(camera._window):
            lines["on the sensor"] = window
        return "\n".join(f"{name.replace('_', ' '):15}{text}" for name, text in lines.items())

    def __repr__(self) -> str:
        return f"<CameraMeasurement of {self.camera!r}>"
