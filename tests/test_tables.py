"""Tables and configurations as people save them, and ours as other programs read them."""

import tempfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import yaml
from astropy.io import fits
from astropy.table import Table
from hypothesis import given
from hypothesis import strategies as st

import rotloc
from helpers import frame_of, rows
from rotloc import InputError, RotlocWarning, read_table, write_table
from rotloc.cli import groups
from rotloc.io.config import read_config

CLEAN = "frame,x,y,z,flux\n0,20.5,31.25,-3.125,2000\n1,7.0,1234.5,0.5,1500\n"
VALUES = [(0, 20.5, 31.25, -3.125, 2000), (1, 7, 1234.5, 0.5, 1500)]
NAMES = ("frame", "x", "y", "z", "flux")
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
VARIANTS = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": ("Größe\r\n" + CLEAN.replace("x,y", "x [µm],y (µm)")).encode("cp1252"),
    "decimal commas": GERMAN.encode(),
    "thousands": GERMAN.replace("1234,5", "1.234,5").replace("2000", "2.000").encode(),
    "case and spaces": CLEAN.upper().replace(",", " , ").encode(),
    "empty rows": CLEAN.replace("\n", "\r\r,,,,\r").encode(),
    "title": ("Sources x y of run 3\nsep=,\n\n" + CLEAN).encode(),
    "savetxt": ("# " + CLEAN.replace(",", " ")).encode(),
    "row of units": CLEAN.replace("flux\n", "flux\n-,px,[px],rad,photons\n").encode(),
    "fenced": f"```csv\n{CLEAN}```\n".encode(),
    "typography": CLEAN.replace("-", "−").encode(),
    "quoted header": CLEAN.replace("frame,x,y,z,flux", '"frame,""x"",""y"",z,flux"').encode(),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_table_is_read_however_it_was_saved(tmp_path, variant):
    (tmp_path / "t.csv").write_bytes(VARIANTS[variant])
    np.testing.assert_array_equal(rows(read_table(tmp_path / "t.csv"), NAMES), VALUES)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace(".", ","), "line 2 has 8 cells.*semicolons"),
        ('x,y\n"1,234",5\n', "decimals or thousands"),
        ("x,y\n1,2\n3,four\n", "'y', line 3: 'four'"),
        ("1,2\n3,4\n", "no line names"),
        ("x,y,X\n1,2,3\n", "two columns"),
    ],
)
def test_an_ambiguous_table_is_refused_with_the_cause(tmp_path, text, cause):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=f"t.csv: .*{cause}"):
        read_table(tmp_path / "t.csv")


@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), (";", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_whatever_pandas_writes_is_read_exactly(values, marks, encoding):
    with tempfile.TemporaryDirectory() as folder:
        path, table = Path(folder, "t.csv"), pd.DataFrame(values, columns=["x", "y"])
        table.to_csv(path, sep=marks[0], decimal=marks[1], encoding=encoding)
        np.testing.assert_array_equal(rows(read_table(path), "xy"), values)


@given(st.text(st.sampled_from("xyz,;\t\"'.-1 \n#[]µ\x00"), max_size=40))
def test_any_text_is_a_table_or_an_error_that_names_the_file(text):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "t.csv")).write_text("x,y\n" + text)
        try:
            outcome = read_table(path).colnames[:2] == ["x", "y"]
        except InputError as error:
            outcome = str(error).startswith(str(path))
        assert outcome


@given(
    st.text(st.sampled_from("a'&\"\\é\n=# \udce9"), max_size=200),
    st.sampled_from([".fits", ".ecsv"]),
)
def test_users_text_comes_back_from_a_header(text, suffix):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "t").with_suffix(suffix)
        write_table(Table({"x": [1.0], "y": [2.0]}, meta={"inputs": [text]}), path)
        expected = text.replace("\n", r"\n") if suffix == ".ecsv" else text
        assert read_table(path).meta["inputs"] == [expected]


def test_text_in_a_csv_file_starts_no_formula(tmp_path):
    write_table(Table({"x": [-1.0], "=y": ["=1+1"]}), tmp_path / "t.csv")
    assert pd.read_csv(tmp_path / "t.csv").to_dict("list") == {"x": [-1], "'=y": ["'=1+1"]}


@pytest.fixture(scope="module")
def microscope(small_psf):
    depths = np.linspace(-9, 9, 19)
    return rotloc.SampledPSF(small_psf(depths), 50 * depths, z_unit="nm", pixel_size=100)


@pytest.fixture(scope="module")
def sources(microscope):
    frame = frame_of(microscope, (20, 31, 100, 9000), (40, -1, 0, 5000), noise=None)
    return rotloc.localize(frame, microscope).sources


@pytest.mark.parametrize("suffix", [".csv", ".ecsv", ".fits"])
def test_astropy_reads_our_formats(tmp_path, sources, suffix):
    write_table(sources, path := tmp_path / f"t{suffix}")
    for table in (Table.read(path), read_table(path)):
        np.testing.assert_array_equal(
            rows(table, sources.colnames), rows(sources, sources.colnames)
        )
        assert suffix == ".csv" or table["z"].unit == "nm"
    assert suffix != ".fits" or fits.getval(path, "FORMAT", 1) == 1


def test_a_table_of_a_later_format_is_refused(tmp_path, sources):
    write_table(sources, path := tmp_path / "t.ecsv")
    path.write_text(path.read_text().replace("rotloc_format: 1", "rotloc_format: 2"))
    with pytest.raises(InputError, match="newer rotloc"):
        read_table(path)


