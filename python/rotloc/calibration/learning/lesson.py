"""A patch of a frame with its sources, and what a PSF leaves of it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

from ...base.arrays import Floats, Integers, Place, Singles
from ...base.filters import binned, smooth
from ...base.runtime import core
from ...methods.contract import Rendering, Solution
from ...optics.psf import PSF
from .blur import blur_slopes, blurred, spread_of
from .sample import Patch

_BIN = 4  # Pixels: about the grain of a PSF's errors.


@dataclass(frozen=True, eq=False)
class Lesson:
    patch: Patch
    periodic: bool
    side: int
    """Of the square round each source in which its derivatives are taken."""
    sources: Floats
    background: Singles
    weights: Singles
    """Of the residual: one over its standard deviation, or zero."""
    found: Rendering
    """What the method made of it, where the sources and the background first came from."""
    stars: int

    @classmethod
    def of(cls, patch: Patch, solution: Solution, periodic: bool, side: int) -> Self:
        """A wrong PSF scatters light round each source, which counts as noise."""
        (found,), stars = solution.views, solution.summary.stars
        light, error = np.maximum(found.model - found.background, 0), found.psf_error or 0.0
        doubt = error**2 * (light * smooth(light) + ndimage.gaussian_filter(light, side / 8) ** 2)
        exposure = found.exposure
        # A model that is far too dark somewhere must not make those pixels the surest.
        level = np.maximum(found.model, smooth(exposure.photons) / 2)
        weights = exposure.observed / np.sqrt(exposure.variance_at(level) + doubt)
        return cls(patch, periodic, side, solution.sources, found.background, weights, found, stars)

    def thinned(self) -> Self:
        """Without the sources that may only stand in for a brighter one's errors, and hide them."""
        fluxes, places = self.sources[:, 3], self.sources[:, :2]
        near = np.linalg.norm(places[:, None] - places, axis=2) < self.side / 3
        return replace(self, sources=self.sources[fluxes >= 0.6 * (fluxes * near).max(axis=1)])

    def light(self, psf: PSF) -> Singles:
        grid = core.Grid(*self.found.exposure.shape, self.periodic)
        return psf._spline.render(self.sources, grid, self.patch.view.origin)

    def residual(self, psf: PSF) -> Singles:
        """In standard deviations."""
        return (self.patch.view.exposure.photons - self.background - self.light(psf)) * self.weights

    @property
    def left_over(self) -> Singles:
        """By the solution, in standard deviations of the camera's noise alone."""
        exposure, model = self.found.exposure, self.found.model
        deviations = exposure.residual(model) / np.sqrt(exposure.variance_at(model))
        return np.where(exposure.observed, deviations, np.nan)

    def psf_error(self, psf: PSF) -> Floats:
        """Two sums, whose ratio is its square. The blur that the solution fitted is part of it."""
        found = self.found
        light = np.maximum(found.model - found.background, 0).astype(float)
        energy, blur = (light**2).sum(), ((light - self.light(psf)) ** 2).sum()
        error = (found.psf_error or 0) ** 2 * energy
        return np.array([error + blur * any(found.blur), energy])

    def overdispersion(self, psf: PSF) -> Floats:
        """Two sums, whose ratio is the variance of the residual's patches where the light is."""
        signal = binned((self.light(psf) * self.weights) ** 2, _BIN)
        squares = binned(self.residual(psf), _BIN) ** 2 / _BIN**2
        return np.array([(signal * squares).sum(dtype=float), signal.sum(dtype=float)])

    @cached_property
    def centres(self) -> Integers:
        """The x and y of each square's middle pixel."""
        return np.rint(self.sources[:, :2]).astype(int)

    @cached_property
    def squares(self) -> Integers:
        """As (source, pixel of its square), indices into the flat patch; one past it if outside."""
        height, width = self.found.exposure.shape
        steps = np.arange(self.side) - self.side // 2
        rows = self.centres[:, 1, None, None] + steps[:, None]
        columns = self.centres[:, 0, None, None] + steps
        inside = self.periodic | (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        flat = np.where(inside, rows % height * width + columns % width, height * width)
        return flat.reshape(len(self.sources), self.side**2)

    @cached_property
    def faintest_telling(self) -> float:
        """The sources below this flux together hold a twentieth of what the patch can tell."""
        fluxes = np.sort(self.sources[:, 3])
        told = np.cumsum(fluxes**2)
        return float(fluxes[np.searchsorted(told, told[-1] / 20)])

    def place(self, source: Floats) -> Place:
        return self.patch.view.origin[0] + source[0], self.patch.view.origin[1] + source[1]

    def stamps(self, psf: PSF) -> Singles:
        """As (source, 7, row, column): derivatives by x, y, z, log flux and the three blurs."""
        stamps = np.empty((len(self.sources), 7, self.side, self.side), np.float32)
        corners = self.centres - self.side // 2
        for stamp, source, corner in zip(stamps, self.sources, corners, strict=True):
            local = np.r_[source[:2] - corner, source[2:4]]
            images = psf._spline.differentiate(local, stamp.shape[1:], self.place(corner))
            stamp[:4] = blurred(images, spread_of(source))
            stamp[3] *= source[3]
            stamp[4:] = blur_slopes(stamp[3])
        return stamps


class Nuisance:
    """The sources and the background, which follow any change of the PSF.

    Were they held still, they would keep what they have taken over of its error.
    """

    def __init__(self, lesson: Lesson, stamps: Singles) -> None:
        self._lesson = lesson
        own = stamps[:, :5].reshape(len(stamps), 5, lesson.side**2).copy()
        own[:, 4] += stamps[:, 5].reshape(own[:, 4].shape)
        own[:, 4] *= lesson.sources[:, 4:5] > 0
        # Each unknown is in units of the change over which the image is linear in it.
        squares = (own.astype(float) ** 2).sum(axis=2)
        self._reaches = 0.65 * np.sqrt(
            squares[:, 3:4] / np.maximum(squares, 1e-4 * squares[:, 3:4] + 1e-30)
        )
        own *= self._reaches[..., None]

        weights = lesson.weights.ravel()
        rows = lesson.squares[:, None].repeat(5, axis=1)
        starts = np.arange(0, own.size + 1, lesson.side**2)
        shape = len(weights) + 1, len(starts) - 1
        sources = sparse.csc_array((own.ravel(), rows.ravel(), starts), shape).tocsr()[:-1]
        self._hats = _hats(lesson)
        self._columns = sparse.diags_array(weights) @ sparse.hstack([sources, self._hats], "csr")
        self._columns.eliminate_zeros()
        normal = (self._columns.T @ self._columns).astype(float)
        # A prior of one reach keeps a source that is hardly there from running away.
        prior = np.r_[np.ones(shape[1]), 1e-6 * normal.diagonal()[shape[1] :] + 1e-30]
        self._factor = splu(sparse.csc_array(normal + sparse.diags_array(prior)))

    def fitted(self, images: NDArray[Any]) -> Singles:
        """The unknowns that best mimic flat images, which are in standard deviations."""
        return np.asarray(self._factor.solve((self._columns.T @ images).astype(float)), np.float32)

    def removed_from(self, images: Singles) -> Singles:
        return np.asarray(images - self._columns @ self.fitted(images))

    def gram(self, images: Singles) -> Floats:
        """The products of the images' columns, once the unknowns have taken what they can."""
        taken = (self._columns.T @ images).astype(float)
        return np.asarray(images.T @ images - taken.T @ self._factor.solve(taken))

    def moved(self, step: Singles, z_range: tuple[float, float]) -> Lesson:
        lesson, count = self._lesson, self._reaches.size
        changes = np.clip(step[:count].reshape(-1, 5), -2, 2) * self._reaches
        sources = lesson.sources.copy()
        sources[:, :3] += changes[:, :3]
        sources[:, 2] = np.clip(sources[:, 2], *z_range)
        sources[:, 3] *= np.maximum(1 + changes[:, 3], 0.2)
        sources[:, 4] = np.sqrt(np.maximum(sources[:, 4] ** 2 + changes[:, 4], 0))
        haze = (self._hats @ step[count:]).reshape(lesson.background.shape)
        return replace(lesson, sources=sources, background=lesson.background + haze)


def _hats(lesson: Lesson) -> Any:
    """As (pixel, node): a bilinear surface with a node for each square."""

    def along(pixels: int) -> Any:
        nodes = max(round(pixels / lesson.side), 1) + 1
        distances = abs(np.linspace(0, nodes - 1, pixels)[:, None] - np.arange(nodes))
        return sparse.csr_array(np.maximum(1 - distances, 0).astype(np.float32))

    rows, columns = lesson.weights.shape
    return sparse.kron(along(rows), along(columns), "csr")
