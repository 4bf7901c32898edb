import numpy as np
import pytest
from scipy.optimize import minimize

from rotloc.base.runtime import core
from rotloc.methods.lattice.flux import estimate_fluxes


def cluster(voxels, periodic=False):
    """Of rows of x, y, slice and amplitude in a frame of 10 × 20. The core has the slice first."""
    order = [2, 1, 0, 3]
    return core.cluster(voxels[:, order], core.Grid(10, 20, periodic))[:, order]


def test_clusters_grow_downhill_only():
    ridge = np.array([[0, 0, 3, 9], [2, 0, 3, 3], [4, 0, 4, 1], [6, 0, 4, 5], [0, 0, 5, 2]], float)
    expected = [[10 / 13, 0, 40 / 13, 13], [6, 0, 4, 5], [0, 0, 5, 2]]
    np.testing.assert_allclose(cluster(ridge), expected)


def test_clusters_cross_periodic_edges():
    voxels = np.array([[19, 9, 0, 3], [0, 0, 0, 1]], float)
    np.testing.assert_allclose(cluster(voxels, periodic=True), [[19.25, 9.25, 0, 4]])
    assert len(cluster(voxels)) == 2


@pytest.fixture
def images(psf):
    stack = [np.roll(psf(z), shift, 1) for z, shift in ((0, 0), (3, 2), (-12, -9))]
    return np.reshape(stack, (3, -1)).astype(np.float32)


@pytest.mark.parametrize("truth", [[2000, 1500, 900], [3e5, 5e4, 2e4]])
@pytest.mark.parametrize("slope", [0, 20])
def test_the_flux_iteration_reaches_the_poisson_optimum(images, rng, truth, slope):
    background = np.linspace(2, 2 + slope, images.shape[1], dtype=np.float32)
    data = rng.poisson(truth @ images + background).astype(np.float32)

    def deviance(shares):
        mean = (shares * truth) @ images + background
        return (mean - data * np.log(mean)).sum(), truth * (images @ (1 - data / mean))

    direct = minimize(deviance, np.ones(3), jac=True, bounds=[(0.1, 9)] * 3, tol=1e-15).x * truth
    np.testing.assert_allclose(
        estimate_fluxes(images, data, background, 2, True), direct, rtol=1e-3
    )


def test_gaussian_fluxes_are_least_squares_over_the_significant_sources(images, rng):
    background = np.full(images.shape[1], 5, np.float32)
    data = rng.normal([2000, 0, 900] @ images + background, 2).astype(np.float32)
    direct = np.linalg.lstsq(images[::2].T, data - background)[0]
    fluxes = estimate_fluxes(images, data, background, 2, False)
    np.testing.assert_allclose(fluxes, [direct[0], 0, direct[1]], rtol=1e-3)
