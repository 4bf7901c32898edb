"""Tables in other units and of other programs: read, compared, drawn and written back."""

from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import yaml
from astropy import units
from astropy.table import Table

import rotloc
from rotloc import InputError, RotlocWarning, read_table, write_table
from rotloc.plots.overview import overview

# One source at (20, 31) in frame 0, on pixels of 100 nm.
THUNDERSTORM = [
    {"id": 7, "frame": 1, "x [nm]": 2050, "y [nm]": 3150, "sigma [nm]": 130, "intensity [ADU]": 9},
    {"frame": 1, "x [px]": 20.5, "y [px]": 31.5, "intensity [photon]": 9, "uncertainty [px]": 0.1},
    {"frame": 1, "x [um]": 2.05, "y [um]": 3.15, "z [nm]": -120, "uncertainty_xy [nm]": 10},
    {"x [nm]": 2050, "y [nm]": 3150, "offset [photon]": 3, "frame": 1, "chi2": 0.5},
]


def picasso_rows(path):
    with h5py.File(path) as file:
        return file["locs"][()]


@pytest.mark.parametrize("row", THUNDERSTORM)
def test_thunderstorm_is_written_back_and_converted(tmp_path, row):
    pd.DataFrame([row]).to_csv(tmp_path / "in.csv", index=False)
    write_table(read_table(tmp_path / "in.csv"), tmp_path / "t.ecsv")
    write_table(table := read_table(tmp_path / "t.ecsv"), tmp_path / "t.thunderstorm.csv")
    back = pd.read_csv(tmp_path / "t.thunderstorm.csv").iloc[0]
    assert list(back.items()) == list(row.items())

    write_table(table, tmp_path / "t.csv")
    assert read_table(tmp_path / "t.csv")["frame"] == 0
    table.meta["pixel_size_nm"] = 100
    write_table(table, tmp_path / "t.hdf5")
    (found,) = picasso_rows(tmp_path / "t.hdf5")
    assert [found[name] for name in ("frame", "x", "y")] == pytest.approx([0, 20, 31])
    assert not any("uncertainty" in label for label in row) or found["lpx"] == pytest.approx(0.1)


def test_picasso_keeps_its_columns_and_its_history(tmp_path):
    kinds = [("frame", "u4"), *((n, "f4") for n in ("x", "y", "photons", "sx", "lpx", "lpy"))]
    locs = np.array(
        [(0, 20, 31, 900, 1.1, 0.1, 0.1, 3), (4, 0, 1, 5, 1, 1, 1, 2)], [*kinds, ("group", "i4")]
    )
    with h5py.File(tmp_path / "in.hdf5", "w") as file:
        file["locs"] = locs
    history = "Width: 64\nHeight: 48\nFrames: 9\n---\nPixelsize: 100\nROI: !!python/tuple [1, 2]\n"
    (tmp_path / "in.yaml").write_text(history)
    write_table(table := read_table(tmp_path / "in.hdf5"), tmp_path / "t.hdf5")
    back = picasso_rows(tmp_path / "t.hdf5")
    assert (back.dtype, back.tolist()) == (locs.dtype, locs.tolist())
    *earlier, ours = yaml.full_load_all((tmp_path / "t.yaml").read_text())
    assert earlier == list(yaml.full_load_all(history))
    assert [ours[key] for key in ("Width", "Height", "Frames")] == [64, 48, 9]

    write_table(table, tmp_path / "t.thunderstorm.csv")
    first = pd.read_csv(tmp_path / "t.thunderstorm.csv").iloc[0]
    names = ["frame", "x [nm]", "uncertainty_xy [nm]", "group"]
    assert list(first[names]) == pytest.approx([1, 2050, 10, 3])


@pytest.mark.parametrize("name", ["t.thunderstorm.csv", "t.hdf5"])
def test_an_export_needs_only_x_and_y_and_names_what_it_leaves_out(tmp_path, name):
    table = Table({"x": [1.0], "y": [2.0], "note": ["a"]}, meta={"pixel_size_nm": 100})
    with pytest.warns(RotlocWarning, match="left out: note"):
        write_table(table, tmp_path / name)
    assert "z" not in read_table(tmp_path / name).colnames


def test_evaluate_converts_column_by_column():
    found = Table({"x": [2000.0] * units.nm, "y": [3.1] * units.um, "z": [0.5] * units.um})
    truth = Table({"x": [2.0] * units.um, "y": [3103.0] * units.nm, "z": [500.0] * units.nm})
    assert rotloc.evaluate(found, truth, lateral=5).lateral_rmse == pytest.approx(3)
    truth["x"], truth["y"] = [20.0] * units.pix, [31.0] * units.pix
    with pytest.raises(InputError, match="pixel size"):
        rotloc.evaluate(found, truth)
    truth.meta["pixel_size_nm"] = 100
    assert rotloc.evaluate(found, truth).lateral_rmse == pytest.approx(0, abs=1e-9)


def test_lengths_are_marked_on_their_pixels(cli):
    pd.DataFrame(THUNDERSTORM[:1]).to_csv("t.csv", index=False)
    np.save("frame.npy", frame := np.zeros((40, 40)))
    command = "plot", "t.csv", "--frames", "frame.npy", "-o", "p.svg"
    assert "--pixel-size" in cli(*command, status=2).err
    cli(*command, "--pixel-size", "0,1 microns")
    assert Path("p.svg").exists()
    (table := read_table("t.csv")).meta["pixel_size_nm"] = 100
    (marks,) = overview(table, frame, None, "").axes[0].lines
    np.testing.assert_allclose(marks.get_xydata(), [(20, 31)])
