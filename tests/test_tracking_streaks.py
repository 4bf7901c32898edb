import numpy as np
import pytest
from astropy.table import Table, vstack

import rotloc
from helpers import rows
from rotloc import Flag, InputError, RotlocWarning
from rotloc.base.runtime import core
from rotloc.study.streaks import light_of

PATH = ("streak_x", "streak_y")


def scene(rng, objects, frames, speed=8, exposure=0.6, side=200, streak_error=0.3):
    """Straight paths, with streaks of either sign; short ones are taken as still."""
    velocity = rng.normal(0, speed * np.array([1, 1, 0.01]), (objects, 3))
    frame, track = np.indices((frames, objects)).reshape(2, -1)
    middle = rng.uniform(0, (side, side, 10), (objects, 3))
    places = middle[track] + (frame - frames / 2)[:, None] * velocity[track]
    truth = Table({"frame": frame, **dict(zip("xyz", places.T, strict=True)), "track": track})
    sources = truth["frame", "x", "y", "z"]
    for axis, error in zip("xyz", (0.2, 0.2, 0.3), strict=True):
        sources[axis] += rng.normal(0, error, len(frame))
        sources[f"{axis}_err"] = error
    paths = exposure * velocity[track, :2]
    seen = rng.normal(paths, streak_error) * rng.choice([-1, 1], (len(frame), 1))
    long = np.hypot(*seen.T) > 2.5
    for name, true, measured in zip(PATH, paths.T, seen.T, strict=True):
        truth[name], sources[name], sources[f"{name}_err"] = (
            true,
            measured * long,
            streak_error * long,
        )
    return sources, truth


def without_streaks(sources):
    return sources[[name for name in sources.colnames if "streak" not in name]]


def test_streaks_link_two_frames_that_positions_cannot(rng):
    sources, truth = scene(rng, 50, 2, speed=20, exposure=0.4)
    blind, guided = (
        rotloc.evaluate(tracking.sources, truth, axial=2).idf1
        for tracking in (
            rotloc.track(without_streaks(sources)),
            rotloc.track(sources, exposure=0.4),
        )
    )
    assert guided > 0.97
    assert blind < 0.5


def test_tracks_give_the_exposure_and_the_signs(rng):
    sources, truth = scene(rng, 12, 6)
    sources["time"], sources["streak_x_nm"] = 0.05 * sources["frame"], 100 * sources["streak_x"]
    given = sources.copy()
    tracked = rotloc.track(sources).sources
    assert tracked.meta["streak_exposures"] == [pytest.approx(0.03, rel=0.03)]
    long = tracked["streak_x_err"] > 0
    np.testing.assert_allclose(rows(tracked, PATH)[long], rows(truth, PATH)[long], atol=1.2)
    np.testing.assert_array_equal(tracked["streak_x_nm"], 100 * tracked["streak_x"])
    assert (sources == given).all()


def test_a_velocity_is_the_least_squares_one_of_positions_and_streaks(rng):
    sources, truth = scene(rng, 1, 4, speed=20, streak_error=0.1)
    last = rotloc.track(sources, exposure=0.6, min_length=4).tracks[0]
    forwards = sources["streak_x"] * np.sign(np.vecdot(rows(sources, PATH), rows(truth, PATH)))
    design = np.vstack([np.c_[np.ones(4), np.arange(4)] / 0.2, [[0, 0.6 / 0.1]] * 4])
    line = np.linalg.lstsq(design, np.r_[sources["x"] / 0.2, forwards / 0.1])[0]
    assert last["vx"] == pytest.approx(line[1], abs=1e-3)
    assert last["vx_err"] == pytest.approx(np.linalg.inv(design.T @ design)[1, 1] ** 0.5, rel=0.01)


def test_streaks_are_velocities_in_metres_too(rng, telescope):
    sources, truth = scene(rng, 10, 5, streak_error=0.1)
    sources["z_err"], sources["z"] = 0.05, truth["z"] + rng.normal(0, 0.05, len(truth))
    guided, blind = (
        rotloc.track(telescope.locate(each, (200, 200)), frame_interval=0.01)
        for each in (sources, without_streaks(sources))
    )
    assert guided.sources.meta["streak_exposures"] == [pytest.approx(0.006, rel=0.02)]
    assert np.median(guided.tracks["vx_err"] / blind.tracks["vx_err"]) < 0.9
    assert (
        np.vecdot(rows(guided.sources, [f"{n}_angle" for n in PATH]), rows(truth, PATH)) >= 0
    ).all()


def test_a_wrong_exposure_is_told_and_replaced(rng):
    sources, _ = scene(rng, 8, 5)
    with pytest.warns(RotlocWarning, match="contradict the exposure"):
        tracking = rotloc.track(sources, exposure=0.3)
    assert tracking.sources.meta["streak_exposures"] == [pytest.approx(0.6, rel=0.05)]
    with pytest.raises(InputError, match="longer than the frame interval"):
        rotloc.track(sources, exposure=6, frame_interval=0.01)


def test_streaks_that_are_not_the_motion_change_nothing(rng):
    sources, _ = scene(rng, 8, 5)
    sources["streak_x"], sources["streak_y"] = -sources["streak_y"], sources["streak_x"].copy()
    with pytest.warns(RotlocWarning, match="do not follow"):
        tracking = rotloc.track(sources, exposure=0.6)
    assert (tracking.tracks == rotloc.track(without_streaks(sources)).tracks).all()


def test_a_wrong_streak_costs_neither_its_link_nor_the_velocity(rng):
    sources, truth = scene(rng, 8, 6)
    for row in (0, 19, 45):
        sources[row][(*PATH, "streak_x_err", "streak_y_err")] = 15, -15, 0.3, 0.3
    tracking = rotloc.track(sources)
    assert (tracking.sources["track"] == truth["track"]).all()
    np.testing.assert_allclose(0.6 * tracking.tracks["vx"], truth["streak_x"][:8], atol=0.15)


def test_parts_of_a_long_streak_make_no_tracks(rng):
    sources, truth = scene(rng, 4, 6)
    sources["flags"] = np.where(truth["track"] < 2, Flag.STREAK.value, 0)
    with pytest.warns(RotlocWarning, match="12 rows have the flag STREAK"):
        tracked = rotloc.track(without_streaks(sources), min_length=1).sources
    assert ((tracked["track"] < 0) == (truth["track"] < 2)).all()


def test_a_lobe_that_turns_during_the_exposure_does_not_bend_the_velocity(psf):
    velocity, start = np.array([8, 2, 2.5, 0, 0, 0, 0]), np.array([22, 20, -4, 4000, 8, 2, 2.5])
    localize, found = rotloc.Localizer(psf, (48, 72), max_streak=16), []
    for frame in range(4):
        light = light_of((start + frame * velocity)[None], psf, core.Grid(48, 72, False))
        found.append(localize(np.random.default_rng(frame).poisson(light + 5)).sources)
        found[-1]["frame"] = frame
    sources = vstack(found)
    assert np.hypot(*(abs(rows(sources, PATH)) - (8, 2)).T).mean() > 1
    tracking = rotloc.track(sources, min_length=4)
    assert tracking.sources.meta["streak_exposures"] == [pytest.approx(1, abs=0.04)]
    (misses,) = abs(rows(tracking.tracks, ("vx", "vy")) - (8, 2))
    assert (misses < 3 * rows(tracking.tracks, ("vx_err", "vy_err"))).all()
