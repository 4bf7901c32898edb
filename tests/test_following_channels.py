"""Paths through several channels at once."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, maximum_filter

import rotloc
from paths import STEPS, are_found, light, noisy, pulls, straight
from rotloc import Channel, Flag
from rotloc.base.tables import concatenate
from rotloc.methods.paths.trials import peak_height

follow = partial(rotloc.follow, threads=1, max_speed=1.0)
ASKEW = [[0.99, -0.05, 2.3], [0.05, 0.99, -1.6]]
FLIPPED = [[-1, 0, 47.4], [0, 1, 0.7]]
LIBRARY = {"red": (0.1, 0.3, 0.6), "blue": (0.6, 0.4, 0.0), "grey": (1 / 3, 1 / 3, 1 / 3)}


@pytest.fixture(scope="module")
def bands(small_psf):
    maps = {"b": None, "g": ASKEW, "r": FLIPPED}
    return [Channel(small_psf, transform=matrix, name=name) for name, matrix in maps.items()]


def through(channels, objects, spectra, times=STEPS, shape=(48, 48)):
    """The mean light as (frame, channel, row, column)."""

    def seen(at, share, channel, time):
        x, y, z, flux = at(time)
        matrix = np.eye(2, 3) if channel.transform is None else channel.transform
        return *matrix @ (x, y, 1), z + channel.z_offset, flux * share

    images = []
    for channel, shares in zip(channels, np.transpose(spectra), strict=True):
        own = [partial(seen, *each, channel) for each in zip(objects, shares, strict=True)]
        images.append(light(channel.psf, own, times, shape))
    return np.stack(images, axis=1)


def fluxes(table, end=""):
    return np.transpose([table[f"flux_{k}{end}"] for k in range(len(table.meta["channels"]))])


def test_an_object_too_faint_for_each_band_is_found_in_all(bands, small_psf):
    objects = [straight(24, 25, -2, 75, -0.6, 0.3)]
    frames = noisy(through(bands, objects, [LIBRARY["grey"]]))
    assert not any(len(follow(frames[:, k], small_psf).tracks) for k in range(3))

    found = follow(frames, bands)
    assert are_found(found, objects)
    assert found.stack(0).shape[0] == 3
    assert [axes.get_title() for axes in found.plot_stacks().axes[:3]] == [
        f"Channel {name}\nTrack 0: one frame" for name in "bgr"
    ]


def test_each_bands_flux_has_its_error_and_names_the_material(bands):
    objects = [straight(14, 14, 2, 600, 0.4, 0.1), straight(33, 33, -3, 600, -0.2, 0.4)]
    spectra = np.array([LIBRARY["red"], LIBRARY["blue"]])
    mean, misses, places = through(bands, objects, spectra, STEPS[4:12]), [], []
    for seed in range(3):
        found = follow(noisy(mean, seed), bands, max_speed=0.5)
        named = rotloc.classify(found, LIBRARY)
        kinds = (named["y"] > 24).astype(int)
        assert list(named["material"]) == [("red", "blue")[kind] for kind in kinds]
        misses += list((fluxes(named) - 600 * spectra[kinds]) / fluxes(named, "_err"))
        places += pulls(found, objects, STEPS[4:12])
    assert 0.55 < np.sqrt(np.mean(np.square(misses))) < 1.4
    assert 0.55 < np.sqrt(np.mean(np.square(places))) < 1.4
    np.testing.assert_allclose(fluxes(named).sum(axis=1), named["flux"])
    np.testing.assert_allclose(fluxes(found.tracks), fluxes(named)[:2])
    assert named.meta["channels"] == ["b", "g", "r"]


def test_a_band_that_does_not_see_a_path_has_no_flux_for_it(small_psf):
    channels = [Channel(small_psf), Channel(small_psf, transform=[[1, 0, -36], [0, 1, 0]])]
    objects = [straight(x, 16, 1, 800, 0, 0.4) for x in (12, 72)]
    frames = noisy(through(channels, objects, [(0.5, 0.5)] * 2, STEPS[4:12], (32, 48)))
    found = follow(frames, channels, max_speed=0.5)
    assert are_found(found, objects, STEPS[4:12])
    rows = found.sources
    assert (np.isnan(fluxes(rows)) == np.transpose([rows["x"] > 48, rows["x"] < 48])).all()
    assert (rows["flags"] & Flag.UNSEEN).all()
    assert (abs(rows["flux"] - 400) < 4 * rows["flux_err"]).all()
    assert rows["flux_err"].max() < 25
    blank = [axes.images[0].get_array().mask.all() for axes in found.plot_stacks().axes[:4]]
    assert sum(blank) == 2


def test_a_band_that_sees_only_the_wings_does_not_lead_a_path_astray(bands):
    channels = [bands[0], replace(bands[1], transform=[[1, 0, -22], [0, 1, 0]]), bands[2]]
    objects = [straight(10, 14, 2, 500, 0.4, 0.1), straight(36, 33, -3, 500, -0.2, 0.4)]
    frames = noisy(through(channels, objects, [LIBRARY["red"], LIBRARY["blue"]], STEPS[4:12]))
    frames[:, 0] = np.nan
    assert are_found(follow(frames, channels, max_speed=0.5), objects, STEPS[4:12])


def test_two_planes_on_one_sensor_share_a_flux(small_psf):
    planes = [Channel(small_psf, share=0.6), Channel(small_psf, None, FLIPPED, 0.4, z_offset=1.5)]
    objects = [straight(20, 22, 1, 500, 0.4, -0.2)]
    frames = noisy(through(planes, objects, [(0.6, 0.4)], STEPS[4:12]))
    apart = follow(frames, planes, max_speed=0.5, region=(4, 6, 36, 34))
    assert are_found(apart, objects, STEPS[4:12])
    row = apart.sources[0]
    assert abs(row["flux"] - 500) < 4 * row["flux_err"]
    assert (row["flux_1"], row["flux_0_1_corr"]) == pytest.approx((0.4 * row["flux"], 1))

    halves = [replace(plane, region=(48 * k, 0, 48, 48)) for k, plane in enumerate(planes)]
    sensor = np.concatenate([frames[:, 0], frames[:, 1]], axis=2)
    together = follow(sensor, halves, max_speed=0.5, region=(4, 6, 36, 34))
    assert (together.sources == apart.sources).all()


def test_each_channel_has_its_own_camera_mask_and_background(small_psf):
    mask = np.zeros((48, 48), bool)
    mask[:, 24] = True
    camera = rotloc.Camera(offset=100, gain=0.25)
    channels = [Channel(small_psf, background=5), Channel(small_psf, camera, FLIPPED, mask=mask)]
    objects = [straight(22, 24, 1, 1000, 0.4, 0.1)]
    frames = noisy(through(channels, objects, [(0.3, 0.7)], STEPS[4:12]), 0, [[[5]], [[20]]])
    frames[:, 1] = np.where(mask, 1e9, 100 + frames[:, 1] / camera.gain)
    found = follow(frames, channels, max_speed=0.5)
    assert are_found(found, objects, STEPS[4:12])
    assert (abs(fluxes(found.sources) - (300, 700)) < 4 * fluxes(found.sources, "_err")).all()
    assert (found.sources["flags"] & Flag.MASKED).any()


@pytest.mark.parametrize("shares", [(None, None), (0.4, 0.6)])
def test_streaks_turn_with_their_channel(small_psf, shares):
    turned = [[0, 1, 0.4], [1, 0, -0.7]]
    channels = [
        Channel(small_psf, None, *each) for each in zip((None, turned), shares, strict=True)
    ]
    objects, times = [straight(24, 24, 1, 4000, 4, -1.5, epoch=2)], STEPS[:5]
    parts = np.linspace(-0.4, 0.4, 5)
    frames = noisy(np.mean([through(channels, objects, [(0.4, 0.6)], times + t) for t in parts], 0))

    (row,) = rotloc.Localizer(channels, (48, 48), max_streak=6)(frames[2]).sources
    assert np.sign(row["streak_x"]) * row["streak_y"] == pytest.approx(-1.5, abs=0.5)
    assert abs(row["streak_x"]) == pytest.approx(4, abs=0.5)
    found = follow(frames, channels, max_speed=4.5, exposure=1)
    assert are_found(found, objects, times)
    np.testing.assert_allclose(fluxes(found.tracks), [(1600, 2400)], rtol=0.06)
    assert not found.sources["size"].any()


def test_the_command_writes_each_bands_flux(cli, bands):
    objects = [straight(22, 24, 1, 400, 0.4, 0.1)]
    np.save("movie.npy", noisy(through(bands, objects, [LIBRARY["red"]], STEPS[4:12])))
    rotloc.save_channels(bands, "bands.fits")
    given = "--channels bands.fits --max-speed 0.5 -o rows.ecsv --tracks tracks.ecsv"
    assert "1 paths in 8 frames" in cli("follow", "movie.npy", *given.split()).err
    rows, tracks = map(rotloc.read_table, ("rows.ecsv", "tracks.ecsv"))
    np.testing.assert_allclose(fluxes(tracks), [(40, 120, 240)], atol=25)
    assert list(rotloc.classify(rows, LIBRARY)["material"]) == ["red"] * 8


def test_a_change_of_colour_is_followed(bands):
    objects = [
        lambda t: (22 + 0.3 * t, 24, 1, 900 * (t < 4)),
        lambda t: (22 + 0.3 * t, 24, 1, 900 * (t >= 4)),
    ]
    spectra = np.array([LIBRARY["red"], LIBRARY["grey"]])
    rows = follow(noisy(through(bands, objects, spectra, STEPS[:8])), bands, max_speed=0.5).sources
    assert (
        abs(fluxes(rows) - 900 * np.repeat(spectra, 4, axis=0)) < 4 * fluxes(rows, "_err")
    ).all()


def test_one_channel_may_be_more_blurred_than_another(bands):
    objects = [straight(16, 18, 2, 4000, 0.4, 0.1), straight(32, 30, -3, 4000, -0.2, 0.4)]
    mean = through(bands[:2], objects, [(0.5, 0.5)] * 2, STEPS[4:12])
    mean[:, 1] = gaussian_filter(mean[:, 1], (0, 1.5, 1.5))
    found = follow(noisy(mean), bands[:2], max_speed=0.5)
    assert are_found(found, objects, STEPS[4:12])
    np.testing.assert_allclose(fluxes(found.tracks), 2000, rtol=0.06)


def test_noise_makes_no_path_and_a_table_with_all_columns(bands):
    found = follow(noisy(np.zeros((8, 3, 48, 48))), bands, max_speed=0.5)
    assert fluxes(found.sources, "_err").shape == fluxes(found.tracks).shape == (0, 3)
    with pytest.raises(rotloc.InputError, match="3 channels, but 2 images"):
        follow(np.zeros((8, 2, 48, 48)), bands)


def test_the_count_of_peaks_allows_for_free_fluxes():
    width, rng = 2.0, np.random.default_rng(0)
    fields = gaussian_filter(rng.normal(size=(3, 700, 700)), (0, width, width), mode="wrap")
    field = np.linalg.norm(np.maximum(fields / fields.std(), 0), axis=0)
    peaks = field[field == maximum_filter(field, 3)]
    height = peak_height(60, [700 / (np.sqrt(2) * width)] * 2, bands=3)
    # The grid's points miss each peak's top by about 1%.
    assert 40 < np.count_nonzero(peaks > 0.99 * height) < 85


def test_track_keeps_the_channels_columns(bands):
    objects = [straight(14, 14, 2, 3000, 0.4, 0.1), straight(33, 33, -3, 3000, -0.2, 0.4)]
    frames = noisy(through(bands, objects, [LIBRARY["red"], LIBRARY["blue"]], STEPS[:6]))
    results = rotloc.Localizer(bands, (48, 48), threads=1).map(frames)
    table = concatenate([result.sources for result in results])
    table["flux_1"][0] = table["flux_1_err"][0] = np.nan
    tracking = rotloc.track(table)
    assert tracking.sources.colnames == [*table.colnames, "track"]
    np.testing.assert_array_equal(fluxes(tracking.sources), fluxes(table))
    named = rotloc.classify(tracking, LIBRARY)
    assert list(named["material"]) == ["blue" if y > 24 else "red" for y in named["y"]]
    assert len(tracking.tracks) == 2
    assert tracking.tracks.meta["channels"] == ["b", "g", "r"]
