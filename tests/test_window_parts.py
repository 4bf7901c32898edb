"""What the window rests on, and needs no napari for."""

import re
from fnmatch import fnmatch
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
import tifffile
import yaml
from astropy.table import Table

import rotloc
from helpers import python, table
from rotloc.cli.groups import configured
from rotloc.io.config import write_config
from rotloc.io.frames import Frames
from rotloc.io.readers import SUFFIXES, VENDOR_SUFFIXES
from rotloc.io.table_formats import TABLE_FORMATS
from rotloc.napari.reader import read
from vendor_files import WRITERS

DOCS = Path(__file__).parent.parent / "docs"


def test_the_manual_s_configurations_are_written_as_they_are_read(tmp_path):
    pages = [page.read_text("utf-8") for page in DOCS.glob("*.md")]
    blocks = [block for page in pages for block in re.findall(r"(?ms)^```toml\n(.*?)^```", page)]
    assert any("[[channels]]" in block for block in blocks)
    (tmp_path / "elsewhere").mkdir()
    for block in blocks:
        (tmp_path / "typed.toml").write_text(block)
        settings = configured(tmp_path / "typed.toml")
        for path in (tmp_path / "saved.toml", tmp_path / "elsewhere" / "saved.toml"):
            write_config(path, settings)
            assert configured(path) == settings


@pytest.mark.parametrize(
    "name", ["a #1; b = c.tif", 'it\'s “é” "x".tif', "a\\b\t\n🔭.tif", "100", "1.5", "~x.tif"]
)
def test_any_file_s_name_survives_a_configuration(tmp_path, name):
    settings = {"offset": tmp_path / name, "channel_psf": [tmp_path / name] * 2, "gain": 1e-07}
    write_config(tmp_path / "c.toml", settings)
    assert configured(tmp_path / "c.toml") == settings


def test_napari_is_offered_every_format():
    manifest = yaml.safe_load((files("rotloc.napari") / "napari.yaml").read_text())
    patterns = manifest["contributions"]["readers"][0]["filename_patterns"]
    for suffix in (*SUFFIXES, *VENDOR_SUFFIXES, *TABLE_FORMATS):
        assert any(fnmatch(f"name{suffix}", pattern) for pattern in patterns), suffix


def test_only_the_window_imports_napari_or_qt():
    assert not python("""
        import sys, rotloc, rotloc.cli, rotloc.cli.job
        [getattr(rotloc, name) for name in rotloc.__all__]
        print(*(m for m in sys.modules if "napari" in m or "qt" in m.lower()), end="")
    """)


def test_frames_are_read_when_they_are_shown(tmp_path, monkeypatch, rng):
    movie, numbers = rng.integers(0, 999, (50, 2, 6, 9), np.uint16), []
    tifffile.imwrite(tmp_path / "m.tif", movie, imagej=True, metadata={"axes": "TCYX"})
    original = Frames._read
    monkeypatch.setattr(Frames, "_read", lambda self, n: numbers.append(n) or original(self, n))
    _, (second, keywords, _) = read(str(tmp_path / "m.tif"))
    assert (keywords["name"], second.shape) == ("m.tif: 1", (50, 1, 6, 9))
    np.testing.assert_array_equal(second[31, 0, :, :], movie[31, 1])
    np.testing.assert_array_equal(second[7:9, :, 2:], movie[7:9, 1:, 2:])
    assert set(numbers) == {0, 7, 8, 31}


def test_a_damaged_frame_is_blank_and_named(tmp_path):
    np.save(tmp_path / "f0.npy", np.ones((6, 9)))
    (tmp_path / "f1.npy").write_bytes(b"rubbish")
    ((movie, _, _),) = read(str(tmp_path))
    with pytest.warns(rotloc.RotlocWarning, match="f1.npy"):
        assert not movie[1].any()


@pytest.mark.parametrize("suffix", [".ecsv", ".csv", ".fits", ".thunderstorm.csv", ".hdf5"])
def test_a_table_of_any_format_has_true_proportions(tmp_path, astigmatic_psf, suffix):
    truth = table((10, 20, -200, 9e4), (24, 8, 300, 7e4))
    frame = rotloc.simulate(astigmatic_psf, (32, 32), sources=truth, seed=0).frames[0]
    found = rotloc.localize(frame, astigmatic_psf, pixel_size=100).sources
    rotloc.write_table(found, path := tmp_path / f"t{suffix}")
    if "thunderstorm" in suffix:
        with pytest.warns(rotloc.RotlocWarning, match="drawn in nm"):
            (cloud, _, _), _ = read(str(path))
        cloud = cloud / 100 - [0, 0.5, 0.5]
    else:
        (cloud, _, _), _ = read(str(path))
    np.testing.assert_allclose(cloud, [[-2, 20, 10], [3, 8, 24]], atol=0.1)


def test_what_is_neither_frames_nor_sources_is_refused_by_name(tmp_path):
    Table({"a": [1], "b": [2]}).write(tmp_path / "other.csv")
    (tmp_path / "cut.tif").write_bytes(b"II*\0")
    for name, cause in (("other.csv", "columns x and y"), ("cut.tif", "")):
        with pytest.raises(rotloc.InputError, match=f"{name}.*{cause}"):
            read(str(tmp_path / name))


@pytest.mark.parametrize("name", WRITERS)
def test_a_microscope_s_own_file_is_opened(cli, rng, name):
    movie = rng.integers(0, 4000, (3, 1, 2, 16, 24), np.uint16)
    WRITERS[name](name, movie[:, :, :1] if name.endswith(".dcimg") else movie)
    (first, _, _), *_ = read(name)
    np.testing.assert_array_equal(first[2], movie[2, :, 0])
