"""One fit to several channels."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from astropy.table import Table, vstack

import rotloc
from helpers import rows, table
from rotloc import Channel, Flag

SHAPE = (48, 48)
MIRROR = np.array([[-1, 0, 47.3], [0, 1, -0.6]])
QUARTER_TURN = np.array([[0, -1.05, 48.2], [1.05, 0, -1.4]])
PLACES = [(14.2, 15.7, -4), (33.6, 17.1, 1), (22.4, 33.3, 5)]


@pytest.fixture(scope="module")
def bands(small_psf):
    wider = rotloc.RotatingPSF(3, size=32, sampling=4.8)
    return [
        Channel(small_psf, name="blue"),
        Channel(wider, transform=MIRROR, name="green"),
        Channel(small_psf, transform=QUARTER_TURN, name="red"),
    ]


@pytest.fixture(scope="module")
def biplane():
    """A round spot, which alone cannot tell above its focus from below."""
    z, pixels = np.linspace(-800, 800, 33), np.arange(-9, 10)
    line = np.exp(-((pixels / 1.2) ** 2) / (2 + 2 * (z[:, None] / 400) ** 2))
    spot = rotloc.SampledPSF(line[:, :, None] * line[:, None], z, z_unit="nm")
    return [Channel(spot, share=0.5), Channel(spot, transform=MIRROR, share=0.5, z_offset=-400)]


def coloured(places, fluxes):
    fluxes = np.broadcast_to(fluxes, (len(places), np.shape(fluxes)[-1]))
    sources = table(*np.c_[places, fluxes.sum(axis=1)])
    for k, flux in enumerate(fluxes.T):
        sources[f"flux_{k}"] = flux
    return sources


def images_of(channels, sources, shape=SHAPE, seed=0, **options):
    return rotloc.simulate(channels, shape, sources=sources, seed=seed, **options).frames[0]


def pulls(found, truth, names):
    """Of each true source's nearest row, once there are as many rows as sources."""
    assert len(found) == len(truth)
    apart = np.linalg.norm(rows(truth, "xy")[:, None] - rows(found, "xy"), axis=2)
    found = found[apart.argmin(axis=1)]
    return (rows(found, names) - rows(truth, names)) / rows(found, [f"{n}_err" for n in names])


def assert_found(found, truth, names=("x", "y", "z", "flux")):
    assert abs(pulls(found, truth, names)).max() < 4.5


def test_bands_have_their_own_maps_and_fluxes_and_one_may_be_dark(bands):
    truth = coloured(PLACES, [(3000, 1000, 500), (0, 2000, 2500), (1500, 1500, 0)])
    images = images_of(bands, truth)
    result = rotloc.localize(images, bands)
    found = result.sources
    assert_found(found, truth, truth.colnames)
    np.testing.assert_allclose(found["flux"], sum(found[f"flux_{k}"] for k in range(3)), 1e-5)
    assert rows(found, ["flux_0", "flux_1", "flux_2"]).min() >= 0
    assert result.model.shape == result.residual.shape == images.shape
    assert result.summary.chi_square == pytest.approx(1, abs=0.06)


def test_a_crowd_that_only_the_faintest_band_shows_is_found(bands, rng):
    """The other two propose first, and know nothing of it."""
    places = rng.uniform((8, 8, -5), (40, 40, 5), (16, 3))
    truth = coloured(places, [(20000, 20000, 0)] * 3 + [(0, 0, 3000)] * 13)
    assert rotloc.evaluate(rotloc.localize(images_of(bands, truth), bands).sources, truth).f1 == 1


def test_errors_are_honest(bands):
    truth, localize = coloured(PLACES, (1500, 800, 2500)), rotloc.Localizer(bands, SHAPE)
    movie = rotloc.simulate(bands, SHAPE, sources=truth, frames=40, seed=1).frames
    all_pulls = np.vstack([pulls(r.sources, truth, truth.colnames) for r in localize.map(movie)])
    np.testing.assert_allclose(np.sqrt((all_pulls**2).mean(axis=0)), 1, atol=0.25)


