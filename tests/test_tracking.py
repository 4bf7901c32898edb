from pathlib import Path

import ccsds_ndm
import numpy as np
import pytest
from astropy.table import Table, vstack
from PIL import Image

import rotloc
from helpers import rows
from rotloc import Flag, InputError

ERRORS = np.array([0.15, 0.15, 0.3])
FIELD = (150, 150, 40)


def truth_of(paths):
    frames, objects = np.indices(paths.shape[:2]).reshape(2, -1)
    columns = dict(zip("xyz", paths.reshape(-1, 3).T, strict=True))
    return Table({"frame": frames, **columns, "track": objects})


def observe(truth, rng, missed=0.0, false=0):
    strays = truth_of(rng.uniform(0, FIELD, (truth["frame"].max() + 1, false, 3)))
    seen = vstack([truth[rng.random(len(truth)) >= missed], strays])["frame", "x", "y", "z"]
    for axis, error in zip("xyz", ERRORS, strict=True):
        seen[axis] += rng.normal(0, error, len(seen))
        seen[f"{axis}_err"] = error
    return seen[rng.permutation(len(seen))]


def straight(rng, objects, times, speed=4):
    velocity = rng.normal(0, speed * np.array([1, 1, 0.1]), (objects, 3))
    return rng.uniform(0, FIELD, (objects, 3)) + (times - times.mean())[:, None, None] * velocity


def score(sources, truth, **options):
    return rotloc.evaluate(rotloc.track(sources, **options).sources, truth, axial=2)


@pytest.mark.parametrize("errors", [True, False])
def test_objects_cross_come_and_go_among_false_sources_and_lost_frames(rng, errors):
    truth = truth_of(straight(rng, 60, np.arange(30.0)))
    inside = ((rows(truth, "xy") > 0) & (rows(truth, "xy") < 150)).all(axis=1)
    truth = truth[inside & ~np.isin(truth["frame"], (7, 8, 20))]
    sources = observe(truth, rng, missed=0.03, false=5)
    sources = sources[~np.isin(sources["frame"], (7, 8, 20))]
    result = score(sources if errors else sources["frame", "x", "y", "z"], truth)
    assert result.idf1 > 0.975
    assert result.switches == 0


def test_uneven_times_give_velocities_per_second(rng):
    times = rng.uniform(0.2, 3, 20).cumsum()
    paths = straight(rng, 20, times)
    sources = observe(truth := truth_of(paths), rng)
    sources["mjd"] = 60000 + times[sources["frame"]] / 86400
    tracking = rotloc.track(sources)
    assert rotloc.evaluate(tracking.sources, truth, axial=2).idf1 == 1
    expected = (paths[-1, :, 0] - paths[0, :, 0]) / np.ptp(times)
    np.testing.assert_allclose(np.sort(tracking.tracks["vx"]), np.sort(expected), atol=0.02)


def test_a_straight_tracks_state_is_the_least_squares_line(rng):
    sources = observe(truth_of(straight(rng, 1, np.arange(15.0))), rng)
    tracking = rotloc.track(sources)
    line, covariance = np.polyfit(
        sources["frame"] - 14, sources["x"], 1, w=1 / sources["x_err"], cov="unscaled"
    )
    np.testing.assert_allclose(tracking.states["x"], np.polyval(line, np.arange(-14, 1)), atol=1e-4)
    np.testing.assert_allclose(
        tracking.covariance[0][np.ix_([3, 0], [3, 0])], covariance, rtol=1e-3
    )


@pytest.mark.parametrize("motion", ["velocity", "diffusion"])
def test_smoothed_errors_are_honest_under_random_motion(rng, motion):
    steps = rng.normal(0, 0.5 if motion == "diffusion" else 0.1, (40, 50, 3))
    paths = rng.uniform(0, FIELD, (50, 3)) + (
        steps if motion == "diffusion" else steps.cumsum(0)
    ).cumsum(0)
    tracking = rotloc.track(observe(truth := truth_of(paths), rng), motion=motion)
    result = rotloc.evaluate(tracking.states, truth, axial=2)
    assert result.idf1 > 0.99
    errors = rows(tracking.states[result.matches["found"]], ("x_err", "y_err", "z_err"))
    assert (errors.mean(axis=0) < ERRORS).all()
    pulls = rows(result.matches, ("dx", "dy", "dz")) / errors
    np.testing.assert_allclose(pulls.std(axis=0), 1, atol=0.1)


def test_one_fast_object_is_found_among_still_ones(rng):
    paths = straight(rng, 40, np.arange(10.0), speed=0)
    paths[:, 0] += np.arange(10)[:, None] * [12, 5, 0.2]
    assert score(observe(truth := truth_of(paths), rng), truth).idf1 == 1


@pytest.mark.parametrize("motion", ["velocity", "diffusion"])
def test_false_sources_start_no_track(rng, motion):
    sources = observe(truth_of(rng.uniform(0, FIELD, (25, 20, 3))), rng)
    assert len(rotloc.track(sources, motion=motion).tracks) == 0


