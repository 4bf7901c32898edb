"""3D positions and fluxes of overlapping point sources from one depth-encoded image.

The names in `__all__` are the public interface; the modules behind them are not.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from . import _aliases
from .base.version import __version__ as __version__

if TYPE_CHECKING:
    from .base.errors import InputError, RotlocWarning
    from .base.flags import Flag
    from .calibration.calibrate import calibrate
    from .calibration.calibrated import CalibratedPSF
    from .calibration.camera.measure import measure_camera
    from .calibration.camera.measured import CameraMeasurement
    from .calibration.learning.learn import learn_psf
    from .calibration.learning.learned import LearnedPSF
    from .calibration.registration.register import register
    from .calibration.registration.report import Registration
    from .detector.camera import Camera
    from .instrument.bounds import cramer_rao
    from .instrument.channel import Channel
    from .io.camera_file import load_camera
    from .io.channel_file import load_channels, save_channels
    from .io.frames import Frames
    from .io.opening import read_frames
    from .io.tables import read_table, write_table
    from .materials.classify import classify
    from .materials.library import Library
    from .methods.contract import Summary, Weights
    from .optics.microscope import Microscope
    from .optics.psf import PSF, SampledPSF, load_psf
    from .optics.pupil import PupilPSF
    from .optics.rotating import RotatingPSF
    from .optics.telescope import Telescope
    from .pipeline.localizer import Localizer, localize
    from .pipeline.result import Result
    from .reconstruction.drift.undrift import Drift, undrift
    from .reconstruction.merging import merge
    from .reconstruction.rendering.picture import Picture
    from .reconstruction.rendering.render import render
    from .reconstruction.resolution import Resolution, resolution
    from .space.design import Design, design
    from .study.evaluation import Score, evaluate
    from .study.reproduction import reproduce
    from .study.simulation import Simulation, simulate
    from .study.tuning import tune
    from .tracking.following.follow import follow
    from .tracking.track import Tracking, track

sys.meta_path.insert(0, _aliases.Finder())

__all__ = [
    "PSF",
    "CalibratedPSF",
    "Camera",
    "CameraMeasurement",
    "Channel",
    "Design",
    "Drift",
    "Flag",
    "Frames",
    "InputError",
    "LearnedPSF",
    "Library",
    "Localizer",
    "Microscope",
    "Picture",
    "PupilPSF",
    "Registration",
    "Resolution",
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
    "classify",
    "cramer_rao",
    "design",
    "evaluate",
    "follow",
    "learn_psf",
    "load_camera",
    "load_channels",
    "load_psf",
    "localize",
    "measure_camera",
    "merge",
    "read_frames",
    "read_table",
    "register",
    "render",
    "reproduce",
    "resolution",
    "save_channels",
    "simulate",
    "track",
    "tune",
    "undrift",
    "write_table",
]

# Names load on first use, so that the command line starts without SciPy and Astropy.
_MODULES = {
    ".calibration.calibrate": ("calibrate",),
    ".calibration.calibrated": ("CalibratedPSF",),
    ".calibration.camera.measure": ("measure_camera",),
    ".calibration.camera.measured": ("CameraMeasurement",),
    ".calibration.learning.learn": ("learn_psf",),
    ".calibration.learning.learned": ("LearnedPSF",),
    ".calibration.registration.register": ("register",),
    ".calibration.registration.report": ("Registration",),
    ".detector.camera": ("Camera",),
    ".base.errors": ("InputError", "RotlocWarning"),
    ".base.flags": ("Flag",),
    ".instrument.channel": ("Channel",),
    ".io.camera_file": ("load_camera",),
    ".io.channel_file": ("load_channels", "save_channels"),
    ".io.frames": ("Frames",),
    ".io.opening": ("read_frames",),
    ".io.tables": ("read_table", "write_table"),
    ".materials.classify": ("classify",),
    ".materials.library": ("Library",),
    ".pipeline.localizer": ("Localizer", "localize"),
    ".instrument.bounds": ("cramer_rao",),
    ".optics.microscope": ("Microscope",),
    ".optics.psf": ("PSF", "SampledPSF", "load_psf"),
    ".optics.pupil": ("PupilPSF",),
    ".optics.rotating": ("RotatingPSF",),
    ".pipeline.result": ("Result",),
    ".methods.contract": ("Summary", "Weights"),
    ".reconstruction.drift.undrift": ("Drift", "undrift"),
    ".reconstruction.rendering.picture": ("Picture",),
    ".reconstruction.rendering.render": ("render",),
    ".reconstruction.merging": ("merge",),
    ".reconstruction.resolution": ("Resolution", "resolution"),
    ".space.design": ("Design", "design"),
    ".optics.telescope": ("Telescope",),
    ".study.evaluation": ("Score", "evaluate"),
    ".study.reproduction": ("reproduce",),
    ".study.simulation": ("Simulation", "simulate"),
    ".study.tuning": ("tune",),
    ".tracking.following.follow": ("follow",),
    ".tracking.track": ("Tracking", "track"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(module, __name__), name)
        if name in _aliases.MOVED:
            return import_module(f".{name}", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
