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
    from .io.psf_file import load_psf
    from .lattice.models import Weights
    from .localizer import Localizer, localize
    from .optics.bounds import cramer_rao
    from .optics.psf import PSF, SampledPSF
    from .optics.pupil import PupilPSF
    from .optics.rotating import RotatingPSF
    from .result import Result
    from .solution import Summary
    from .study.evaluation import Score, evaluate
    from .study.reproduction import reproduce
    from .study.simulation import Simulation, simulate
    from .study.tuning import tune

__version__ = "0.1.0"

__all__ = [
    "PSF",
    "CalibratedPSF",
    "Camera",
    "Flag",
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
    "Weights",
    "calibrate",
    "cramer_rao",
    "evaluate",
    "load_psf",
    "localize",
    "reproduce",
    "simulate",
    "tune",
]

# Names load on first use, so that the command line starts without SciPy and Astropy.
_MODULES = {
    ".solution": ("Summary",),
    ".calibration.calibrate": ("CalibratedPSF", "calibrate"),
    ".io.psf_file": ("load_psf",),
    ".optics.pupil": ("PupilPSF",),
    ".camera": ("Camera",),
    ".errors": ("InputError", "RotlocWarning"),
    ".flags": ("Flag",),
    ".optics.bounds": ("cramer_rao",),
    ".lattice.models": ("Weights",),
    ".localizer": ("Localizer", "localize"),
    ".optics.psf": ("PSF", "SampledPSF"),
    ".optics.rotating": ("RotatingPSF",),
    ".result": ("Result",),
    ".study.evaluation": ("Score", "evaluate"),
    ".study.reproduction": ("reproduce",),
    ".study.simulation": ("Simulation", "simulate"),
    ".study.tuning": ("tune",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(module, __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
