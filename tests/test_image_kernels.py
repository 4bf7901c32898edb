import numpy as np
import pytest
from scipy import ndimage

import rotloc
from rotloc.base.filters import binned, smooth
from rotloc.base.runtime import core

SHAPES = [(1, 1), (2, 9), (17, 3), (31, 40)]


def noise(shape):
    return np.random.default_rng(0).random(shape, np.float32)


def gaussian(x, y, xx, yy, xy=0.0, side=41):
    offsets = np.stack(np.meshgrid(np.arange(side) - x, np.arange(side) - y), axis=-1)
    covariance = np.array([[xx, xy], [xy, yy]])
    squares = (offsets @ np.linalg.inv(covariance) * offsets).sum(axis=-1)
    return np.exp(-squares / 2) / (2 * np.pi * np.linalg.det(covariance) ** 0.5)


@pytest.mark.parametrize("shape", SHAPES)
def test_filters_agree_with_scipy(shape):
    image = noise(shape)
    means = ndimage.uniform_filter(image, 3, mode="constant")
    np.testing.assert_allclose(smooth(image), means, rtol=1e-5)

    sums = np.add.reduceat(image, range(0, shape[0], 4))
    sums = np.add.reduceat(sums, range(0, shape[1], 4), axis=1)
    np.testing.assert_allclose(binned(image, 4), sums, rtol=1e-5)
    np.testing.assert_allclose(binned(image.T, 4), sums.T, rtol=1e-5)


def test_a_small_blur_is_measured_as_the_difference_of_two_covariances(rng):
    depths = np.linspace(-2, 2, 9)
    psf = rotloc.SampledPSF([gaussian(20, 20, 9 + z, 9 - z, 0) for z in depths], depths)
    places = [(20.3, 19.8, -1), (60.5, 20.1, 1)]
    for blur in ([0.2, 0.2, 0.15], [0.1, 0.1, -0.1], [0, 0, 0]):
        spots = [gaussian(x, y, *np.add([9 + z, 9 - z, 0], blur), side=81) for x, y, z in places]
        result = rotloc.localize(rng.poisson(20 + 1e6 * sum(spots)[:41]), psf)
        assert len(result.sources) == 2
        # A change of depth can stand for any difference between xx and yy.
        xx, yy, xy = result.summary.blur
        assert [xx + yy, xy] == pytest.approx([blur[0] + blur[1], blur[2]], abs=0.04)
        assert result.summary.chi_square == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("pixel", [(0, 0), (0, 30), (40, 40), (33, 7)])
def test_a_hot_pixel_is_a_defect_anywhere_and_a_bright_spot_is_not(pixel):
    image = 1e4 * gaussian(20, 20, 2, 2)
    variance, observed = np.ones_like(image), np.ones(image.shape, bool)
    assert core.find_defects(image, variance, observed, 1, 3) is None
    image[pixel] = 100
    assert np.argwhere(core.find_defects(image, variance, observed, 1, 3)).tolist() == [[*pixel]]


@pytest.mark.parametrize("start", [(20, 20), (22, 19)])
def test_a_star_explains_a_gaussian_that_is_off_its_start(small_psf, start):
    light = 1e3 * gaussian(20.4, 19.7, 3, 3) + 7
    ones = np.ones_like(light)
    observation = core.Observation(core.Grid(41, 41, False), False, light, ones, ones)
    plane = core.Plane(small_psf._spline.core, observation, [[1, 0, 0], [0, 1, 0]], 1)
    (star,), _, _, (mean,), _, _ = core.fit([plane], [[*start, 2, 500, 0, 1]], [5], 20)
    assert star[:2] == pytest.approx([20.4, 19.7], abs=0.01)
    assert ((light - mean) ** 2).sum() < 0.01 * ((light - 7) ** 2).sum()


def test_images_of_different_shapes_are_refused():
    with pytest.raises(ValueError, match="frame's shape"):
        core.find_defects(np.ones((5, 5)), np.ones((5, 4)), np.ones((5, 5)), 1, 3)
