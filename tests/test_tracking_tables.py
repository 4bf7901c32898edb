import ccsds_ndm
import numpy as np
import pytest
from astropy import units
from astropy.table import QTable, Table, vstack
from astropy.time import Time

import rotloc
from rotloc import InputError, RotlocWarning

FRAMES = 6
NOON = 58879.5  # 2020-01-31T12:00:00


def lines(speed=1.0, start=None, interval=0.1):
    """Two objects, in the order of their frames."""
    frame = np.arange(FRAMES).repeat(2)
    table = Table({"frame": frame, "x": speed * frame, "y": [10.0, 60.0] * FRAMES})
    table["x_err"] = table["y_err"] = 0.05
    if start is not None:
        table["time"] = start + interval * frame
    return table


def assert_two_runs(tracking, speeds):
    tracks = tracking.tracks
    assert list(tracks["track"]) == [0, 1, 2, 3]
    assert list(tracks["detections"]) == [FRAMES] * 4
    np.testing.assert_allclose(tracks["vx"], np.repeat(speeds, 2), rtol=1e-4)
    assert list(tracking.sources["run"]) == list(tracks["run"][tracking.sources["track"]])
    assert len(tracking.covariance) == 4


@pytest.mark.parametrize("clock", ["time", "mjd"])
def test_times_tell_runs_apart_in_any_order_of_rows(rng, clock):
    table = vstack([lines(1, start=0), lines(1.01, start=0.6)])[rng.permutation(4 * FRAMES)]
    if clock == "mjd":
        table["mjd"] = NOON + table.columns.pop("time") / 86400
    assert_two_runs(rotloc.track(table), [10, 10.1])


@pytest.mark.parametrize("text", ["2020-01-31T12:00:00", "", b"noon"])
@pytest.mark.parametrize("interval", [None, 0.1])
def test_text_in_the_mjd_column_is_refused(text, interval):
    table = lines()
    table["mjd"] = [text] * len(table)
    with pytest.raises(InputError, match=r"'mjd' .* does not hold a number"):
        rotloc.track(table, frame_interval=interval)


def test_stacked_runs_may_overlap_in_time():
    table = vstack([lines(start=0), lines(start=0, interval=0.2)])
    assert_two_runs(rotloc.track(table), [10, 5])
    with pytest.raises(InputError, match=r"different times.*'run'"):
        rotloc.track(table[np.argsort(table["frame"])])


def test_frames_that_start_again_are_runs_unless_a_column_says_otherwise():
    table = vstack([lines(1), lines(2)])
    with pytest.warns(RotlocWarning, match="2 runs"):
        assert_two_runs(rotloc.track(table), [1, 2])
    table["run"] = np.repeat(["b", "a"], 2 * FRAMES)
    assert_two_runs(rotloc.track(table[np.argsort(table["frame"], kind="stable")]), [1, 2])


def test_other_orders_of_rows_and_a_rolling_shutter_are_one_run(rng):
    table = lines(start=0)
    table["time"] += table["y"] / 1000
    for order in (np.argsort(table["y"], kind="stable"), np.r_[6:12, :6], rng.permutation(12)):
        tracks = rotloc.track(table[order]).tracks
        assert "run" not in tracks.colnames
        assert list(tracks["detections"]) == [FRAMES] * 2


def test_each_column_has_its_own_unit():
    expected = rotloc.track(lines(start=0)).tracks
    table = QTable(lines(start=0), meta={"pixel_size_nm": 100})
    for name, factor, unit in (
        ("x", 1, "um"),
        ("x_err", 1000, "nm"),
        ("y", 1, "pix"),
        ("y_err", 100, "nm"),
        ("time", 1000, "ms"),
    ):
        table[name] = table[name] * factor * units.Unit(unit)
    tracks = rotloc.track(table).tracks
    for name, unit in (("x_err", "um"), ("y_err", "pix"), ("vx", "um / s")):
        np.testing.assert_allclose(tracks[name].quantity.to_value(unit), expected[name], rtol=1e-4)
    table.meta.clear()
    with pytest.raises(InputError, match=r"'y_err' .* nm.*pixel_size_nm"):
        rotloc.track(table)


@pytest.mark.parametrize("kind", [Time, np.array])
def test_times_may_be_dates(kind):
    table = lines()
    table["time"] = kind(np.datetime64("2020-01-31T12:00:00.000") + 500 * table["frame"].data)
    np.testing.assert_allclose(rotloc.track(table).tracks["vx"], 2, rtol=1e-4)


def test_rows_without_a_time_are_placed_by_their_frames():
    table = Table(lines(start=5), masked=True)
    table["time"].mask[[0, 1, 4, 6, 7]] = True
    with pytest.warns(RotlocWarning, match="no time: 5 of 12"):
        states = rotloc.track(table).states
    np.testing.assert_allclose(states["time"], 5 + 0.1 * states["frame"])


def test_a_tracking_owns_its_table_and_replaces_old_tracks():
    table = lines()
    table["track"], table.meta["notes"] = "old", ["kept"]
    tracking = rotloc.track(table, max_gap=10**9)
    table["x"][:] = 0
    table.meta["notes"].clear()
    assert list(tracking.sources["track"]) == [0, 1] * FRAMES
    assert set(table["track"]) == {"old"}
    np.testing.assert_allclose(tracking.tracks["x"], FRAMES - 1, rtol=1e-4)
    assert tracking.tracks.meta["notes"] == ["kept"]


def test_a_message_dates_each_run_though_some_rows_are_undated(telescope, tmp_path):
    table = vstack([lines(start=0), lines(start=60)])
    table["z"] = 0.0
    table["mjd"] = np.where(table["frame"] == 0, np.nan, NOON + table["time"] / 86400)
    table = telescope.locate(table, (64, 64))
    metres = table["range"][0]
    table["range"] = table["range"].to("km")
    rotloc.track(table, frame_interval=0.1).write_tdm(path := tmp_path / "t.tdm")
    segments = ccsds_ndm.Tdm.from_file(str(path)).body.segments
    starts = Time([segment.data.observations[0].epoch for segment in segments]).mjd
    np.testing.assert_allclose((starts - NOON) * 86400, [0, 0, 60, 60], atol=1e-4)
    assert segments[0].data.observations[2].value == pytest.approx(metres / 1000)

    table["mjd"] += 1e9
    with pytest.raises(InputError, match="no date"):
        rotloc.track(table[: 2 * FRAMES]).write_tdm(path)
