"""The fit's descent and normal matrix against finite differences, over kinds and planes."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import ndimage
from scipy.special import kl_div

from rotloc.base.runtime import core

SHAPE = 44, 52
READ_VARIANCE = 4.0
IDENTITY = [[1, 0, 0], [0, 1, 0]]
# Each plane's affine map, share of the flux and background.
VIEWS = {
    "one plane": [(IDENTITY, 1.0, 5.0)],
    "two planes": [
        ([[1.02, 0.05, -1.3], [-0.04, 0.97, 2.1]], 0.65, 5.0),
        ([[-0.9, 0.3, 41.0], [0.2, 1.1, -6.5]], 0.35, 9.0),
    ],
}
# x, y, depth in knots, flux, size, and whether it is a star. All of them overlap.
POINT = 24.3, 20.6, 7.4, 6000, 0, 0
SIZED = 25.8, 22.2, 12.7, 9000, 1.2, 0
STAR = 23.1, 22.4, 3.3, 4000, 0, 1
SCENES = {"point": [POINT], "sized": [SIZED], "star": [STAR], "all": [POINT, SIZED, STAR]}
STEPS = 0.02, 0.02, 0.02, 20, 0.02


def projected(emitters, transform, share):
    placed = np.array(emitters, float)
    placed[:, :2] = np.column_stack([placed[:, :2], np.ones(len(placed))]) @ np.transpose(transform)
    placed[:, 3] *= share
    placed[:, 4:5] *= np.sqrt(abs(np.linalg.det(np.array(transform)[:, :2])))
    return placed


@dataclass
class Problem:
    """Noisy planes of some emitters. A point is a vector of the unknowns, with sizes squared."""

    tables: core.PsfTables
    emitters: list
    views: list
    poisson: bool
    seed: int = 0
    reach: float = np.inf
    """Pixels farther than this from any emitter, along a row or a column, are masked."""

    def __post_init__(self):
        rng, grid = np.random.default_rng(self.seed), core.Grid(*SHAPE, False)
        self.expected = np.array(
            [
                self.tables.render(projected(self.emitters, transform, share), grid) + level
                for transform, share, level in self.views
            ],
            float,
        )
        self.variance = READ_VARIANCE * rng.uniform(0.5, 1.5, self.expected.shape)
        if self.poisson:
            self.data = rng.poisson(self.expected + self.variance) - self.variance
        else:
            self.data = rng.normal(self.expected, np.sqrt(self.variance))
        self.observed = rng.random(self.expected.shape) > 0.05
        for observed, (transform, share, _) in zip(self.observed, self.views, strict=True):
            for x, y in projected(self.emitters, transform, share)[:, :2]:
                down, across = np.indices(SHAPE)
                observed &= np.maximum(abs(down - y), abs(across - x)) <= self.reach
        self.planes = [
            core.Plane(self.tables, core.Observation(grid, self.poisson, *images), *view[:2])
            for view, *images in zip(
                self.views, self.data, self.variance, self.observed, strict=True
            )
        ]

        # The core keeps unknowns in blocks of four, and a size has a block to itself.
        self.counts = [5 if emitter[4] else 4 for emitter in self.emitters]
        firsts = np.cumsum([0, *(8 if count == 5 else 4 for count in self.counts)])
        spans = zip(firsts, [*self.counts, len(self.views)], strict=True)
        self.places = np.concatenate([first + np.arange(count) for first, count in spans])
        self.steps = np.r_[*(STEPS[:count] for count in self.counts), [0.05] * len(self.views)]
        self.truth = self.point_of(self.emitters, [level for *_, level in self.views])

    def point_of(self, emitters, backgrounds):
        unknowns = np.array(emitters)[:, :5] ** [1, 1, 1, 1, 2]
        return np.r_[*(row[:n] for row, n in zip(unknowns, self.counts, strict=True)), backgrounds]

    def fit(self, point, iterations=0):
        """The point that it ends at, and there the misfit, means, descent and matrix."""
        *parts, backgrounds = np.split(point, np.cumsum(self.counts))
        emitters = np.array(self.emitters, float)
        for row, part in zip(emitters, parts, strict=True):
            row[: len(part)] = part
        emitters[:, 4] **= 0.5
        *end, misfit, means, descent, lower = core.fit(
            self.planes, emitters, list(backgrounds), iterations
        )
        matrix = (lower + np.tril(lower, -1).T)[np.ix_(self.places, self.places)]
        return self.point_of(*end), misfit, np.array(means, float), descent[self.places], matrix

    def differences(self, point):
        """Those of the misfit and of the means, by each unknown."""
        pairs = [
            (self.fit(point + step), self.fit(point - step), 2 * step.sum())
            for step in np.diag(self.steps)
        ]
        return (np.array([(a[k] - b[k]) / span for a, b, span in pairs]) for k in (1, 2))

    def weights(self, means):
        return self.observed / (self.variance + self.poisson * means)


@pytest.fixture(params=[True, False], ids=["poisson", "gaussian"])
def poisson(request):
    return request.param


@pytest.fixture(params=[(scene, views) for views in VIEWS for scene in SCENES], ids=", ".join)
def problem(request, small_psf, poisson):
    scene, views = request.param
    return Problem(small_psf._spline.core, SCENES[scene], VIEWS[views], poisson)


def off_the_truth(problem):
    """Where no derivative of the misfit is small."""
    return problem.truth + 6 * problem.steps * (-1) ** np.arange(len(problem.steps))


def test_the_means_and_the_misfit_are_those_of_their_definitions(problem):
    _, misfit, means, _, _ = problem.fit(problem.truth)
    np.testing.assert_allclose(means, problem.expected, rtol=1e-5)
    if problem.poisson:
        terms = kl_div(problem.data + problem.variance, means + problem.variance)
    else:
        terms = (problem.data - means) ** 2 / (2 * problem.variance)
    assert misfit == pytest.approx(terms[problem.observed].sum(), rel=1e-5)


def test_the_descent_is_minus_the_slope_of_the_misfit(problem):
    point = off_the_truth(problem)
    *_, descent, matrix = problem.fit(point)
    slopes, _ = problem.differences(point)
    errors = matrix.diagonal() ** -0.5
    np.testing.assert_allclose(descent * errors, -slopes * errors, rtol=2e-3, atol=0.01)


def matrix_and_product(problem):
    """The core's matrix and J'WJ, both scaled so that the second has a unit diagonal."""
    point = off_the_truth(problem)
    _, _, means, _, matrix = problem.fit(point)
    _, slopes = problem.differences(point)
    product = np.einsum("ipyx,pyx,jpyx->ij", slopes, problem.weights(means), slopes)
    scale = np.sqrt(np.outer(product.diagonal(), product.diagonal()))
    return matrix / scale, product / scale


def test_the_matrix_is_the_weighted_product_of_the_slopes_of_the_means(problem):
    """It covers only squares that hold 99% of each image's energy, so the rest is masked."""
    np.testing.assert_allclose(*matrix_and_product(replace(problem, reach=4)), atol=0.005)


