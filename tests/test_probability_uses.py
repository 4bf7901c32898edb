"""What the tracker, the pictures, the files and the command line do with `probability`."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from astropy.table import Table
from matplotlib.collections import PathCollection

import rotloc
from helpers import rows
from rotloc.plots.overview import overview

ERROR = 0.05


def paths(count=4, frames=12, seed=0):
    """Straight ones, measured with their stated errors; and the true positions."""
    rng = np.random.default_rng(seed)
    frame, track = (part.ravel() for part in np.indices((frames, count)))
    true = (
        rng.uniform(10, 90, (count, 3))[track]
        + rng.normal(0, 0.3, (count, 3))[track] * frame[:, None]
    )
    table = Table(true + rng.normal(0, ERROR, true.shape), names=list("xyz"))
    table["frame"], table["flux"], table["probability"] = frame, 1000.0, 1.0
    table["x_err"] = table["y_err"] = table["z_err"] = ERROR
    return table, true


def without_probability(table):
    return table[[name for name in table.colnames if name != "probability"]]


def test_sure_and_unstated_rows_are_tracked_as_without_the_column():
    table, _ = paths()
    table["probability"][::3] = np.nan
    ours, plain = (rotloc.track(t).states for t in (table, without_probability(table)))
    assert ours.as_array().tobytes() == plain.as_array().tobytes()


def test_a_doubtful_row_stays_in_its_track_and_pulls_it_less():
    table, true = paths()
    table["z"][-1] += 6 * ERROR
    table["probability"][-1] = 0.1
    ours, plain = rotloc.track(table), rotloc.track(without_probability(table))
    assert ours.sources["track"][-1] == ours.sources["track"][-5] >= 0
    np.testing.assert_array_equal(ours.sources["z_err"], ERROR)
    pulls = [abs(t.tracks["z"][t.sources["track"][-1]] - true[-1, 2]) for t in (ours, plain)]
    assert pulls[0] < ERROR < pulls[1]


def test_a_row_far_off_is_linked_only_if_it_is_doubtful():
    table, _ = paths()
    table["z"][22] += 15 * ERROR
    assert rotloc.track(table).sources["track"][22] == -1
    table["probability"][22] = 0.1
    assert list(rotloc.track(table).sources["track"][2::4]) == [2] * 12


def test_a_column_that_means_something_else_is_not_used():
    table, _ = paths()
    table["probability"] = 80
    with pytest.warns(rotloc.RotlocWarning, match="'probability' is not used"):
        assert len(rotloc.track(table).tracks) == 4


def test_a_message_names_the_doubtful_measurements(tmp_path):
    table, _ = paths(count=1)
    table["range"], table["x_angle"], table["y_angle"] = 500.0, 0.1, 0.2
    table["probability"][3] = 0.2
    rotloc.track(table, frame_interval=1).write_tdm(tmp_path / "a.tdm", start="2030-01-31T12:00:00")
    data = (tmp_path / "a.tdm").read_text().partition("DATA_START\n")[2].splitlines()
    assert data[0].startswith("COMMENT Doubtful")
    assert data[0].endswith("2030-01-31T12:00:03.000000")
    assert [line[:5] for line in data[1:-1]] == ["ANGLE", "ANGLE", "RANGE"] * 12


def diamonds(axes):
    dots = (c for c in axes.collections if isinstance(c, PathCollection))
    return [c.get_offsets() for c in dots if len(c.get_offsets()) and not len(c.get_facecolor())]


@pytest.mark.parametrize("materials", [False, True])
@pytest.mark.parametrize("kind", ["frame", "above", "tracks"])
def test_pictures_set_the_doubtful_rows_apart(kind, materials):
    table, _ = paths()
    table["probability"][[5, 6, 7]] = 0.1, 0.5, np.nan
    if materials:
        table["material"] = ["foil", "paint"] * 24

    def draw(table):
        if kind == "tracks":
            return rotloc.track(table).plot()
        return overview(table, np.ones((99, 99)) if kind == "frame" else None, None, "")

    figure = draw(table)
    for axes in figure.axes[:2]:
        np.testing.assert_allclose(diamonds(axes), [rows(table[5:6], "xy")])
    assert figure.legends[-1].get_texts()[0].get_text().endswith("under 0.5: 1 of 48")
    plain = draw(without_probability(table))
    assert not diamonds(plain.axes[0])
    assert len(plain.legends) == materials


@pytest.mark.parametrize("ending", ["csv", "ecsv", "fits", "thunderstorm.csv", "hdf5"])
def test_every_format_keeps_it(tmp_path, ending):
    table, _ = paths(frames=1)
    table["probability"] = chances = [0, 1e-5, 0.625, 1]
    table["z"].unit = "nm"
    table.meta |= {"pixel_size_nm": 100, "shape": [99, 99]}
    for name in ("first", "again"):
        rotloc.write_table(table, path := tmp_path / f"{name}.{ending}")
        table = rotloc.read_table(path)
        assert list(table["probability"]) == chances
    if ending == "hdf5":
        with h5py.File(path) as file:
            assert list(file["locs"]["probability"]) == chances


def test_commands_that_read_a_table_leave_out_rows_and_say_so(cli):
    table, _ = paths()
    rotloc.write_table(without_probability(table), "truth.csv")
    table["probability"][:3] = 0.1, 0.69, 0.7
    table["flux_0"], table["flux_1"] = 300.0, 700.0
    table["flux_0_err"] = table["flux_1_err"] = 20.0
    rotloc.write_table(table, "found.csv")
    Path("library.csv").write_text("material,0,1\nfoil,0.3,0.7\npaint,0.7,0.3\n")
    Path("rig.toml").write_text("format = 1\n[options]\nmin_probability = 0.7\n")
    for command in (
        "track found.csv -o linked.ecsv",
        "classify found.csv --library library.csv -o named.ecsv",
        "plot found.csv -o picture.svg",
        "evaluate found.csv truth.csv",
    ):
        said = cli(*command.split(), "--config", "rig.toml")
        assert "left out 2 of 48 rows, for a probability under 0.7" in said.err
    assert "46 of 48 true and 46 found" in said.out
    for name in ("linked.ecsv", "named.ecsv"):
        np.testing.assert_array_equal(rotloc.read_table(name)["x"], table["x"][2:])

    refused = cli("track", "truth.csv", "--config", "rig.toml", status=2).err
    assert "truth.csv has no column 'probability'" in refused
    assert (
        "4 tracks" in cli("track", "truth.csv", "--config", "rig.toml", "--min-probability", 0).err
    )
    assert "at most 1" in cli("track", "found.csv", "--min-probability", 90, status=2).err
