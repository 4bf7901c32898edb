"""What Picasso's own functions need of an export, beyond positions."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import yaml
from astropy.table import Table, vstack

import rotloc


def exported(table, folder):
    rotloc.write_table(table, folder / "t.hdf5")
    with h5py.File(folder / "t.hdf5") as file:
        return file["locs"][()], yaml.safe_load((folder / "t.yaml").read_text())["Spot widths"]


@pytest.fixture(scope="module")
def scene(astigmatic_psf):
    sources = {"x": [10, 30, 20], "y": [10, 12, 30], "z": [-300, 0, 200], "flux": [9e3, 8e3, 7e3]}
    made = rotloc.simulate(astigmatic_psf, (40, 40), sources=sources, seed=1)
    return rotloc.localize(made.frames[0], astigmatic_psf, pixel_size=100).sources, made.truth


def test_widths_are_the_psfs_at_each_depth(scene, tmp_path):
    rotloc.write_table(scene[0], tmp_path / "t.ecsv")
    locs, note = exported(vstack([rotloc.read_table(tmp_path / "t.ecsv")] * 2), tmp_path)
    for name, focus in (("sx", 250), ("sy", -250)):
        true = 1.15 * np.hypot(1, (locs["z"] + focus) / 400)
        np.testing.assert_allclose(locs[name], true, rtol=0.04)
    assert "PSF" in note
    rotloc.write_table(scene[0], tmp_path / "t.thunderstorm.csv")
    sigma = rotloc.read_table(tmp_path / "t.thunderstorm.csv")["sigma2 [nm]"]
    np.testing.assert_allclose(sigma, 100 * locs["sy"][:3], rtol=1e-6)


@pytest.mark.parametrize(
    ("more", "widths", "origin"),
    [
        ({"sigma [nm]": [130.0]}, [1.3, 1.3], "as fitted"),
        ({"sigma1 [px]": [1.2], "sigma2 [um]": [0.2]}, [1.2, 2], "as fitted"),
        ({}, [1, 1], "nominal"),
    ],
)
def test_widths_without_a_psf(tmp_path, more, widths, origin):
    table = Table({"x": [3.0], "y": [4.0], **more}, meta={"pixel_size_nm": 100})
    (row,), note = exported(table, tmp_path)
    assert [row["sx"], row["sy"]] == pytest.approx(widths)
    assert origin in note


@pytest.mark.parametrize("name", ["t.hdf5", "t.thunderstorm.csv"])
def test_exports_keep_the_error_of_the_flux(scene, tmp_path, name):
    rotloc.write_table(scene[0], tmp_path / name)
    np.testing.assert_allclose(rotloc.read_table(tmp_path / name)["flux_err"], scene[0]["flux_err"])


def test_a_simulations_truth_has_the_unit_of_depth(scene):
    found, truth = scene
    found = found["frame", "x", "y", "z", "flux"]
    found["z"] = found["z"].to("um")
    score = rotloc.evaluate(found, truth, axial=0.05)
    assert score.matched == 3


def test_a_plain_csv_of_the_truth_tells_it_too(cli, astigmatic_psf):
    astigmatic_psf.save("psf.fits")
    scene = "--psf", "psf.fits", "--sources", 2, "--shape", 40, 40
    cli("simulate", *scene, "-o", "f.tif", "--truth", "truth.csv")
    assert Path("truth.csv").read_text().startswith("frame,x,y,z,flux")
    for name in ("found.ecsv", "found.csv"):
        cli("localize", "f.tif", "--psf", "psf.fits", "--gain", 1, "-o", name)
        assert "warning" not in cli("evaluate", name, "truth.csv", "--axial", 50).err
