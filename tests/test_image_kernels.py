import numpy as np
import pytest
from scipy import ndimage

from rotloc.base.filters import binned, blurred, smooth
from rotloc.base.runtime import core
from rotloc.methods.auto.mismatch import blur_step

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
    np.testing.assert_allclose(blurred(image, 2.5), ndimage.gaussian_filter(image, 2.5), rtol=1e-5)

    sums = np.add.reduceat(image, range(0, shape[0], 4))
    sums = np.add.reduceat(sums, range(0, shape[1], 4), axis=1)
    np.testing.assert_allclose(binned(image, 4), sums, rtol=1e-5)
    np.testing.assert_allclose(binned(image.T, 4), sums.T, rtol=1e-5)


def test_a_small_blur_is_measured_as_the_difference_of_two_covariances():
    light = 1e5 * gaussian(20, 20, 9, 9)
    residual = 1e5 * gaussian(20, 20, 9.2, 8.9, 0.15) - light
    step, left = blur_step(light, residual, np.ones_like(light))
    np.testing.assert_allclose(step, [0.2, -0.1, 0.15], atol=0.02)
    assert abs(left).max() < 0.05 * abs(residual).max()
    assert blur_step(light, noise(light.shape), np.ones_like(light)) is None


@pytest.mark.parametrize("pixel", [(0, 0), (0, 30), (40, 40), (33, 7)])
def test_a_hot_pixel_is_a_defect_anywhere_and_a_bright_spot_is_not(pixel):
    image = 1e4 * gaussian(20, 20, 2, 2)
    variance, observed = np.ones_like(image), np.ones(image.shape, bool)
    assert core.find_defects(image, variance, observed, 1, 3) is None
    image[pixel] = 100
    assert np.argwhere(core.find_defects(image, variance, observed, 1, 3)).tolist() == [[*pixel]]


@pytest.mark.parametrize("peak", [(20, 20), (22, 19)])
def test_a_spot_explains_a_gaussian_that_is_off_the_centre_of_its_square(psf, peak):
    light = 1e3 * gaussian(20.4, 19.7, 3, 3) + 7
    images = np.zeros_like(light), light, np.ones_like(light)
    misfits = core.try_spots(psf._spline.core, [[20, 20, 5, 1e3]], [peak], *images, 9, True, True)
    assert misfits["spot"][0] < 0.01 * ((light - 7) ** 2).sum()


def test_images_of_different_shapes_are_refused():
    with pytest.raises(ValueError, match="differ in shape"):
        core.blur_products(np.ones((5, 5)), np.ones((5, 4)), np.ones((5, 5)))