@pytest.mark.parametrize("scene", SCENES)
def test_pixels_beyond_the_squares_change_the_errors_little(small_psf, poisson, scene):
    problem = Problem(small_psf._spline.core, SCENES[scene], VIEWS["one plane"], poisson)
    ours, whole = (np.linalg.inv(m).diagonal() ** 0.5 for m in matrix_and_product(problem))
    np.testing.assert_allclose(ours, whole, rtol=0.1)


@pytest.mark.parametrize("size", [0.5, 1.1, 2.0])
@pytest.mark.parametrize("depth", [0, 7.99, 8, 1e3])  # Its tables come in slabs of eight knots.
def test_a_size_is_a_round_gaussian_blur(small_psf, size, depth):
    tables, grid = small_psf._spline.core, core.Grid(*SHAPE, False)
    point, sized = (tables.render([[*POINT[:2], depth, 1, value]], grid) for value in (0, size))
    spectrum = ndimage.fourier_gaussian(np.fft.fft2(point), size)
    blurred = np.fft.ifft2(spectrum).real
    assert np.linalg.norm(sized - blurred) < 0.05 * np.linalg.norm(blurred)


def test_a_fit_over_two_planes_recovers_the_truth_within_its_errors(small_psf, poisson):
    misses = []
    for seed in range(30):
        problem = Problem(small_psf._spline.core, SCENES["all"], VIEWS["two planes"], poisson, seed)
        start = problem.truth + 4 * (off_the_truth(problem) - problem.truth)
        end, _, _, descent, matrix = problem.fit(start, 50)
        covariance = np.linalg.inv(matrix)
        # The misfit has a corner at the size of each table, and its minimum may lie there.
        smooth = np.delete(np.arange(len(descent)), len(POINT[:4]) + 4)
        assert descent[smooth] @ np.linalg.solve(matrix[smooth][:, smooth], descent[smooth]) < 0.1
        misses.append((end - problem.truth) / np.sqrt(covariance.diagonal()))
    assert abs(np.mean(misses, axis=0)).max() < 0.6
    assert np.std(misses) == pytest.approx(1, abs=0.12)


