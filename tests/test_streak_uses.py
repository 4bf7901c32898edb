"""Streaks in simulations, bounds, tables and pictures."""

from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table
from matplotlib.collections import LineCollection

import rotloc
from helpers import frame_of, rows, table
from rotloc import InputError
from rotloc.plots.overview import overview
from rotloc.plots.tracks import draw_tracks

PATH = ("streak_x", "streak_y")
PATH_ERRORS = ("streak_x_err", "streak_y_err")


def smeared(psf, x, y, z, flux, across, up, shape=(64, 64), count=200):
    """A streak by its definition: many still sources in a row."""
    times = (np.arange(count) + 0.5) / count - 0.5
    points = [(x + t * across, y + t * up, z, flux / count) for t in times]
    return frame_of(psf, *points, shape=shape, noise=None, background=0).astype(float)


@pytest.mark.parametrize("path", [(0, 0), (7, -4), (-90, 20)])
def test_a_tables_streak_is_a_row_of_still_sources(small_psf, path):
    sources, shape = table((70.3, 31.6, 2, 5000)), (64, 140)
    sources["streak_x"], sources["streak_y"] = path
    made = rotloc.simulate(small_psf, shape, sources=sources, noise=None, background=0)
    expected = smeared(small_psf, 70.3, 31.6, 2, 5000, *path, shape, 500)
    np.testing.assert_allclose(made.frames[0], expected, atol=0.003 * expected.max())
    assert tuple(made.truth[0][PATH]) == path


def test_random_streaks_leave_the_sources_where_the_seed_put_them(small_psf):
    still, moving = (
        rotloc.simulate(small_psf, sources=40, frames=2, seed=3, max_streak=longest)
        for longest in (None, 12)
    )
    np.testing.assert_array_equal(rows(moving.truth), rows(still.truth))
    lengths = np.hypot(*rows(moving.truth, PATH).T)
    assert 11 < lengths.max() <= 12
    assert "streak_x" not in still.truth.colnames
    again = rotloc.simulate(small_psf, sources=moving.truth, seed=3)
    np.testing.assert_array_equal(again.frames, moving.frames)


@pytest.mark.parametrize("in_metres", [False, True])
def test_a_swarms_streaks_are_its_steps_times_the_exposure(small_psf, telescope, in_metres):
    scope = telescope if in_metres else None
    options = {"sources": 5, "frames": 7, "speed": 6, "exposure": 0.4, "seed": 1}
    truth = rotloc.simulate(small_psf, telescope=scope, **options).truth
    for track in truth.group_by("track").groups:
        steps = np.gradient(rows(track, "xy"), axis=0)[1:-1]
        np.testing.assert_allclose(rows(track, PATH)[1:-1], 0.4 * steps, rtol=1e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"exposure": 0.5}, "needs a speed"),
        ({"exposure": 2, "speed": 1}, "share of the frame interval"),
        ({"max_streak": 5, "speed": 1}, "follow from its exposure"),
        ({"max_streak": -1}, "at least 0"),
        ({"sources": dict.fromkeys(("x", "y", "z", "flux", "streak_x"), (1,))}, "'streak_y'"),
    ],
)
def test_a_simulation_refuses_unclear_streaks(small_psf, options, cause):
    with pytest.raises(InputError, match=cause):
        rotloc.simulate(small_psf, **options)


def test_a_streaks_bound_is_that_of_finite_differences(small_psf):
    source, steps = np.array([32, 32, 3, 4000, 9, -5]), np.diag([0.05, 0.05, 0.05, 40, 0.1, 0.1])
    slopes = [
        (smeared(small_psf, *source + step) - smeared(small_psf, *source - step)).ravel()
        / (2 * step.sum())
        for step in steps
    ]
    information = slopes / (smeared(small_psf, *source).ravel() + 5) @ np.transpose(slopes)
    bound = rotloc.cramer_rao(small_psf, 3, flux=4000, streak=(9, -5))
    assert bound.colnames[-2:] == list(PATH_ERRORS)
    expected = np.linalg.inv(information).diagonal() ** 0.5
    np.testing.assert_allclose(list(bound[0])[1:], expected, rtol=0.01)
    with pytest.raises(InputError, match="no length"):
        rotloc.cramer_rao(small_psf, streak=(0, 0))


