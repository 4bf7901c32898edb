"""Paths through one window: what is found, what is not, and whether the errors are right."""

from functools import partial

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, maximum_filter

import rotloc
from paths import STEPS, are_found, light, noisy, pulls, straight
from rotloc.methods.paths.trials import peak_height

follow = partial(rotloc.follow, threads=1, max_speed=1.2)
FAINT = straight(30, 30, -2, 70, -0.9, 0.3, 0.05)


def test_objects_that_no_frame_shows_are_found_and_stacked(small_psf):
    objects = [FAINT, straight(15, 18, 4, 70, 0.2, -0.7)]
    frames = noisy(light(small_psf, objects))
    alone = rotloc.Localizer(small_psf, (48, 48), threads=1).map(frames)
    assert sum(len(result.sources) for result in alone) <= 32 / 5

    found = follow(frames, small_psf)
    assert isinstance(found, rotloc.Tracking)
    assert are_found(found, objects)
    assert list(found.tracks["detections"]) == [16, 16]
    stack = gaussian_filter(found.stack(0), 1.5)
    assert np.hypot(*np.subtract(divmod(stack.argmax(), len(stack)), len(stack) // 2)) < 2
    assert len(found.plot_stacks().axes) == 6
    with pytest.raises(rotloc.InputError, match="no track 2"):
        found.stack(2)


def test_errors_are_those_of_all_frames_together(small_psf):
    objects = [straight(x, y, 1, 1000, 0.4, 0.3) for x in (16, 46) for y in (16, 46)]
    mean = light(small_psf, objects, shape=(64, 64))
    results = [follow(noisy(mean, seed), small_psf, max_speed=0.5) for seed in range(3)]
    ends = [pull[[0, -1]] for found in results for pull in pulls(found, objects)]
    assert 0.7 < np.sqrt(np.mean(np.square(ends))) < 1.3

    # A straight line through 16 points of this error has these errors at its middle and in slope.
    one = rotloc.cramer_rao(small_psf, [1.0], flux=1000, background=5)["z_err"][0]
    middle = results[0].states[results[0].states["frame"] == 8]
    np.testing.assert_allclose(middle["z_err"], one / 4, rtol=0.15)
    np.testing.assert_allclose(middle["vz_err"], one / 4 / STEPS.std(), rtol=0.15)


def test_the_count_of_peaks_is_that_of_a_smooth_random_field():
    width = 2.0
    field = gaussian_filter(
        np.random.default_rng(0).normal(size=(160, 160, 160)), width, mode="wrap"
    )
    field /= field.std()
    peaks = field[field == maximum_filter(field, 3)]
    sides = [160 / (np.sqrt(2) * width)] * 3
    # The grid's points miss each peak's top by about 1.5%.
    assert 9 < np.count_nonzero(peaks > 0.985 * peak_height(18, sides)) < 30


def test_noise_makes_no_path(small_psf):
    found = follow(noisy(np.zeros((16, 48, 48))), small_psf, frame_interval=0.1)
    assert len(found.sources) == len(found.tracks) == len(found.states) == 0
    assert found.plot_stacks().texts


def test_stars_flashes_and_a_bright_neighbour_hide_nothing_and_add_nothing(small_psf):
    y, x = np.indices((48, 48))
    stars = sum(
        peak * np.exp(-((x - a) ** 2 + (y - b) ** 2) / 4)
        for a, b, peak in ((8, 40, 100), (40, 8, 5))
    )

    def tumbling(t):
        return 18 + 0.6 * t, 17, 3, 8000 * (1.1 + np.sin(t))

    clutter = [lambda t: (10, 8, 0, 5000) if t == 5 else None, lambda t: (11 * t + 3, 24, 0, 3000)]
    found = follow(noisy(light(small_psf, [FAINT, tumbling, *clutter]) + stars), small_psf)
    assert are_found(found, [FAINT, tumbling])
    curve = found.sources[found.sources["track"] == np.argmax(found.tracks["flux"])]
    np.testing.assert_allclose(curve["flux"], [tumbling(t)[3] for t in STEPS], rtol=0.02, atol=250)


def test_a_fixed_pattern_makes_no_still_paths(small_psf):
    pattern = np.random.default_rng(1).uniform(0, 4, (48, 48))
    objects = [straight(24, 24, 1, 150, 1.1, 0.3)]
    frames = noisy(light(small_psf, objects) + pattern, background=15)
    assert are_found(follow(frames, small_psf, camera=rotloc.Camera(gain=1)), objects)


def test_objects_have_rows_only_while_they_are_there(small_psf):
    late = straight(24, 30, 1, 400, 0, 0.5)
    objects = [straight(-1, 12, 0, 400, 1.1, 0), lambda t: late(t) if t > 5 else None]
    found = follow(noisy(light(small_psf, objects)), small_psf)
    assert are_found(found, objects)
    appears, enters = sorted(found.tracks["first_frame"])
    assert appears == 6
    assert 6 <= enters <= 11
    assert found.sources["flags"].max() == rotloc.Flag.EDGE


def test_uneven_times_lost_frames_a_camera_and_a_region(small_psf):
    steps = np.array([0, 1, 2, 3, 4.5, 5.5, 6.5, 10, 11, 12, 13, 14.2, 15.2, 16.2])
    objects = [straight(40, 30, 2, 110, 1, -0.4)]
    frames = 100 + noisy(light(small_psf, objects, steps, (56, 64))) / 0.5
    frames[4] = np.nan
    mask = np.zeros((56, 64), bool)
    mask[:, 20] = frames[:, :, 20] = 1
    options = {"camera": rotloc.Camera(offset=100, gain=0.5), "region": (14, 8, 48, 44)}
    found = follow(frames, small_psf, times=50 + 0.02 * steps, mask=mask, **options)
    assert are_found(found, objects, steps)
    assert found.sources["flags"][4] & rotloc.Flag.MASKED
    (track,) = found.tracks
    assert track["vx"] == pytest.approx(50, abs=4 * track["vx_err"])
    assert track["flux"] == pytest.approx(110, rel=0.25)


def test_streaks_are_fitted_with_the_exposure(small_psf):
    objects, steps = [straight(32, 16, 0, 250, 5, 0.5, epoch=3.5)], STEPS[:8]
    parts = np.linspace(-0.4, 0.4, 5)
    mean = np.mean([light(small_psf, objects, steps + part, (32, 64)) for part in parts], axis=0)
    found = follow(noisy(mean), small_psf, max_speed=5.2, exposure=1)
    assert are_found(found, objects)
    assert found.tracks["flux"][0] == pytest.approx(250, rel=0.15)
    assert not found.sources["size"].any()


def test_an_object_with_a_size_is_one_path(small_psf):
    objects = [straight(24, 24, 1, 3000, 0.5, 0.5)]
    found = follow(noisy(gaussian_filter(light(small_psf, objects), (0, 1.2, 1.2))), small_psf)
    assert are_found(found, objects)
    assert found.sources["size"][0] == pytest.approx(1.2, abs=0.2)
    assert found.tracks["flux"][0] == pytest.approx(3000, rel=0.08)


def test_a_slow_object_with_a_size_is_no_star(small_psf):
    objects, times = [straight(16, 18, 2, 2000, 0.4, 0.1)], STEPS[4:12]
    frames = noisy(gaussian_filter(light(small_psf, objects, times), (0, 1.2, 1.2)))
    assert are_found(follow(frames, small_psf, max_speed=0.7), objects, times)


def test_depth_may_change_fast_if_that_is_allowed(small_psf):
    objects = [straight(24, 24, 0, 90, 0.3, 0, 0.9)]
    found = follow(noisy(light(small_psf, objects)), small_psf, max_speed=0.5, max_depth_speed=1)
    assert are_found(found, objects)


def test_a_psf_that_varies_over_the_field(varying_psf):
    objects, steps = [straight(x, 24, 2, 5000, 0.5, 0, epoch=2) for x in (12, 66)], STEPS[:5]
    frames = noisy(light(varying_psf, objects, steps, (48, 80)))
    assert are_found(follow(frames, varying_psf), objects)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"max_speed": 500}, r"too large: it would take about .* (days|years).*max_speed"),
        ({"max_time": 1e-3}, "too large"),
        ({"max_speed": -1}, "max_speed"),
        ({"times": range(5)}, "5 times for 16 frames"),
        ({"times": [0] * 16}, "frame 1 is no later than frame 0"),
        ({"times": STEPS, "frame_interval": 1}, "not both"),
        ({"frame_interval": 0.1, "exposure": 1}, "longer than the interval"),
        ({"window": 2}, "window"),
        ({"method": "kl-nc"}, "no option method"),
        ({"boundary": "periodic"}, "boundary"),
    ],
)
def test_bad_options_are_refused(small_psf, options, cause):
    with pytest.raises(rotloc.InputError, match=cause):
        follow(np.zeros((16, 48, 48)), small_psf, **options)


def test_bad_frames_are_refused(small_psf):
    frames = noisy(np.zeros((4, 32, 32)))
    for wrong, cause in (
        (frames[:2], "3 frames or more"),
        (frames[0], "a frame"),
        (iter(frames), "length is known"),
        ([*frames, frames[0, :20]], "shape"),
    ):
        with pytest.raises(rotloc.InputError, match=cause):
            follow(wrong, small_psf)
