"""Drift, against the paths that the tables were made with."""

import numpy as np
import pytest
from astropy.table import MaskedColumn, Table, vstack

import rotloc
import samples
from rotloc.reconstruction.drift import structure
from rotloc.reconstruction.drift.smoothing import Motion, _Fit, smooth

FRAMES = 240
PLACES = [(10, 12, -200), (50, 20, -180), (30, 55, -150)]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def left(table, drift, path, axes="xyz"):
    return samples.left(table, drift.sources, path, axes)


def told(table, **options):
    with pytest.warns(rotloc.RotlocWarning) as heard:
        drift = rotloc.undrift(table, **options)
    return drift, " | ".join(str(each.message) for each in heard)


def test_the_smoother_is_the_gaussian_process_of_its_model(rng):
    times = np.cumsum(rng.integers(1, 4, 25)).astype(float)
    steps, readings, precisions = np.diff(times), rng.normal(size=25), rng.uniform(0.5, 2, 25)
    costs = []
    for bend, walk, jitter in [(0.01, 0.1, 0.5), (0, 0, 0), (0.2, 0, 0)]:
        fit = _Fit(steps, readings, precisions, Motion((bend, walk, jitter), {7: 3.0}))
        before = np.tri(25, 24, -1)
        levers = (before * steps) @ before[:-1]
        prior = (before * (walk * steps + 3 * (np.arange(24) == 7))) @ before.T
        prior += (levers * bend * steps) @ levers.T + jitter * np.eye(25)
        prior += 1e6 * (1 + np.outer(times, times))
        whole = prior + np.diag(1 / precisions)
        pulls = np.linalg.solve(whole, readings)
        np.testing.assert_allclose(fit.path(), prior @ pulls, atol=1e-3)
        costs.append(fit.cost - readings @ pulls - np.linalg.slogdet(whole)[1])
    assert np.ptp(costs) < 1e-2


def test_the_smoother_finds_a_jump_and_knows_its_errors(rng):
    times = np.arange(400.0)
    path = 3 * np.sin(times / 50) + 8 * (times > 250)
    fit = smooth(times, path + rng.normal(size=400), np.ones(400), None)
    assert list(fit.motion.jumps) == [250]
    assert 0.5 < np.std(fit.path - path) / np.sqrt(np.mean(fit.errors() ** 2)) < 1.5
    assert not smooth(times, rng.normal(size=400), np.ones(400), None).path.any()


def test_blinking_pores_among_false_rows_show_drift_and_a_jump(rng):
    path = samples.wander(rng, FRAMES)
    path[150:] += 4, -3, 150
    right = samples.blinking(rng, samples.pores(rng, 1500, sites=15), path, lasting=3)
    table = vstack([right, samples.blinking(rng, samples.uniform(rng, 500), 0 * path)])
    table = table[rng.permutation(len(table))]
    before = table.copy()
    drift = rotloc.undrift(table)
    assert (left(table, drift, path) < (3, 3, 5)).all()
    assert (table == before).all()
    assert (drift.sources["molecule"] == table["molecule"]).all()
    assert drift.path["frame"].tolist() == list(range(FRAMES))
    assert drift.path["x"][0] == 0


def test_a_still_sample_is_untouched_though_its_molecules_last(rng):
    table = samples.blinking(rng, samples.clusters(rng, 500, sites=8), np.zeros((FRAMES, 3)), 4)
    table.remove_columns(["x_err", "y_err", "z_err", "z"])
    assert (rotloc.undrift(table).sources == table).all()


def test_parallel_filaments_leave_an_axis_free_and_a_gap_is_named(rng):
    path = samples.wander(rng, FRAMES) / 3
    table = samples.in_view(samples.blinking(rng, samples.parallel(rng, 1500), path))
    table = table[abs(table["frame"] - 100) > 20]["frame", "x", "y"]
    drift, words = told(table)
    assert "along x is not corrected" in words
    assert "no rows: frames 80 to 120" in words
    assert np.isinf(drift.path["x_err"]).all()
    assert np.ptp(drift.path["x"]) < 0.01
    assert left(table, drift, path, "xy")[1] < 5


def test_rows_without_structure_are_left_alone(rng):
    table = samples.blinking(rng, samples.uniform(rng, 400), samples.wander(rng, FRAMES), 3)
    drift, words = told(table["frame", "x", "y"])
    assert "no structure is seen again" in words
    assert (drift.sources["x"] == table["x"]).all()


def test_parts_that_move_differently_are_told_of(rng):
    table = samples.blinking(
        rng, samples.clusters(rng, 1500, sites=20, radius=0), np.zeros((60, 3))
    )
    table["y"] += (table["x"] - 32) * table["frame"] * 4e-4
    assert "parts of the sample move differently" in told(table["frame", "x", "y"])[1]


