"""A pupil fitted to images through focus.

The unknown is the complex field in each cell. Unlike a phase it needs no unwrapping, and it can
pass through zero, so that the descent can make and undo the vortices of a helical mask.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, optimize

from ...base.arrays import Floats, Singles
from ...optics.masks import Cells
from ...optics.model import Optics
from ..filling import nearest_filled
from .imaging import Imaging, scan_defocus
from .prior import roughness
from .target import Target

_FINER = 4  # Flat cells this much finer than the fitted ones dim the image's edge by 3%.


@dataclass(frozen=True)
class Pupil:
    optics: Optics
    """Its sampling, defocus and blur."""
    field: NDArray[np.complex128]
    """On a square that just holds it."""
    depth: float
    """At which it has that field."""
    stretch: float = 1.0
    """The defocus that the images show, over that of the optics."""

    def resampled(self, cells: int, zoom: float = 1.0) -> NDArray[np.complex128]:
        """The field in so many cells a side, out to this share of its radius."""
        at = ((np.arange(cells) + 0.5) * 2 / cells - 1) * zoom
        places = np.meshgrid(*[(at + 1) * len(self.field) / 2 - 0.5] * 2, indexing="ij")
        return np.asarray(ndimage.map_coordinates(self.field, places, order=5, mode="nearest"))

    def as_optics(self) -> Optics:
        optics, cells = self.optics, _FINER * len(self.field)
        x = (np.arange(cells) + 0.5) * 2 / cells - 1
        field, inside = self.resampled(cells), np.hypot(x, x[:, None]) < 1
        if optics.microscope is None:
            rate = optics.defocus_per_unit * self.stretch
            optics = replace(optics, defocus_per_unit=rate, defocus_at_zero=-rate * self.depth)
        else:
            # Whatever defocus is left at the stage's zero stays in the mask. An error in that
            # zero then cancels the same error in the microscope's focus.
            field *= np.exp(-1j * self.depth * self.stretch * scan_defocus(optics, x, x[:, None]))
        field *= np.exp(-1j * np.angle(field[inside].sum())) / np.abs(field[inside]).max()
        return replace(optics, mask=Cells(np.angle(field)), amplitude=Cells(np.abs(field)))


@dataclass(frozen=True)
class Fit:
    pupil: Pupil
    target: Target
    images: Singles
    """The model of the target's."""
    deviance: float

    @property
    def misfit(self) -> float:
        return self.target.misfit(self.images)


def clear_pupil(optics: Optics, target: Target) -> Pupil:
    """In focus in the middle of the depths at which the target is sharp."""
    sharpness = np.square(target.images, dtype=float).sum(axis=(1, 2))
    return Pupil(optics, np.ones((2, 2), complex), float(np.average(target.z, weights=sharpness)))


def descend(
    start: Pupil, target: Target, steps: int, *, vectorial: bool = True, stretching: bool = True
) -> Fit:
    problem = _Problem(start, target, vectorial, stretching)
    best = optimize.minimize(
        problem,
        problem.start,
        jac=True,
        method="L-BFGS-B",
        options={"maxiter": steps, "maxfun": 2 * steps, "ftol": 1e-7, "gtol": 0},
    )
    deviance, _ = problem(best.x)
    return Fit(problem.pupil(best.x), target, problem.images, deviance)