def test_thunderstorm_counts_from_the_corner_and_from_frame_one(tmp_path, sources):
    write_table(sources, path := tmp_path / "t.thunderstorm.csv")
    first = pd.read_csv(path).iloc[0]
    assert list(first[["frame", "x [nm]", "y [nm]", "z [nm]"]]) == pytest.approx(
        [1, 2050, 3150, 100], abs=1
    )
    score = rotloc.evaluate(sources, read_table(path), lateral=1e-6, axial=1e-6)
    assert score.jaccard == 1


def test_picasso_gets_only_rows_that_it_would_keep(tmp_path, sources):
    with pytest.warns(RotlocWarning, match="leaves out 1 sources"):
        write_table(sources, tmp_path / "t.hdf5")
    with h5py.File(tmp_path / "t.hdf5") as file:
        (row,) = file["locs"][()]
    assert [row[name] for name in ("frame", "x", "y", "z")] == pytest.approx([0, 20, 31, 100], 0.01)
    record = yaml.safe_load((tmp_path / "t.yaml").read_text())
    assert [record[key] for key in ("Width", "Height", "Frames", "Pixelsize")] == [64, 64, 1, 100]
    assert rotloc.evaluate(read_table(tmp_path / "t.hdf5"), sources).matched == 1


def test_a_table_without_depths_is_drawn_from_above(cli):
    Path("flat.csv").write_text("x,y\n1,2\n3,5\n")
    cli("plot", "flat.csv", "-o", "p.svg")
    assert Path("p.svg").read_text().count('<g id="axes_') == 1


def test_an_empty_table_suits_every_writer_plot_and_the_tracker(cli, microscope):
    microscope.save("psf.fits")
    np.save("dark.npy", np.zeros((40, 40)))
    for name in ("t.csv", "t.ecsv", "t.fits", "t.thunderstorm.csv", "t.hdf5"):
        cli("localize", "dark.npy", "--psf", "psf.fits", "-o", name)
        assert len(read_table(name)["x"]) == 0
    cli("plot", "t.csv", "--frames", "dark.npy", "-o", "p.png")
    command = "track t.fits --tracks a.csv --states b.csv --plot c.png --animation d.gif"
    assert "0 tracks" in cli(*command.split()).err


CONFIG = "[camera]\ngain = 0.46\n\n[options]\npixel_size = 110\nregion = [1, 2, 30, 40]\n"
KEYS = ("gain", "pixel_size", "region")


@pytest.mark.parametrize(
    "data",
    [
        CONFIG.encode("utf-16"),
        ("# Kamera für\r\n" + CONFIG.upper()).encode("cp1252"),
        ("My camera\n\n" + CONFIG.replace("0.46", "0,46;").replace(", ", "; ")).encode("utf-8-sig"),
        CONFIG.replace("pixel_size", "Pixel size [nm]").encode(),
    ],
)
def test_a_configuration_is_read_however_it_was_saved(tmp_path, data):
    (tmp_path / "c.toml").write_bytes(data)
    values = {key: value for key, (value, _) in read_config(tmp_path / "c.toml", KEYS).items()}
    assert values == {"gain": 0.46, "pixel_size": 110, "region": [1, 2, 30, 40]}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("gian = 2", "unknown key 'gian'; did you mean 'gain'"),
        ("[camra]\ngain = 2", "did you mean 'camera'"),
        ("gain = 1,234", "decimals or thousands"),
        ("gain 2", "line 1"),
        ("noise gaussian", "line 1"),
        ("gian: 2", "did you mean 'gain'"),
        ('pixel_size = "1,100 nm"', "decimals or thousands"),
        ("zones = " + "9" * 400 + ".0", "zones must be a whole number"),
        ('psf = ""', "psf must be a file's name"),
        ("zones = 2.5", "zones must be a whole number"),
        ("format = 2", "format 2"),
    ],
)
def test_a_bad_configuration_is_refused_with_the_cause(cli, text, cause):
    Path("c.toml").write_text(text)
    (line,) = cli("simulate", "-o", "f.npy", "--config", "c.toml", status=2).err.splitlines()
    assert line.startswith("error: c.toml") and cause in line  # noqa: PT018


@pytest.mark.parametrize(
    ("text", "key", "value"),
    [
        ("psf: Beads.fits", "psf", Path("Beads.fits")),
        ("PSF settings of our rig\nPixel size: 0,11 Microns", "pixel_size", "0.11 um"),
        (r'psf = "new\beads.fits"', "psf", Path(r"new\beads.fits")),
        ('noise = "Poisson."', "noise", "poisson"),
        ("method = KL-NC # Bob chose it", "method", "kl-nc"),
        ('gain = "0,46"', "gain", 0.46),
        ("frame_interval (msec) = 20", "frame_interval", 0.02),
        ('z_unit = "Nanometres"', "z_unit", "nm"),
        ("region = [\n  1, 2,\n  3, 4,\n]", "region", (1, 2, 3, 4)),
    ],
)
def test_a_setting_is_understood_as_it_was_typed(tmp_path, monkeypatch, text, key, value):
    monkeypatch.chdir(tmp_path)
    Path("c.toml").write_text(text)
    assert groups.configured(Path("c.toml")) == {key: value}


def test_flags_override_the_configuration_whose_paths_are_its_own(cli, small_psf):
    Path("rig").mkdir()
    small_psf.save("rig/psf.fits")
    Path("rig/c.toml").write_text('psf = "psf.fits"\n"pixel_size [um]" = 0.1\nmethod = "best"')
    np.save("frame.npy", frame_of(small_psf, (20, 31, 0, 9000)))
    cli(*["localize", "frame.npy", "--config", "rig/c.toml", "--method", "auto", "-o", "t.csv"])
    assert read_table("t.csv")["x_um"][0] == pytest.approx(2, abs=0.02)