def test_a_source_too_faint_for_every_channel_is_found_by_all(small_psf):
    channels = [Channel(small_psf) for _ in range(6)]
    movie = rotloc.simulate(
        channels, SHAPE, sources=coloured(PLACES[1:2], [75] * 6), frames=10, seed=2
    ).frames
    alone, together = (rotloc.Localizer(psf, SHAPE) for psf in (small_psf, channels))
    assert np.mean([len(alone(image).sources) for images in movie for image in images]) < 0.2
    assert sum(len(together(images).sources) == 1 for images in movie) >= 9


def test_free_fluxes_do_not_raise_the_false_alarms(bands):
    noise = np.random.default_rng(3).poisson(5, (60, 3, *SHAPE))
    localize = rotloc.Localizer(bands, SHAPE, false_alarm_rate=0.2)
    assert 3 <= sum(len(result.sources) for result in localize.map(noise)) <= 24


def test_two_planes_tell_above_from_below(biplane):
    truth = table((12, 14, -200, 4000), (34, 15, 200, 4000), (22, 35, 500, 4000))
    found = rotloc.localize(images_of(biplane, truth), biplane).sources
    assert_found(found, truth)
    assert found["z_err"].max() < 30
    np.testing.assert_allclose(found["flux_1"], found["flux"] / 2)


def test_a_source_outside_one_view_is_fitted_from_the_others(small_psf):
    channels = [Channel(small_psf), Channel(small_psf, transform=[[1, 0, -40], [0, 1, 0]])]
    truth = coloured([(12, 20, 2), (70, 25, -3)], (3000, 2000))
    found = rotloc.localize(images_of(channels, truth), channels).sources
    found.sort("x")
    assert_found(found, truth, "xyz")
    assert all(found["flags"] & Flag.UNSEEN)
    np.testing.assert_allclose(
        rows(found, ["flux_0", "flux_1"]), [(3000, np.nan), (np.nan, 2000)], rtol=0.1
    )


def test_each_channel_has_its_own_camera_mask_and_background(bands):
    mask = np.zeros(SHAPE, bool)
    mask[:4] = True
    channels = [
        replace(bands[0], camera=rotloc.Camera(offset=100, gain=0.5)),
        replace(bands[1], camera=rotloc.Camera(offset=10, gain=2), mask=mask),
        replace(bands[2], background=np.tile(np.linspace(5, 40, 48), (48, 1))),
    ]
    truth = coloured(PLACES, (3000, 2000, 4000))
    images = images_of(channels, truth).astype(float)
    images[1, mask] = 1e9
    result = rotloc.localize(images, channels)
    assert_found(result.sources, truth, truth.colnames)
    assert np.isnan(result.residual[1, mask]).all()
    np.testing.assert_allclose(result.background[2], channels[2].background, rtol=1e-5)


def test_regions_of_one_sensor_are_like_separate_images(biplane):
    truth = table((12, 14, -200, 4000), (34, 15, 200, 4000))
    images = images_of(biplane, truth)
    halves = [replace(c, region=(50 * k, 0, 48, 48)) for k, c in enumerate(biplane)]
    sensor = np.hstack([images[0], np.zeros((48, 2)), images[1]])
    np.testing.assert_array_equal(
        rows(rotloc.localize(sensor, halves).sources),
        rows(rotloc.localize(images, biplane).sources),
    )


def test_a_region_is_the_first_channels(bands):
    truth = coloured([(14, 15, -4), (36, 36, 1)], (3000, 2000, 2000))
    found = rotloc.localize(images_of(bands, truth), bands, region=(0, 0, 26, 26)).sources
    assert_found(found[found["x"] < 26], truth[:1], "xyz")