def test_missing_frames_count_as_time():
    sources = {"frame": [0, 1, 2, 3, 9], "x": [5.0] * 5, "y": [7.0] * 5}
    assert list(rotloc.track(sources, max_gap=1, min_length=1).sources["track"]) == [0, 0, 0, 0, 1]
    assert list(rotloc.track(sources, max_gap=5).sources["track"]) == [0] * 5


def test_stars_are_passed_over(rng):
    sources = observe(truth_of(straight(rng, 3, np.arange(9.0))), rng)
    sources["flags"] = Flag.STAR.value
    assert set(rotloc.track(sources).sources["track"]) == {-1}


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"x": [1], "y": [1]}, "no column 'frame'"),
        ({"frame": [0, 1], "x": [1, np.nan], "y": [1, 1]}, "'x' .* row 2"),
        ({"frame": [0, 1], "x": [1, 1], "y": [1, 1], "time": [3, 3]}, "frame 1 is no later"),
    ],
)
def test_a_bad_table_is_refused(columns, cause):
    with pytest.raises(InputError, match=cause):
        rotloc.track(columns)


def test_identity_scores_of_a_known_swap():
    truth = truth_of(np.tile([[0.0, 0, 0], [9, 9, 0]], (10, 1, 1)))
    found = truth.copy()
    found["track"][found["frame"] >= 7] ^= 1
    result = rotloc.evaluate(found, truth)
    assert (result.idf1, result.switches) == (pytest.approx(0.7), 2)


def test_closest_approach_errors_agree_with_monte_carlo(telescope, rng):
    count, times = 400, np.arange(20) * 0.01
    start = rng.uniform([-0.3, -0.3, 480], [0.3, 0.3, 520], (count, 3))
    velocity = rng.normal(0, [0.2, 0.2, 20], (count, 3))
    velocity[:, 2] += rng.choice([-200, 200], count)
    metres = start + times[:, None, None] * velocity
    pixels = metres[..., :2] / metres[..., 2:] / telescope.pixel_angle + 499.5
    truth = truth_of(np.dstack([pixels, telescope.defocus(np.linalg.norm(metres, axis=2))]))
    sources = telescope.locate(observe(truth, rng), (1000, 1000))
    tracks = rotloc.track(sources, frame_interval=0.01).tracks
    assert len(tracks) == count

    which = np.linalg.norm(
        rows(tracks, ("x_m", "y_m"))[:, None] - metres[-1, :, :2], axis=2
    ).argmin(1)
    when = -np.vecdot(start, velocity) / np.vecdot(velocity, velocity)
    distance = np.linalg.norm(start + when[:, None] * velocity, axis=1)
    for name, true in (("approach_time", when), ("approach_distance", distance)):
        pulls = (tracks[name] - true[which]) / tracks[f"{name}_err"]
        assert abs(np.median(pulls)) < 0.2
        assert 1.4826 * np.median(abs(pulls)) == pytest.approx(1, abs=0.15)


def test_a_simulated_swarm_is_straight_in_metres(telescope):
    psf = telescope.psf(3, size=16)
    truth = rotloc.simulate(psf, sources=1, frames=9, speed=5, telescope=telescope, seed=3).truth
    steps = np.diff(rows(truth, ("x_m", "y_m", "z_m")), axis=0)
    assert len(steps) > 4
    np.testing.assert_allclose(steps / steps[0], 1, rtol=1e-5)


def test_from_frames_to_a_tracking_data_message(cli):
    Path("rig.toml").write_text(
        'aperture = 0.2\nwavelength = "532nm"\nfocus = 500\nfocal_length = 2.6\n'
        'pixel_pitch = "3.45um"\nzones = 3\nframe_interval = 0.5'
    )
    for command in (
        "simulate -o f.fits --truth truth.csv --sources 3 --frames 6 --speed 2",
        "localize f.fits -o s.csv",
        "track s.csv -o l.csv --tracks t.fits --animation t.gif --tdm t.tdm "
        "--start 2030-01-31T23:59:59",
    ):
        cli(*command.split(), "--config", "rig.toml")
    assert "IDF1          100.00%" in cli("evaluate", "l.csv", "truth.csv").out
    with Image.open("t.gif") as animation:
        assert animation.n_frames == 6

    sources, segments = Table.read("l.csv"), ccsds_ndm.Tdm.from_file("t.tdm").body.segments
    assert len(segments) == len(Table.read("t.fits")) == 3
    last = sources[sources["track"] == 2][-1]
    values = {item.keyword: item.value for item in segments[2].data.observations}
    expected = {
        "ANGLE_1": last["x_angle"],
        "ANGLE_2": last["y_angle"],
        "RANGE": last["range"] / 1e3,
    }
    assert values == pytest.approx(expected, abs=1e-7)
    assert segments[2].data.observations[-1].epoch.startswith("2030-02-01T00:00:01.5")
