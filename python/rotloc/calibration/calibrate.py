"""A PSF measured on beads, or on any other point sources."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from astropy.table import Table
from numpy.typing import ArrayLike

from ..base import checks
from ..base.errors import InputError, warn
from ..base.parallel import without_blas_threads
from ..detector.camera import Camera
from ..optics.microscope import Microscope
from .alignment import UNLIKE, align
from .bead import Bead
from .calibrated import CalibratedPSF, as_measured, through_pupil
from .continuity import check_continuity
from .cutting import STILL, Field, cut_out, survey
from .mean import Mean
from .retrieval.coverslip import in_nanometres
from .scans import Scan, scans_of, unit_of
from .variation import across_field

MAX_BEAD_VALUES = 2**29
"""In the images of all beads together, which then take about 5 GB."""


def calibrate(
    stack: ArrayLike | Sequence[ArrayLike],
    z: ArrayLike | Sequence[ArrayLike],
    *,
    camera: Camera | None = None,
    z_unit: str | None = None,
    pixel_size: Any = None,
    size: int | None = None,
    microscope: Microscope | None = None,
    z_range: tuple[Any, Any] | None = None,
    field: bool = False,
) -> CalibratedPSF:
    """Find the beads in a stack, reject bad ones, align the rest, and smooth their mean.

    Beads do not show where their geometric image is, so the PSF's origin is put at the centre of
    their bright part, averaged over depth.

    With a `microscope`, the beads lie on the coverslip. Their mean gives the pupil, and that gives
    the PSF inside the sample at the microscope's `focus`, whose z is the height above the glass.

    Args:
        stack: Images of one or more beads, as (depth, row, column). Or a list of such stacks, whose
            beads are pooled. The PSF has the depths and the focus of the first of the deepest.
        z: The depth of each image, in any order and spacing. Images of one depth are averaged.
            Several stacks share one list, or have one each.
        camera: Its maps are applied, and saturated beads are rejected.
        z_unit: Such as "nm". A Quantity for `z` gives it too.
        pixel_size: In the sample, in nm or as a Quantity.
        size: The side of the PSF's images. By default, as far as the beads' light shows.
        microscope: With it, `z` is the nominal focal plane's height above the coverslip, as its
            `focus` is, and is in nm unless a unit is given.
        z_range: With a microscope, the heights in nm at which sources are sought. By default,
            those that the scan covers and at which the PSF has a third of its best contrast.
        field: Whether the PSF may vary over the frame. The stacks must then be whole frames, with
            nine or more beads across them. Only what the beads show clearly is taken on.
    """
    scans = scans_of(stack, z, camera or Camera())
    return pool(
        scans,
        z_unit=z_unit or unit_of(z),
        pixel_size=pixel_size,
        size=size,
        microscope=microscope,
        z_range=z_range,
        field=field,
    )


@without_blas_threads()
def pool(
    scans: list[Scan],
    *,
    z_unit: str | None,
    pixel_size: Any,
    size: int | None,
    microscope: Microscope | None = None,
    z_range: tuple[Any, Any] | None = None,
    field: bool = False,
) -> CalibratedPSF:
    """One PSF from the beads of all the scans."""
    if microscope is not None:
        scans = in_nanometres(scans, microscope, z_unit, pixel_size)
        if z_range is not None:
            microscope._heights(z_range)  # A bad one is refused before the work is done.
    elif z_range is not None:
        raise InputError("z_range needs a microscope: without one, the PSF has the scan's depths")
    if field and len(shapes := {scan.missing.shape for scan in scans}) > 1:
        raise InputError(
            f"field needs stacks of whole frames, but they have shapes {sorted(shapes)}"
        )
    if size is not None:
        # A bead in one corner shows nothing beyond the opposite corner.
        widest = 2 * max(max(scan.photons.shape[1:]) for scan in scans) + 1
        checks.count("size", size, 5, min(widest, checks.MAX_PSF_SIDE - 1))
    fields = [survey(scan) for scan in scans]
    # A pupil needs all the light that the beads show, however small the PSF is to be.
    radius = _radius(fields, None if microscope else size)
    beads = [cut_out(each, radius) for each in fields]
    usable = _usable(scans, beads)

    # Spans that differ by rounding alone count as equal.
    spans = np.array([np.ptp(group[0].depths) if group else 0 for group in usable])
    anchors = usable[np.argmax(spans > 0.999 * spans.max())]
    depths, core = anchors[0].depths, max(each.found.core for each in fields)
    measured = align([bead for group in usable for bead in group], anchors, core).astype(float)
    totals = measured.sum(axis=(1, 2))
    if totals.min() <= 0:
        raise InputError("the beads are too faint, or their background too uneven, for this size")

    mean = Mean(
        measured / totals[:, None, None] if microscope is None else measured, depths, usable
    )
    if field:
        mean = across_field(mean, anchors, scans[0].missing.shape, microscope)
    _warn_of_dissent(scans, beads)
    if microscope is None:
        psf = as_measured(mean, z_unit, pixel_size)
    else:
        psf = through_pupil(mean, microscope, z_range, size)
    psf._fields = [each.mean for each in fields]
    psf.beads = Table(
        rows=[
            (*b.pixel + b.offset[:2], -b.offset[2], b.flux * totals.mean(), b.misfit, b.fault, k)
            for k, group in enumerate(beads)
            for b in group
        ],
        names=("x", "y", "z", "flux", "misfit", "fault", "stack"),
    )
    return psf


def _radius(fields: list[Field], size: int | None) -> int:
    radius = max(field.found.reach for field in fields) if size is None else size // 2
    side, slices = 2 * radius + 1, max(len(field.scan.depths) for field in fields)
    checks.psf_shape(slices, side, side)
    count = sum(len(field.found.centres) for field in fields)
    if count * slices * side**2 > MAX_BEAD_VALUES:
        raise InputError(
            f"{count} beads of {slices} slices of {side} × {side} pixels exceed the limit of "
            f"{MAX_BEAD_VALUES:,} values: give a smaller size or fewer stacks"
        )
    return radius


def _usable(scans: list[Scan], beads: list[list[Bead]]) -> list[list[Bead]]:
    """Each scan's beads that have no fault so far."""
    usable = [[bead for bead in group if not bead.fault] for group in beads]
    if not any(usable):
        faults = [bead.fault for group in beads for bead in group]
        where = scans[0].name if len(scans) == 1 else f"the {len(scans)} stacks"
        hint = ". If each file holds one depth, give the frames per step" * (STILL in faults)
        raise InputError(
            f"no bead is usable in {where}: each of the {len(faults)} found is "
            f"{' or '.join(sorted(set(faults)))}{hint}"
        )
    for scan, group in zip(scans, usable, strict=True):
        if group:
            check_continuity(scan, group)
    return usable


def _warn_of_dissent(scans: list[Scan], beads: list[list[Bead]]) -> None:
    faults = [[bead.fault for bead in group] for group in beads]
    for scan, its in zip(scans, faults, strict=True):
        if all(its):
            warn(f"no bead of {scan.name} is used: each is {' or '.join(sorted(set(its)))}")
    used, unlike = (sum(its.count(fault) for its in faults) for fault in ("", UNLIKE))
    if unlike >= used:
        warn(
            f"the beads disagree: the PSF is made of {used}, and is unlike {unlike} more. "
            "Check on the sheet that those used are lone beads"
        )
