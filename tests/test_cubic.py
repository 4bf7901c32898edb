"""The splines and polynomials that are computed without SciPy, against SciPy's."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.interpolate import BSpline, CubicSpline
from scipy.special import eval_jacobi

from rotloc.optics import cubic
from rotloc.optics.diffraction import phasors
from rotloc.optics.zernike import _jacobi


@pytest.mark.parametrize("count", [2, 3, 4, 5, 40])
def test_interpolation_between_uneven_knots(rng, count):
    knots = np.cumsum(rng.uniform(0.05, 1, count))
    at = np.r_[knots, np.linspace(knots[0] - 1e-6, knots[-1] + 1e-6, 50)]
    expected = CubicSpline(knots, np.eye(count))(at)
    np.testing.assert_allclose(cubic.interpolation_weights(knots, at), expected, atol=1e-10)


def test_the_uniform_basis():
    at = np.linspace(0, 5, 16)
    expected = BSpline.design_matrix(at, np.arange(-3.0, 9), 3).toarray()
    np.testing.assert_allclose(cubic.uniform_basis(at, 5), expected, atol=1e-14)


@pytest.mark.parametrize("axis", [0, 1])
def test_the_coefficients_of_even_samples(rng, axis):
    samples = rng.random((30, 41))
    expected = ndimage.spline_filter1d(samples, axis=axis, mode="reflect")
    np.testing.assert_allclose(cubic.uniform_coefficients(samples, axis), expected, atol=1e-12)


@pytest.mark.parametrize(("degree", "beta"), [(0, 3), (1, 0), (2, 0), (5, 7), (10, 0)])
def test_jacobis_polynomials(degree, beta):
    t = np.linspace(-1, 1, 21)
    np.testing.assert_allclose(_jacobi(degree, beta, t), eval_jacobi(degree, 0, beta, t), atol=1e-9)


def test_phasors_of_many_turns(rng):
    phase = rng.uniform(-1e6, 1e6, 1000)
    np.testing.assert_allclose(phasors(phase), np.exp(1j * phase), atol=1e-6)
