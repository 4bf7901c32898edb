"""3D positions and fluxes of overlapping point sources from one depth-encoded image.

The names in `__all__` are the public interface; the modules behind them are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .calibration.calibrate import CalibratedPSF, calibrate
    from .camera import Camera
    from .errors import InputError, RotlocWarning
    from .flags import Flag
    from .io.frames import Frames, read_frames
    from .io.psf_file import load_psf
    from .io.tables import read_table, write_table
    from .lattice.models import Weights
    from .localizer import Localizer, localize
    from .optics.bounds import cramer_rao
    from .optics.psf import PSF, SampledPSF
    from .optics.pupil import PupilPSF
    from .optics.rotating import RotatingPSF
    from .result import Result
    from .solution import Summary
    from .space.design import Design, design
    from .space.telescope import Telescope
    from .study.evaluation import Score, evaluate
    from .study.reproduction import reproduce
    from .study.simulation import Simulation, simulate
    from .study.tuning import tune
    from .tracking.track import Tracking, track

__version__ = "0.1.0"

__all__ = [
    "PSF",
    "CalibratedPSF",
    "Camera",
    "Design",
    "Flag",
    "Frames",
    "InputError",
    "Localizer",
    "PupilPSF",
    "Result",
    "RotatingPSF",
    "RotlocWarning",
    "SampledPSF",
    "Score",
    "Simulation",
    "Summary",
    "Telescope",
    "Tracking",
    "Weights",
    "calibrate",
    "cramer_rao",
    "design",
    "evaluate",
    "load_psf",
    "localize",
    "read_frames",
    "read_table",
    "reproduce",
    "simulate",
    "track",
    "tune",
    "write_table",
]

# Names load on first use, so that the command line starts without SciPy and Astropy.
_MODULES = {
    ".calibration.calibrate": ("CalibratedPSF", "calibrate"),
    ".camera": ("Camera",),
    ".errors": ("InputError", "RotlocWarning"),
    ".flags": ("Flag",),
    ".io.frames": ("Frames", "read_frames"),
    ".io.psf_file": ("load_psf",),
    ".io.tables": ("read_table", "write_table"),
    ".lattice.models": ("Weights",),
    ".localizer": ("Localizer", "localize"),
    ".optics.bounds": ("cramer_rao",),
    ".optics.psf": ("PSF", "SampledPSF"),
    ".optics.pupil": ("PupilPSF",),
    ".optics.rotating": ("RotatingPSF",),
    ".result": ("Result",),
    ".solution": ("Summary",),
    ".space.design": ("Design", "design"),
    ".space.telescope": ("Telescope",),
    ".study.evaluation": ("Score", "evaluate"),
    ".study.reproduction": ("reproduce",),
    ".study.simulation": ("Simulation", "simulate"),
    ".study.tuning": ("tune",),
    ".tracking.track": ("Tracking", "track"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(module, __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
