"""A microscope's pupil, from beads on its coverslip."""

from dataclasses import replace
from typing import Any

import numpy as np
from astropy.units import Unit, UnitsError

from ...base import checks
from ...base.errors import InputError, warn
from ...optics.microscope import Microscope
from ...optics.model import Optics
from ..scans import Scan
from .descent import Fit, Pupil, clear_pupil, descend
from .target import Target

# Radians between the pupil's rim and its centre. Images that differ by less than the first may be
# averaged. A scan shorter than the second stays within the depth of focus, and shows no phase.
_ALIKE, _LEAST_SCAN, _LONGEST_SCAN = 1.0, 2 * np.pi, 512
_FEWEST_DEPTHS = 5
# Real beads leave up to 0.1 of misfit, and up to 6% more or less defocus than was stated.
_MOST_MISFIT, _MOST_STRETCH = 0.2, 0.1
_CLEARLY_BETTER = 0.004  # On real beads the right direction of a scan has about 1% less deviance.


def in_nanometres(
    scans: list[Scan], microscope: object, z_unit: str | None, pixel_size: Any
) -> list[Scan]:
    """The scans with their depths in nm, if they can be this microscope's."""
    if not isinstance(microscope, Microscope):
        raise InputError(f"microscope must be a Microscope, not {type(microscope).__name__}")
    if pixel_size is not None:
        stated = checks.length("pixel_size", pixel_size, "nm")
        if not np.isclose(stated, microscope.pixel_size):
            raise InputError(
                f"pixel_size is {stated:g} nm, but the microscope's is {microscope.pixel_size:g} nm"
            )
    try:
        scale = Unit(checks.unit("z_unit", z_unit or "nm")).to("nm")
    except (UnitsError, ValueError):
        raise InputError(f"with a microscope z must be a length, not in {z_unit}") from None
    scans = [replace(scan, depths=scan.depths * scale) for scan in scans]

    depths, rate = max((scan.depths for scan in scans), key=np.ptp), _rate(microscope)
    if len(depths) < _FEWEST_DEPTHS:
        raise InputError(f"a pupil needs {_FEWEST_DEPTHS} or more depths, not {len(depths)}")
    if not _LEAST_SCAN <= np.ptp(depths) * rate <= _LONGEST_SCAN:
        raise InputError(
            f"the scan spans {np.ptp(depths):.4g} nm, but this microscope's pupil needs from "
            f"{_LEAST_SCAN / rate:.0f} to {_LONGEST_SCAN / rate:.0f} nm: check z and its unit"
        )
    if max(depths[0], -depths[-1]) > np.ptp(depths):
        raise InputError(
            f"the scan runs from {depths[0]:g} to {depths[-1]:g} nm, but with a microscope z must "
            "be counted from where the coverslip is in focus"
        )
    return scans


def retrieve(target: Target, microscope: Microscope, start: Pupil | None = None) -> Fit:
    """A few images and one field find the pupil's shape cheaply. All of both then refine it."""
    target = target.binned(_ALIKE / _rate(microscope))
    if start is None:
        few = target.thinned(14)
        start = _checked_direction(_rough_pupil(few, microscope), few, microscope)
    return descend(start, target, 15)


def _rough_pupil(target: Target, microscope: Microscope) -> Pupil:
    clear = clear_pupil(
        Optics(sampling=microscope.sampling, microscope=microscope, blur=0.5), target
    )
    # A clear pupil is slow to grow vortices. A speckled one has them everywhere, and sheds them.
    speckled = replace(clear, field=np.random.default_rng(0).normal(size=(12, 24)).view(complex))
    # While the pupil is far off, another rate of defocus may seem to fit better.
    fits = (descend(p, target, 60, vectorial=False, stretching=False) for p in (clear, speckled))
    return descend(min(fits, key=lambda fit: fit.deviance).pupil, target, 60, vectorial=False).pupil


def _checked_direction(pupil: Pupil, target: Target, microscope: Microscope) -> Pupil:
    """A scan that runs backwards is that of the pupil turned by 180° and conjugated.

    Only the light beyond the critical angle, whose fields differ in phase, tells the two apart.
    """
    if microscope.na <= microscope.n_sample:
        return pupil
    x = (np.arange(cells := len(pupil.field)) + 0.5) * 2 / cells - 1
    fields, _ = microscope._dipole_fields(x, x[:, None])
    turned = pupil.field[::-1, ::-1].conj() * np.exp(-2j * np.angle(fields[0]))
    twin = replace(pupil, field=turned, stretch=-pupil.stretch)
    forwards, backwards = (descend(start, target, 12) for start in (pupil, twin))
    if (
        backwards.deviance < (1 - _CLEARLY_BETTER) * forwards.deviance
        and backwards.misfit < _MOST_MISFIT
    ):
        warn(
            "the beads fit better with the sign of z reversed, and with the wrong sign the PSF "
            "in the sample is wrong. z must rise as the focal plane moves into the sample"
        )
    return forwards.pupil


def warn_of_misfit(fit: Fit) -> None:
    stretch = fit.pupil.stretch
    if fit.misfit > _MOST_MISFIT:
        warn(
            f"no pupil of this microscope describes the beads: the best is {fit.misfit:.0%} off. "
            "Check na, wavelength and pixel_size, the steps of z, and on the sheet that the "
            "beads are single and still"
        )
    elif abs(stretch - 1) > _MOST_STRETCH:
        warn(
            f"the beads defocus {stretch:.2f} times as fast as this microscope's would, so heights "
            "will be wrong. Check the steps of z, pixel_size, wavelength and n_immersion"
        )


def _rate(microscope: Microscope) -> float:
    """The radians by which a nanometre of the stage sets the pupil's rim apart from its centre."""
    return float(np.ptp(microscope._delays(np.array([0.0, 1.0]), np.zeros(2))[1]))