class _Problem:
    """Poisson's deviance above a pedestal, by the field, the blur, the stretch, and each image's
    flux and background. Each unknown is scaled so that the curvature by it is about one."""

    def __init__(self, start: Pupil, target: Target, vectorial: bool, stretching: bool) -> None:
        self._stretching = stretching
        self._from, self._target, self._pedestal = start, target, target.pedestal
        self._imaging = imaging = Imaging(start.optics, target.size, vectorial)
        self._inside = imaging.aperture > 0
        defocus = imaging.defocus - imaging.defocus[self._inside].mean()
        self._delays = ((target.z - start.depth)[:, None, None] * defocus).astype(np.float32)
        self._per_value = 2 / np.count_nonzero(target.weights)
        self.images = np.empty_like(target.images)
        """The model at the latest call."""

        field = start.resampled(imaging.x.size)[self._inside]
        field /= np.linalg.norm(field)
        count, spread = len(target.z), self._delays[:, self._inside].var()
        # Only the light that stands above the pedestal tells of the pupil.
        light = target.images.clip(0)
        telling = (light**2 / (light + self._pedestal)).sum() / count
        curvatures = (
            np.full(2 * len(field), 2 * count * telling),
            [0.2 * count * telling, count * telling * spread],
            np.full(count, telling),
            np.full(count, target.size**2 / self._pedestal),
        )
        self._scales = np.concatenate(curvatures) ** -0.5
        self._ends = np.cumsum([len(part) for part in curvatures])[:-1]
        shared = [np.sqrt(max(start.optics.blur, 0.01)), start.stretch]
        self.start = np.r_[field.view(float), shared, np.zeros(2 * count)] / self._scales

    def pupil(self, unknowns: Floats) -> Pupil:
        field, width, stretch, _, _ = self._unpacked(unknowns)
        field = nearest_filled(field, self._imaging.aperture < 0.5)
        optics = replace(self._from.optics, blur=width**2)
        return Pupil(optics, field, self._from.depth, stretch)

    def _unpacked(self, unknowns: Floats) -> tuple[NDArray[Any], float, float, Floats, Floats]:
        cells, (width, stretch), gains, backgrounds = np.split(unknowns * self._scales, self._ends)
        field = np.zeros(self._inside.shape, complex)
        field[self._inside] = cells.view(complex)
        return field, float(width), float(stretch), np.exp(gains.clip(-9, 9)), backgrounds

    def __call__(self, unknowns: Floats) -> tuple[float, Floats]:
        field, width, stretch, fluxes, backgrounds = self._unpacked(unknowns)
        cost, by_cost = roughness(field, self._inside)
        imaging, pedestal = self._imaging, self._pedestal
        pixels, pixels_by_blur = imaging.detector(width**2)
        field, by_field = field.astype(np.complex64), np.zeros_like(field)
        by_gain, by_background = np.zeros((2, len(fluxes)))
        deviance = by_blur = by_stretch = 0.0
        for k, delay in enumerate(self._delays):
            angle = stretch * delay
            turn = np.float32(np.sqrt(fluxes[k])) * (np.cos(angle) + 1j * np.sin(angle))
            waves = imaging.waves(field * turn)
            intensity = (waves.real**2 + waves.imag**2).sum(axis=1)
            across = intensity @ pixels.T
            light = pixels @ across
            self.images[k] = model = light + np.float32(backgrounds[k])

            value, slope = _deviance(self._target, k, model, pedestal)
            deviance += value
            by_gain[k], by_background[k] = np.vdot(slope, light), slope.sum()
            by_blur += np.vdot(
                slope, pixels_by_blur @ across + pixels @ intensity @ pixels_by_blur.T
            )
            waves *= (pixels.T @ (2 * slope) @ pixels)[:, None]
            back = imaging.adjoint(waves) * turn.conj()
            by_field += back
            by_stretch += np.vdot(delay * field, back).imag
        shared = [2 * width * by_blur, by_stretch * self._stretching]
        slopes = np.r_[by_field[self._inside].view(float), shared, by_gain, by_background]
        # With the noise's level unknown, the posterior's logarithm is n/2 log(deviance) + cost.
        slopes[: self._ends[0]] += deviance * self._per_value * by_cost[self._inside].view(float)
        factor = float(np.exp(self._per_value * cost))
        return factor * deviance, factor * slopes * self._scales


def _deviance(target: Target, k: int, model: Singles, pedestal: float) -> tuple[float, Singles]:
    """Half of it, for one image, and its derivative by the model."""
    seen, weights = target.restored(model, k) + pedestal, target.weights[k]
    seen, mean = (np.maximum(a, pedestal / 10) for a in (seen, model + pedestal))
    value = (weights * (mean - seen - seen * np.log(mean / seen))).sum(dtype=float)
    return float(value), weights * (1 - seen / mean)
