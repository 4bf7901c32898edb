"""Outputs, interruptions and bad frames."""

import errno
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits

import rotloc
from helpers import WINDOWS
from rotloc.io.journal import Journal
from rotloc.optics.field import Variation

RUN = ["localize", "movie.npy", "--psf", "psf.fits", "-o", "t.csv"]


@pytest.fixture
def movie(cli, small_psf):
    small_psf.save("psf.fits")
    frames = rotloc.simulate(small_psf, (40, 40), sources=2, frames=13, seed=1).frames
    np.save("movie.npy", frames)
    return frames


def interrupt(cli, monkeypatch, failure, *arguments, status):
    """Fails while the eighth frame is being recorded."""
    write = Journal._write

    def failing(journal, data):
        write(journal, data[: len(data) // 2] if journal.frames == 7 else data)
        if journal.frames == 7:
            raise failure

    with monkeypatch.context() as patch:
        patch.setattr("rotloc.cli.entries._SECONDS_AN_ENTRY", 0)
        patch.setattr(Journal, "_write", failing)
        return cli(*arguments, status=status)


@pytest.mark.parametrize(
    ("failure", "status", "more"),
    [
        (KeyboardInterrupt(), 130, ["--median", 5]),
        (OSError(errno.ENOSPC, "No space left"), 2, ["--residual", "r.fits"]),
    ],
)
def test_a_resumed_run_ends_with_the_same_outputs(cli, monkeypatch, movie, failure, status, more):
    cli(*RUN, *more)
    expected = {path: path.read_bytes() for path in Path().iterdir()}
    Path("t.csv").write_text("an earlier result")
    assert "--resume" in interrupt(cli, monkeypatch, failure, *RUN, *more, status=status).err
    assert Path("t.csv").read_text() == "an earlier result"
    assert "resuming after 7 of 13" in cli(*RUN, *more, "--resume").err
    assert {path: path.read_bytes() for path in Path().iterdir()} == expected


def test_a_run_is_resumed_after_entries_of_several_frames(cli, monkeypatch, movie):
    images = ["--model", "m.npy"]
    cli(*RUN, *images)
    expected = {path: path.read_bytes() for path in Path().iterdir()}
    add = Journal.add

    def failing(journal, entry):
        if journal.frames >= 6:
            raise KeyboardInterrupt
        add(journal, entry)

    with monkeypatch.context() as patch:
        patch.setattr("rotloc.cli.entries._SECONDS_AN_ENTRY", np.inf)
        patch.setattr("rotloc.cli.entries._BYTES_AN_ENTRY", 4 * 4 * movie[0].size)
        patch.setattr(Journal, "add", failing)
        cli(*RUN, *images, status=130)
    assert "resuming after 8 of 13" in cli(*RUN, *images, "--resume", "--threads", 1).err
    assert {path: path.read_bytes() for path in Path().iterdir()} == expected


def test_a_killed_run_is_resumed(cli, movie):
    np.save("movie.npy", np.tile(movie, (5, 1, 1)))
    journal = Path("t.csv.partial")
    frame_by_frame = "from rotloc.cli import entries, main; entries._SECONDS_AN_ENTRY = 0; main()"
    with subprocess.Popen([sys.executable, "-c", frame_by_frame, *RUN]) as process:
        while process.poll() is None and not (journal.exists() and journal.stat().st_size > 5000):
            time.sleep(0.005)
        process.kill()
    assert process.returncode != 0
    assert not Path("t.csv").exists()
    assert "resuming" in cli(*RUN, "--resume").err
    assert Path("t.csv").read_text() == cli(*RUN[:-2]).out


def test_resuming_is_refused_if_only_the_psfs_variation_changed(cli, monkeypatch, movie, small_psf):
    def save(astigmatism):
        variation = Variation((40, 40), {6: np.array([astigmatism, 0, 0, 0, 0])})
        small_psf._with(small_psf._stack, small_psf._optics, variation).save("psf.fits")

    save(0.01)
    interrupt(cli, monkeypatch, KeyboardInterrupt(), *RUN, status=130)
    save(0.02)
    assert "psf.fits changed" in cli(*RUN, "--resume", status=2).err


def test_resuming_is_refused_if_settings_or_inputs_changed(cli, monkeypatch, movie):
    interrupt(cli, monkeypatch, KeyboardInterrupt(), *RUN, status=130)
    assert "--background changed" in cli(*RUN, "--resume", "--background", 5, status=2).err
    os.utime("psf.fits", (0, 0))
    assert "psf.fits changed" in cli(*RUN, "--resume", status=2).err
    assert "starting afresh" in cli(*RUN).err


def test_a_corrupt_file_is_named_and_the_rest_are_kept(cli, movie):
    Path("night").mkdir()
    for number, frame in enumerate(movie[:4]):
        fits.writeto(f"night/{number}.fits", frame[: 30 if number == 3 else None])
    Path("night/1.fits").write_bytes(Path("night/1.fits").read_bytes()[:4000])
    messages = cli("localize", "night", *RUN[2:], status=1).err
    assert f"{Path('night/1.fits')}: the file is cut short" in messages
    assert set(rotloc.read_table("t.csv")["frame"]) == {0, 2, 3}


def test_a_corrupt_page_is_named_and_the_rest_are_kept(cli, movie):
    tifffile.imwrite("movie.tif", movie, compression="zlib")
    with tifffile.TiffFile("movie.tif") as file:
        offset = file.pages[2].dataoffsets[0]
    with Path("movie.tif").open("r+b") as file:
        file.seek(offset)
        file.write(bytes(50))
    assert "movie.tif, frame 2" in cli("localize", "movie.tif", *RUN[2:], status=1).err
    assert set(rotloc.read_table("t.csv")["frame"]) == set(range(13)) - {2}


@pytest.mark.parametrize(
    ("outputs", "cause"),
    [
        (["-o", "psf.fits"], "would replace an input"),
        (["--model", "link.npy"], "would replace an input"),
        (["--model", "a.tif", "--residual", "a.tif"], "another output"),
        (["-o", "nowhere/t.csv"], "folder does not exist"),
        (["-o", "t.xlsx"], "must end in"),
        (["-o", "t.hdf5"], "--pixel-size"),
    ],
)
def test_a_bad_output_is_refused_before_the_work(cli, monkeypatch, movie, outputs, cause):
    (os.link if WINDOWS else os.symlink)("movie.npy", "link.npy")  # Symlinks need privileges there.
    before = set(Path().iterdir())
    monkeypatch.delattr("rotloc.pipeline.stages.Stages.__call__")
    assert cause in cli(*RUN[:-2], *outputs, status=2).err
    assert set(Path().iterdir()) == before


def test_the_model_and_residual_add_up_to_the_frames(cli, movie):
    cli(*RUN, "--model", "m.tif", "--residual", "r.fits", "--region", 4, 0, 36, 40)
    total = tifffile.imread("m.tif") + fits.getdata("r.fits", memmap=False)
    np.testing.assert_allclose(total[..., 4:], movie[..., 4:], atol=1e-3)
    assert np.isnan(total[..., :4]).all()


def test_a_files_name_stays_text(cli, movie):
    name = "$^{$ 'é.npy" if WINDOWS else "$\\frac{$ \x1b[2J 'é.npy"
    np.save(name, movie[0])
    cli("localize", name, "--psf", "psf.fits", "-o", "t.fits")
    assert rotloc.read_table("t.fits").meta["inputs"] == [name]
    assert "\x1b" not in cli("plot", "t.fits", "--frames", name, "-o", "p.svg").err
    assert "\x1b" not in Path("p.svg").read_text()