PATH = 25.2, 21.7, 8.4, 9000, 0, 0, 5.0, -3.5, 0.6


@pytest.mark.parametrize("length", [0.5, 3, 9, 20])
def test_a_streak_is_the_mean_of_its_path(small_psf, length):
    tables, grid, path = small_psf._spline.core, core.Grid(*SHAPE, False), np.array([0.8, 0.6])
    points = [[*(POINT[:2] + t * length * path), *POINT[2:4]] for t in np.arange(-0.495, 0.5, 0.01)]
    expected = tables.render(points, grid) / len(points)
    streak = tables.render([[*POINT, *length * path, 0]], grid)
    assert np.linalg.norm(streak - expected) < 0.02 * np.linalg.norm(expected)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize(("times", "duration"), [([0], 1), ([-1, 0.5, 2], 0), ([-1, 1], 0.6)])
def test_the_derivatives_by_a_velocity(small_psf, rng, times, duration, periodic):
    tables, grid, ones = small_psf._spline.core, core.Grid(*SHAPE, periodic), np.ones(SHAPE)
    data = rng.normal(0, 3, (len(times), *SHAPE))
    planes = [
        core.Plane(
            tables,
            core.Observation(grid, False, d, ones, ones),
            IDENTITY,
            1,
            time=t,
            duration=duration,
        )
        for t, d in zip(times, data, strict=True)
    ]
    emitter = np.add(PATH, [22 * periodic, *[0] * 8])

    def fit(row):
        return core.fit(planes, [row], [0] * len(times), 0)

    *_, means, descent, lower = fit(emitter)
    steps = np.diag([0.02, 0.02, 0.02, 20, 0, 0, 0.02, 0.02, 0.02])[[0, 1, 2, 3, 6, 7, 8]]
    slopes = np.array(
        [
            np.subtract(fit(emitter + s)[3], fit(emitter - s)[3]).ravel() / (2 * s.sum())
            for s in steps
        ]
    )
    places, norms = [0, 1, 2, 3, 5, 6, 7], np.linalg.norm(slopes, axis=1)
    pulls = slopes @ (data - means).ravel()
    np.testing.assert_allclose(descent[places] / norms, pulls / norms, rtol=0.01, atol=0.5)
    ours = (lower + np.tril(lower, -1).T)[np.ix_(places, places)]
    np.testing.assert_allclose(
        *np.array([ours, slopes @ slopes.T]) / np.outer(norms, norms), atol=0.03
    )


@pytest.mark.parametrize("bands", [2, 6])
def test_the_derivatives_by_the_fluxes_of_bands(small_psf, rng, bands):
    tables, grid, ones = small_psf._spline.core, core.Grid(*SHAPE, False), np.ones(SHAPE)
    data = rng.normal(0, 3, (bands, *SHAPE))
    planes = [
        core.Plane(
            tables,
            core.Observation(grid, False, d, ones, ones),
            *VIEWS["two planes"][k % 2][:2],
            flux=k,
        )
        for k, d in enumerate(data)
    ]
    # Of each of two emitters: x, y, z and the fluxes, which is their order among the unknowns too.
    point = np.column_stack([[POINT[:3], SIZED[:3]], rng.uniform(1000, 4000, (2, bands))])

    def fit(point):
        total = point[:, 3:].sum(axis=1, keepdims=True)
        rows = np.hstack([point[:, :3], total, np.zeros((2, 5)), point[:, 3:] / total])
        return core.fit(planes, rows, [0] * bands, 0)

    *_, means, descent, lower = fit(point)
    steps = np.diag(np.tile([0.02] * 3 + [20] * bands, 2)).reshape(-1, *point.shape)
    slopes = np.array(
        [np.subtract(fit(point + s)[3], fit(point - s)[3]).ravel() / (2 * s.sum()) for s in steps]
    )
    own = np.arange(3 + bands)
    places, norms = np.r_[own, own + -(-len(own) // 4) * 4], np.linalg.norm(slopes, axis=1)
    pulls = slopes @ (data - means).ravel()
    np.testing.assert_allclose(descent[places] / norms, pulls / norms, rtol=0.01, atol=0.5)
    ours = (lower + np.tril(lower, -1).T)[np.ix_(places, places)]
    np.testing.assert_allclose(
        *np.array([ours, slopes @ slopes.T]) / np.outer(norms, norms), atol=0.03
    )