def test_a_design_pays_for_a_streak_and_gives_its_error(telescope):
    still, moving = (rotloc.design(telescope, zones=[2], streak=length) for length in (0, 8))
    assert (moving.curves["range_err"] > still.curves["range_err"]).all()
    assert (moving.curves["streak_err"] > moving.curves["lateral_err"]).all()
    assert "streak error" in str(moving)
    assert "streak" not in str(still)
    assert len(moving.plot().axes) == 3


def streaked_table():
    sources = table((10, 12, 100, 900), (30, 20, -50, 800))
    for name, values in zip(PATH + PATH_ERRORS, [(6, 0), (-2, 0), (0.3, 0), (0.2, 0)], strict=True):
        sources[name] = np.array(values, float)
    sources["streak_xy_corr"], sources["z"].unit = (0.4, 0), "nm"
    sources.meta |= {"pixel_size_nm": 100, "shape": [40, 40]}
    return sources


@pytest.mark.parametrize("unit", [None, "pix"])
@pytest.mark.parametrize("ending", ["csv", "ecsv", "fits", "thunderstorm.csv", "hdf5"])
def test_every_format_keeps_streaks_in_the_unit_of_x(tmp_path, ending, unit):
    sources = streaked_table()
    for name in ("x", "y", *PATH, *PATH_ERRORS):
        sources[name].unit = unit
    rotloc.write_table(sources, path := tmp_path / f"sources.{ending}")
    back, scale = rotloc.read_table(path), 100 if "thunder" in ending else 1
    for name in PATH + PATH_ERRORS:
        assert (back[name].unit or "pix") == (back["x"].unit or "pix")
        np.testing.assert_allclose(back[name], scale * sources[name], rtol=1e-6)
    assert back["streak_xy_corr"][0] == pytest.approx(0.4)


def test_a_telescope_gives_a_streaks_angle(telescope):
    middle, *ends = (table((900 + step, 40, 0, 1)) for step in (0, -5, 5))
    middle["streak_x"], middle["streak_y"], middle["streak_x_err"] = 10, 0, 0.5
    middle, start, end = (telescope.locate(each, (96, 96))[0] for each in (middle, *ends))
    assert middle["streak_x_angle"] == pytest.approx(end["x_angle"] - start["x_angle"], rel=1e-8)
    assert middle["streak_x_angle_err"] == pytest.approx(middle["streak_x_angle"] / 20)


def test_pictures_draw_each_streak_from_end_to_end():
    sources = Table(streaked_table(), units={"x": "pix", "y": "pix"})
    sources["streak_x"] = sources["streak_x"].data * 100
    sources["streak_x"].unit, sources["track"] = "nm", -1
    on_frame, alone = (overview(sources, frame, None, "") for frame in (np.eye(40), None))
    for figure in (on_frame, alone, draw_tracks(sources)):
        (lines,) = (c for c in figure.axes[0].collections if isinstance(c, LineCollection))
        np.testing.assert_allclose(lines.get_segments(), [[(7, 13), (13, 11)]])
        figure.draw_without_rendering()


def test_the_command_line_fits_streaks_or_names_its_flag(cli, small_psf):
    small_psf.save("psf.fits")
    Path("rig.toml").write_text('psf = "psf.fits"\nmax_streak = 14\npixel_size = 100\n')
    sources = table((25, 22, 2, 8000))
    sources["streak_x"], sources["streak_y"] = 9, -6
    np.save("frame.npy", rotloc.simulate(small_psf, (48, 48), sources=sources, seed=0).frames)
    assert " --max-streak" in cli("localize", "frame.npy", "--psf", "psf.fits").err

    cli("localize", "frame.npy", "--config", "rig.toml", "-o", "found.fits")
    found = rotloc.read_table("found.fits")
    np.testing.assert_allclose(abs(rows(found, PATH)), [(9, 6)], atol=0.6)
    np.testing.assert_allclose(found["streak_x_err_nm"], 100 * found["streak_x_err"])
    assert (found["streak_x"].unit, found["streak_y_nm"].unit) == ("pix", "nm")
    assert found.meta["settings"]["max_streak"] == 14  # As --resume compares them.
