"""A PSF that varies over the frame, from beads across it.

Aberrations of a pupil explain what they can: they need few numbers, and hold where the change is
too large to be linear. Patterns of images take what is left, or all if no pupil describes the PSF.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..base.arrays import Floats, Shape, Singles
from ..optics.field import PATTERNS, Variation
from ..optics.microscope import Microscope
from .alignment import UNLIKE, mean_of
from .bead import LEAST_MISFIT, Bead
from .layout import Layout
from .mean import Mean
from .retrieval.aberrations import NOLL, Aberrator
from .retrieval.coverslip import retrieve
from .retrieval.stack import scalar_pupil
from .retrieval.target import shape_power
from .smoothing import smooth_in_depth

# The first pupil is that of beads which differ. The second is that of beads made alike.
_ROUNDS = 2


def across_field(
    common: Mean, anchors: list[Bead], shape: Shape, microscope: Microscope | None
) -> Mean:
    """The beads' mean as if each lay at the frame's centre, in the focus of the anchors' stack."""
    stacks, z = sorted(common.stacks, key=lambda stack: stack is not anchors), common.z
    beads = _alike([b for stack in stacks for b in stack if b.fault in ("", UNLIKE)], shape)
    layout, mean = _layout(beads, shape), mean_of(beads)
    groups = np.array([[bead in stack for stack in stacks] for bead in beads], float)
    groups = groups[:, groups.any(axis=0)]
    left = _differences(beads, mean)
    centre: Floats = mean.astype(float) + np.tensordot(layout.solver[-1], left, 1)

    zernikes: dict[int, Floats] = {}
    pupil, sizes = None, np.zeros((len(beads), Aberrator.count))
    for _ in range(_ROUNDS):
        target = replace(common, images=centre).target
        found = retrieve(target, microscope, pupil).pupil if microscope else scalar_pupil(target)
        if found is None:
            break
        pupil, aberrator = found, Aberrator(found, len(centre[0]), z)
        # A change adds to the PSF as the pupil gives it, so each image must have the pupil's scale.
        gains = _overlap(aberrator.plain, centre) / _overlap(centre, centre)
        for k, bead in enumerate(beads):
            sizes[k] = aberrator.fit(gains * bead.aligned, bead.valid, gains * centre, sizes[k])
        at_centre, zernikes = _regressed(sizes, beads, layout, groups, aberrator.to_noll)
        for k, bead in enumerate(beads):
            model = centre + (aberrator.images(sizes[k]) - aberrator.plain) / gains
            flux = np.vdot(bead.aligned * bead.valid, model) / np.vdot(model * bead.valid, model)
            left[k] = bead.valid * (bead.aligned / flux - model)
        change = (aberrator.images(at_centre) - aberrator.plain) / gains
        centre, sizes = centre + change + left.mean(axis=0), sizes - at_centre

    if pupil is None:
        gains = 1 / centre.sum(axis=(1, 2), keepdims=True)
    # Images of beads on the glass say nothing of those inside a sample.
    images = None if microscope else _supported_images(gains * left, layout, z)
    variation = Variation(shape, zernikes, images) if zernikes or images is not None else None
    return replace(common, images=gains * centre, pupil=pupil, variation=variation)


def _layout(beads: list[Bead], shape: Shape) -> Layout:
    return Layout(np.array([bead.pixel + bead.offset[:2] for bead in beads]), shape)


def _differences(beads: list[Bead], mean: Singles) -> Singles:
    return np.array([b.valid * (b.aligned / np.float32(b.flux) - mean) for b in beads])


def _overlap(a: Singles, b: Singles) -> Floats:
    """Blurred by a pixel, so that noise adds little to an image's overlap with itself."""
    blurred = ndimage.uniform_filter(a, (1, 3, 3)) * ndimage.uniform_filter(b, (1, 3, 3))
    return np.asarray(blurred.sum(axis=(1, 2), keepdims=True, dtype=float))


def _alike(beads: list[Bead], shape: Shape) -> list[Bead]:
    """Judge each bead again, now against what the others predict for its place."""
    while True:
        layout, mean = _layout(beads, shape), mean_of(beads)
        differences = _differences(beads, mean)
        hat = np.c_[layout.patterns, np.ones(len(beads))] @ layout.solver
        residuals = differences - np.tensordot(hat.astype(np.float32), differences, 1)
        for bead, residual, leverage in zip(beads, residuals, layout.leverages, strict=True):
            share = shape_power(residual) / shape_power(mean) / max(1 - leverage, 1e-3)
            bead.misfit, bead.fault = float(np.sqrt(share)), ""
        worst = max(beads, key=lambda bead: bead.misfit)
        # The patterns miss the square of a strong aberration, by as much as beads differ anyway.
        if worst.misfit <= max(2.5 * np.median([bead.misfit for bead in beads]), 2 * LEAST_MISFIT):
            return beads
        worst.fault = UNLIKE
        beads = [bead for bead in beads if bead is not worst]


def _regressed(
    sizes: Floats, beads: list[Bead], layout: Layout, groups: Floats, to_noll: Floats
) -> tuple[Floats, dict[int, Floats]]:
    """The sizes at the frame's centre, and each Zernike's patterns."""
    # Alignment has taken out each bead's focus, which a curved field changes too.
    whole = sizes.copy()
    whole[:, -1] -= [bead.offset[2] for bead in beads]
    at_centre, patterns = sizes.mean(axis=0), np.zeros((len(PATTERNS), whole.shape[1]))
    for k in np.flatnonzero(to_noll.any(axis=1)):
        own_focus = groups if k == whole.shape[1] - 1 else None
        solution = layout.supported(whole[:, k, None], own_focus) @ whole[:, k]
        patterns[:, k], at_centre[k] = solution[: len(PATTERNS)], solution[len(PATTERNS)]
    # A hundredth of a radian changes no image by a ten-thousandth of its power.
    terms = zip(NOLL, (patterns @ to_noll).T, strict=True)
    return at_centre, {index: term for index, term in terms if abs(term).max() > 0.01}


def _supported_images(differences: Singles, layout: Layout, z: Floats) -> Singles | None:
    blurred = ndimage.uniform_filter(differences, (1, 3, 3, 3)).reshape(len(differences), -1)
    solver = layout.supported(blurred)[: len(PATTERNS)]
    if not solver.any():
        return None
    images = np.tensordot(solver, differences, 1)
    return np.array([smooth_in_depth(stack, z) for stack in images], np.float32)
