from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table, vstack
from matplotlib.image import imread

import rotloc
from helpers import frame_of, rows, table
from rotloc import Flag, InputError
from rotloc.base.tables import covariances_of

METRES = ("x_m", "y_m", "z_m")


@pytest.fixture(scope="module")
def optics(telescope):
    return telescope.psf(3, size=40)


def test_the_check_value_and_the_sampling(telescope):
    np.testing.assert_allclose(telescope.range([20, -20]), [427.6, 602.0], atol=0.1)
    assert telescope.defocus(telescope.range(7.5)) == pytest.approx(7.5)
    image_distance = 1 / (1 / 2.6 - 1 / 500)
    assert telescope.sampling == pytest.approx(532e-9 * image_distance / 0.1 / 3.45e-6)


def test_a_source_gets_angles_a_range_and_a_position(telescope, optics):
    frame = frame_of(optics, (41.5, 21.5, telescope.defocus(480), 5e4))
    (source,) = rotloc.localize(frame, optics, telescope=telescope).sources
    assert source["range"] == pytest.approx(480, abs=3 * source["range_err"])
    across = 10 * 3.45e-6 * 480 * (1 / 2.6 - 1 / 500)
    assert [source["x_m"], source["y_m"]] == pytest.approx([across, -across], rel=0.01)
    assert source["x_angle"] == pytest.approx(np.degrees(across / 480), rel=0.01)


def test_propagated_errors_agree_with_monte_carlo(telescope, rng):
    source = table((900, 100, 5, 1))
    source.update({"x_err": [0.2], "y_err": [0.1], "z_err": [0.3]})
    source.update({"xz_corr": [-0.8], "xy_corr": [0.3]})
    draws = rng.multivariate_normal([900, 100, 5], covariances_of("", source)[0], 20000)
    located, drawn = (
        telescope.locate(t, (1000, 1000)) for t in (source, table(*np.c_[draws, draws[:, 0]]))
    )
    expected = np.cov(rows(drawn, METRES).T)
    scale = np.outer(*[np.sqrt(expected.diagonal())] * 2)
    reported = covariances_of("", located, suffix="_m")[0]
    np.testing.assert_allclose(reported / scale, expected / scale, atol=0.03)


def test_stacked_tables_give_their_axis_if_they_agree_on_it(telescope):
    one, other = (Table(table((5, 5, 2, 1)), meta={"shape": [n, 20]}) for n in (10, 12))
    assert telescope.locate(vstack([one, one]))["y_m"][1] == telescope.locate(one)["y_m"][0]
    with pytest.raises(InputError, match="give the axis"):
        telescope.locate(vstack([one, other]))


def test_a_defocus_beyond_infinity_is_flagged(telescope):
    located = replace(telescope, focus="inf").locate(table((5, 5, 2, 1), (5, 5, -2, 1)), (9, 9))
    assert list(located["flags"]) == [0, Flag.NO_RANGE]
    assert located["range"][0] == pytest.approx(np.pi * 0.1**2 / 532e-9 / 2)
    assert np.isnan(located["range"][1])


def test_a_range_window_narrows_the_search(telescope, optics):
    frame = frame_of(optics, (20, 20, 4, 9000), (45, 45, 1.0, 9000))
    sources = rotloc.localize(frame, optics, telescope=telescope, range_window=(470, 495)).sources
    assert sources["range"].max() <= 495.001
    assert [bool(s["flags"] & Flag.DEPTH_LIMIT) for s in sources[sources["x"].argsort()]] == [0, 1]
    with pytest.raises(InputError, match="outside the PSF's"):
        rotloc.localize(frame, optics, telescope=telescope, range_window=("1 km", "2 km"))


def test_a_slip_of_units_or_sampling_is_refused(telescope):
    with pytest.raises(InputError, match="wavelength is 532 m"):
        replace(telescope, wavelength=532)
    with pytest.raises(InputError, match="sampling"):
        rotloc.Localizer(rotloc.RotatingPSF(sampling=6), (9, 9), telescope=telescope)


def test_a_design_covers_the_wanted_span_with_the_bounds_of_its_psf(telescope):
    study = rotloc.design(telescope, span=(280, 300), flux=5000)
    scope, (row,) = study.telescope, study.table[study.table["zones"] == study.zones]
    assert scope.focus == pytest.approx(2 / (1 / 280 + 1 / 300))
    assert row["near"] <= 280 < 300 <= row["far"]
    (bound,) = rotloc.cramer_rao(scope.psf(study.zones), scope.defocus(300), flux=5000)
    spread = np.ptp(scope.range(bound["z"] + np.array([-0.5, 0.5]) * bound["z_err"]))
    assert row["worst_range_err"] == pytest.approx(spread, rel=0.01)
    with pytest.raises(InputError, match="stop the aperture down"):
        rotloc.design(telescope, span=(50, 500))


def test_the_design_command_prints_a_table_and_draws(cli):
    Path("scope.toml").write_text(
        '[telescope]\naperture = 0.2\nwavelength = "532 nm"\n'
        "focal_length = 2.6\npixel_pitch = 3.45e-6"
    )
    assert "--focus" in cli("design", "--config", "scope.toml", status=2).err
    printed = cli(
        *["design", "--config", "scope.toml", "--focus", "500m", "--zones", "3", "-o", "d.csv"]
    ).out
    assert "466.2 to    539.1" in printed
    assert imread("design.png").std() > 0.05