def test_tiles_serve_a_turned_and_scaled_channel(small_psf):
    turn = 0.9 * np.exp(0.2j)
    matrix = [[turn.real, -turn.imag, 45], [turn.imag, turn.real, -12]]
    channels = [Channel(small_psf), Channel(small_psf, transform=matrix)]
    grid = np.mgrid[25:290:31.3, 25:290:31.3].reshape(2, -1).T
    truth = coloured(np.c_[grid, np.linspace(-6, 6, len(grid))], (3000, 2000))
    images = images_of(channels, truth, (300, 300))
    one, two = (rotloc.localize(images, channels, threads=n).sources for n in (1, 2))
    assert_found(one, truth, "xyz")
    np.testing.assert_array_equal(rows(one), rows(two))


def test_a_streak_turns_with_its_channel(bands):
    truth = coloured([(24, 23, 2)], (4000, 3000, 5000))
    truth["streak_x"], truth["streak_y"] = 9.0, -4.0
    found = rotloc.localize(images_of(bands, truth), bands, max_streak=14).sources
    assert_found(found, truth, truth.colnames)


def test_a_star_on_every_channel_is_no_source(psf):
    channels = [Channel(psf), Channel(psf, transform=[[1, 0, 6], [0, 1, -3]])]
    truth, (y, x) = coloured([(20, 20, 5)], (3000, 3000)), np.indices((64, 64))
    stars = [400 * np.exp(-((x - a) ** 2 + (y - b) ** 2) / 4.5) for a, b in ((44, 45), (50, 42))]
    images = images_of(channels, truth, (64, 64)) + np.random.default_rng(0).poisson(stars)
    result = rotloc.localize(images, channels)
    assert_found(result.sources, truth)
    assert result.summary.stars == 1


def test_a_median_removes_each_channels_pattern_after_pickling(bands):
    simulation = rotloc.simulate(bands, SHAPE, sources=1, frames=15, flux=4000, seed=4)
    pattern = np.zeros((3, *SHAPE))
    pattern[1, 20:24] = 40
    movie = simulation.frames + np.random.default_rng(0).poisson(pattern, simulation.frames.shape)
    localize = rotloc.Localizer(bands, SHAPE, camera=rotloc.Camera(offset=0, gain=1))
    results = list(pickle.loads(pickle.dumps(localize)).map(movie, median=15))
    assert_found(vstack([result.sources for result in results]), simulation.truth, "xyz")


@pytest.mark.parametrize("shift", [0.6, 1.2, 4])
def test_a_wrong_transform_is_blamed(bands, shift):
    images = images_of(bands, coloured(PLACES, (8000, 6000, 6000)))
    wrong = [*bands[:2], replace(bands[2], transform=QUARTER_TURN + shift * np.eye(2, 3, 2))]
    with pytest.warns(rotloc.RotlocWarning, match=r"channel red.*register"):
        rotloc.localize(images, wrong)


def test_a_wholly_masked_channel_leaves_the_others(bands):
    truth, mask = coloured(PLACES, (3000, 2000, 2000)), np.zeros((3, *SHAPE), bool)
    mask[0] = True
    found = rotloc.localize(images_of(bands, truth), bands, mask=mask).sources
    assert_found(found, truth, ["x", "y", "z", "flux_1", "flux_2"])
    assert np.isnan(rows(found, ["flux_0"])).all()


def test_an_empty_frame_has_the_channels_columns(bands):
    found = rotloc.localize(np.zeros((3, *SHAPE)), bands).sources
    assert isinstance(found, Table)
    assert len(found) == 0
    assert {"flux_2", "flux_2_err", "flux_0_2_corr"} <= set(found.colnames)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"method": "kl-nc"}, "default method"), ({"boundary": "periodic"}, "single channel")],
)
def test_what_needs_one_channel_is_refused(bands, options, message):
    with pytest.raises(rotloc.InputError, match=message):
        rotloc.Localizer(bands, SHAPE, **options)


def test_counts_and_shapes_must_agree(bands):
    localize = rotloc.Localizer(bands, SHAPE)
    with pytest.raises(rotloc.InputError, match="3 channels"):
        localize(np.zeros((2, *SHAPE)))
    with pytest.raises(rotloc.InputError, match=r"green.*shape"):
        localize([np.zeros(SHAPE), np.zeros((48, 40)), np.zeros(SHAPE)])
