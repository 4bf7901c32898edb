"""The IRL1 loop against the paper's objectives, written out in NumPy on a small problem."""

import numpy as np
import pytest

from helpers import operator_matrix
from rotloc.base.runtime import core

SHAPE, BACKGROUND = (14, 17), 5.0


def cel0_shortfall(x, norm, mu=40):
    return np.maximum(np.sqrt(2 * mu) - norm * x, 0)


# Whether the data term is KL; the core's penalty; its value; its slope.
MODELS = {
    "kl-nc": (
        True,
        core.NonConvex(30, 25),
        lambda x, n: 30 * x / (25 + x),
        lambda x, n: 750 / (25 + x) ** 2,
    ),
    "l2-nc": (
        False,
        core.NonConvex(300, 25),
        lambda x, n: 300 * x / (25 + x),
        lambda x, n: 7500 / (25 + x) ** 2,
    ),
    "kl-l1": (True, core.L1(0.8), lambda x, n: 0.8 * x, lambda x, n: 0.8 + 0 * x),
    "l2-l1": (False, core.L1(9), lambda x, n: 9 * x, lambda x, n: 9 + 0 * x),
    "l2-cel0": (
        False,
        core.Cel0(40),
        lambda x, n: 40 - cel0_shortfall(x, n) ** 2 / 2,
        lambda x, n: n * cel0_shortfall(x, n),
    ),
}


class Problem:
    def __init__(self, name, periodic):
        self.poisson, self.penalty, self.value, self.slope = MODELS[name]
        y, x = np.mgrid[-4:5, -4:5]
        kernels = np.array(
            [
                np.exp(-((x - 2 * np.cos(a)) ** 2 + (y - 2 * np.sin(a)) ** 2) / 3)
                + np.exp(-(x**2 + y**2))
                for a in (0, 2, 4)
            ]
        )
        kernels /= np.linalg.norm(kernels, axis=(1, 2), keepdims=True)
        self.margin = 0 if periodic else 1
        self.matrix = operator_matrix(kernels, SHAPE, periodic, self.margin)
        rng = np.random.default_rng(3)
        truth = 120.0 * (rng.random(self.matrix.shape[:3]) < 0.008)
        self.data = rng.poisson(self.mean(truth)).astype(float)
        self.observed = rng.random(self.data.shape) > 0.05
        self.norm = np.sqrt(np.maximum(self.matrix**2 @ self.observed, 0.01))
        grid = core.Grid(*SHAPE, periodic)
        self.operator = core.Operator(kernels, grid, self.margin)
        variance = np.full(SHAPE, 0.0 if self.poisson else 1.0)
        self.observation = core.Observation(
            grid, self.poisson, self.data.reshape(SHAPE), variance, self.observed.reshape(SHAPE)
        )

    def solve(self, reweightings, max_iterations=500, onset=0):
        solution = self.operator.solve(
            self.observation,
            np.full(SHAPE, BACKGROUND),
            self.penalty,
            core_radius=3,
            reweightings=reweightings,
            max_iterations=max_iterations,
            tolerance=2e-3,
            threads=1,
            onset=onset,
        )
        x = np.zeros(self.matrix.shape[:3])
        for k, r, c, amplitude in solution.atoms:
            x[int(k), int(r) + self.margin, int(c) + self.margin] = amplitude
        return x, solution

    def mean(self, x):
        return np.tensordot(x, self.matrix, 3) + BACKGROUND

    def objective(self, x):
        m, g = self.mean(x), self.data
        terms = m - g + g * np.log(np.maximum(g, 1) / m) if self.poisson else (m - g) ** 2 / 2
        return terms @ self.observed + self.value(x, self.norm).sum()

    def gradient(self, x):
        m = self.mean(x)
        return self.matrix @ (self.observed * (m - self.data) / (m if self.poisson else 1))


@pytest.fixture(params=[(name, periodic) for name in MODELS for periodic in (False, True)], ids=str)
def problem(request):
    return Problem(*request.param)


def test_each_weighted_problem_meets_its_optimality_conditions(problem):
    previous = np.zeros(problem.matrix.shape[:3])
    tolerance = 5e-3 * problem.slope(0, 1)
    for reweightings in (1, 2, 3):
        x, _ = problem.solve(reweightings)
        slack = problem.gradient(x) + problem.slope(previous, problem.norm)
        assert x.min() >= 0 < x.max()
        assert slack.min() > -tolerance
        assert abs(slack[x > 0]).max() < tolerance
        previous = x


def test_the_outer_objective_is_the_papers_and_descends(problem):
    x, solution = problem.solve(4)
    assert solution.objectives[0] == pytest.approx(problem.objective(0 * x), rel=1e-4)
    assert solution.objectives[-1] == pytest.approx(problem.objective(x), rel=1e-4)
    assert (np.diff(solution.objectives) < 1e-3).all()
    assert solution.objectives[-1] < solution.objectives[0] / 2


def test_the_solver_says_why_it_stopped():
    problem = Problem("kl-nc", True)
    assert problem.solve(1)[1].stop == core.Stop.converged
    capped = problem.solve(1, max_iterations=1)[1]
    assert (capped.stop, capped.iterations) == (core.Stop.iteration_limit, 1)


def test_the_solution_stays_zero_up_to_the_onset():
    problem = Problem("kl-nc", True)
    full, _ = problem.solve(2)
    violation = -problem.gradient(0 * full).min() / problem.slope(0, 1) - 1
    assert not problem.solve(2, onset=1.01 * violation)[0].any()
    np.testing.assert_array_equal(problem.solve(2, onset=0.99 * violation)[0], full)
