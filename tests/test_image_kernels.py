import sys

import numpy as np
import pytest
from scipy import ndimage

import rotloc
from rotloc.base.filters import binned, median_filtered, smooth
from rotloc.base.runtime import core

SHAPES = [(1, 1), (2, 9), (17, 3), (31, 40)]
FRAMES = [*SHAPES, (5, 5), (32, 9), (9, 33), (67, 75)]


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
    medians = ndimage.median_filter(image, 3, mode="mirror")
    np.testing.assert_array_equal(median_filtered(image), medians)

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


@pytest.mark.parametrize("dtype", ["u2", "f4", "f8"])
@pytest.mark.parametrize("shape", FRAMES)
def test_counts_become_photons_and_masks(rng, shape, dtype):
    counts = rng.integers(0, 1000, shape).astype(dtype)
    if dtype != "u2":
        counts.flat[3::7], counts.flat[4::11] = np.nan, np.inf
    hidden, offset = rng.random(shape) < 0.1, 100 * noise(shape).astype(float)
    readout = core.read(counts, hidden, 900, offset=offset, scale=0.5)
    photons, observed, saturated = readout.convert(counts, offset, 0.25)

    usable = np.isfinite(counts) & ~hidden
    np.testing.assert_array_equal(saturated, usable & (counts >= 900))
    np.testing.assert_array_equal(observed, usable & (counts < 900))
    np.testing.assert_allclose(photons, np.where(observed, (counts - offset) / 4, 0), rtol=1e-6)
    assert not readout.image[~observed].any()
    if observed.any():
        assert np.ptp((2 * photons - readout.image)[observed]) < 1e-3


def test_only_an_observed_value_can_be_too_large():
    counts = np.array([[1.0, -1e300]])
    assert core.read(counts) is None
    assert core.read(counts, counts < 0) is not None


def left_out(counts, **settings):
    readout = core.read(counts, **settings)
    return readout, ~readout.convert(counts, 0, 1)[1]


@pytest.mark.parametrize("shape", [(12, 21), (67, 75)])
def test_padding_is_the_area_of_one_value_that_reaches_the_edge(rng, shape):
    counts = rng.normal(100, 5, shape)
    counts[:2], counts[:, -1], counts[7, 7] = 0, 0, 0
    readout, lost = left_out(counts)
    labels = ndimage.label(counts == 0)[0]
    np.testing.assert_array_equal(lost, labels == labels[0, 0])
    assert readout.padding == lost.sum()


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("line", [0, 1, 4, -2, -1])
@pytest.mark.parametrize("shape", [(32, 9), (45, 17), (67, 75)])
def test_a_bad_line_is_found_anywhere(rng, shape, line, turned):
    offsets = np.zeros(shape)
    offsets[:, line] = 20 if line % 2 else -20
    offsets = np.ascontiguousarray(offsets.T) if turned else offsets
    readout, lost = left_out(rng.normal(offsets), sharpness=3)
    np.testing.assert_array_equal(lost, offsets != 0)
    assert readout.lines == lost.sum()


def fourth_differences(image):
    return np.diff(np.diff(image, 4, axis=0), 4, axis=1) / 70


@pytest.mark.parametrize("shape", FRAMES)
def test_noise_without_outliers_is_that_of_the_fourth_differences(shape):
    image = noise(shape) + np.float32(5)
    readout = core.read(image)
    groups = core.noise_transfer([readout], 1, (0, 0, 0), sys.maxsize)
    if (rough := fourth_differences(image)).size == 0:
        assert readout.white_noise_level() == pytest.approx(image.std() or 1, rel=1e-4)
    else:
        variance = np.mean(rough**2)
        assert readout.white_noise_level() == pytest.approx(variance**0.5, rel=1e-4)
    if 0.4 * rough.size < 64:  # The darker blocks alone must be enough to tell.
        assert len(groups) == 0
    else:
        assert groups.tolist() == [pytest.approx([5.5, variance, 0, rough.size], 0.02, 1e-6)]


@pytest.mark.parametrize(("side", "pixels"), [(1, 10**6), (2, 10**6), (1, 12_000), (2, 20_000)])
def test_the_variance_follows_the_level_among_hot_pixels(rng, side, pixels):
    mean = np.broadcast_to(np.where(np.arange(301) < 180, 100, 400), (203, 301))
    counts = rng.poisson(mean) + 5000.0 * (rng.random(mean.shape) < 0.002)
    groups = core.noise_transfer([core.read(counts)], side, (0, 0, 0), pixels)
    levels, variances, _, used = groups[groups[:, 3] > 1000].T
    assert levels / side**2 == pytest.approx([100, 400], rel=0.05)
    assert variances == pytest.approx(levels, rel=0.3)
    assert used.sum() * side**2 < 1.5 * pixels


def hot_and_dead(image):
    return core.read(image).hot_and_dead(image, np.ones_like(image), None, 1, 3)


@pytest.mark.parametrize("value", [0, 1000])
@pytest.mark.parametrize("pixel", [(0, 0), (0, 30), (40, 40), (33, 2)])
def test_a_hot_or_dead_pixel_is_a_defect_anywhere_and_a_bright_spot_is_not(pixel, value):
    image = 1e4 * gaussian(20, 20, 2, 2) + 200 + noise((41, 41))
    assert hot_and_dead(image) is None
    image[pixel] = value
    assert np.argwhere(hot_and_dead(image)).tolist() == [[*pixel]]


@pytest.mark.parametrize("shape", FRAMES[1:])
def test_a_hot_pixel_is_found_in_a_frame_of_any_shape(shape):
    image = noise(shape)
    image[-1, -1] = 500
    np.testing.assert_array_equal(hot_and_dead(image), image > 1)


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
        core.read(np.ones((5, 5)), np.zeros((5, 4), bool))