def test_fiducials_follow_jitter_and_a_far_jump_but_not_one_that_moves(rng):
    path = samples.wander(rng, FRAMES) + rng.normal(0, 20 / samples.NM, (FRAMES, 3))
    path[130:] += 9, 7, 0
    loose = path + rng.normal(0, 10 / samples.NM, path.shape).cumsum(0)
    beads = samples.beads(rng, PLACES, path, present=1), samples.beads(rng, [(55, 50, 0)], loose)
    table = vstack([*beads, samples.blinking(rng, samples.uniform(rng, 2000), path, 2)])
    drift, words = told(table, use="fiducials")
    assert words.endswith("not used as fiducials: 1 of the 4 that last")
    assert (left(table, drift, path) < 1.3 * np.array([2, 2, 4]) / 3**0.5).all()
    used = drift.fiducials[drift.fiducials["used"]]
    np.testing.assert_allclose(np.sort(used["x"]), np.array([10, 30, 50]) + path[0, 0], atol=0.05)


def test_the_structure_overrules_a_hot_pixel_from_patches_of_the_field(rng, monkeypatch):
    monkeypatch.setattr(structure, "_MOST_ROWS", 800)
    path = samples.wander(rng, 60) / 2
    table = samples.blinking(rng, samples.clusters(rng, 1200, sites=30, radius=0), path)
    table = vstack([table, samples.beads(rng, PLACES[:1], 0 * path)])["frame", "x", "y"]
    drift, words = told(table)
    assert "the fiducials drift otherwise than the structure" in words
    assert not drift.fiducials["used"].any()
    assert (left(table, drift, path, "xy") < 4).all()


@pytest.fixture
def beads(rng):
    path = samples.wander(rng, 100)
    table = samples.beads(rng, PLACES, path, present=1)
    table["frame"] += 1
    table.meta = {"pixel_size_nm": 100, "shape": [64, 64], "note": "kept"}
    for axis, unit in zip("xyz", ("pix", "pix", "nm"), strict=True):
        table[axis].unit = table[f"{axis}_err"].unit = unit
    return table


def test_twins_follow_and_all_else_is_kept(beads):
    beads["x_nm"], beads["z_um"] = beads["x"].value * 100 + 50, beads["z"].to("um")
    beads["y"] = MaskedColumn(beads["y"].astype("f4"), mask=np.arange(len(beads)) == 7)
    beads["ra"], beads["probability"] = 1.0, np.where(np.arange(len(beads)) == 30, 0, 0.9)
    beads["x"][30] += 0.05
    beads["x_nm"][30] += 5
    drift, words = told(beads)
    assert "['ra']" in words
    after = drift.sources
    np.testing.assert_allclose(after["x_nm"], after["x"].value * 100 + 50)
    np.testing.assert_allclose(after["z_um"].value * 1000, after["z"].value)
    assert after["x"][after["molecule"] == -2].std() < 0.03
    assert (after.meta, after.dtype, after["x"].unit) == (beads.meta, beads.dtype, "pix")
    assert np.flatnonzero(after["y"].mask).tolist() == [7]
    np.testing.assert_allclose(drift.path["x_nm"].value, drift.path["x"].value * 100)
    assert drift.path["frame"][0] == 1


@pytest.mark.parametrize("name", ["t.hdf5", "t.thunderstorm.csv"])
def test_other_programs_tables_come_back_corrected(cli, beads, name):
    rotloc.write_table(beads, name)
    said = cli("undrift", name, "-o", f"still.{name}", "--path", "path.csv").err
    assert "followed 3 fiducials" in said
    before, after = rotloc.read_table(name), rotloc.read_table(f"still.{name}")
    assert after.colnames == before.colnames
    for axis in "xyz":
        assert after[axis].unit == before[axis].unit
        assert after[axis][::3].std() < before[axis][::3].std() / 8
    assert len(rotloc.read_table("path.csv")) == 100


@pytest.mark.parametrize("count", [0, 1, 15])
def test_too_few_rows_are_said_to_be(beads, count):
    drift, words = told(beads[:count])
    assert f"the rows are too few: {count}" in words
    assert (drift.sources == beads[:count]).all()
    assert drift.plot().axes


def test_bad_input_is_named(beads):
    for table, options, words in [
        (beads["x", "y"], {}, "no column 'frame'"),
        (Table({"frame": [0], "x": ["a"], "y": [1]}), {}, "'x' of the table does not hold numbers"),
        (beads, {"use": "beads"}, "use must be one of"),
        (beads[:9], {"use": "fiducials"}, "there is no fiducial"),
        (3, {}, "must be a table"),
    ]:
        with pytest.raises(rotloc.InputError, match=words):
            rotloc.undrift(table, **options)
