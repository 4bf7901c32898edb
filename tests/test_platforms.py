"""What differs between processors and systems. `.ci/emulate` runs it on others too."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import rotloc
from helpers import WINDOWS, python, rows
from rotloc.base.atomic import check_outputs, replacing
from rotloc.base.runtime import vector_levels
from rotloc.io.journal import Entry, Journal

ROTLOC = [sys.executable, "-m", "rotloc"]


def output_of(*command, **environment):
    words = [str(word) for word in command]
    return subprocess.run(words, input=b"", capture_output=True, env=os.environ | environment)


@pytest.fixture
def movie(cli, small_psf):
    """Three files of a frame each, and the flags to localize them."""
    small_psf.save("psf.fits")
    frames = rotloc.simulate(small_psf, (64, 64), sources=8, frames=3, seed=2).frames
    for number, frame in zip((1, 2, 10), frames, strict=True):
        np.save(f"f{number}.npy", frame)
    return ["f1.npy", "f2.npy", "f10.npy", "--psf", "psf.fits"]


def assert_same_sources(cli, arguments, python, **environment):
    cli("localize", *arguments, "-o", "here.csv")
    done = output_of(
        python, "-m", "rotloc", "localize", *arguments, "-o", "there.csv", **environment
    )
    assert done.returncode == 0, done.stderr
    here, there = (rotloc.read_table(name) for name in ("here.csv", "there.csv"))
    assert len(here) == len(there) >= 20
    errors = rows(here, ("x_err", "y_err", "z_err", "flux_err"))
    apart = abs(rows(here) - rows(there)) / errors
    # Rounding alone gives some 1e-5. The rest is room for a fit that it ends a step sooner.
    assert apart.max() < 0.05


@pytest.mark.parametrize("level", vector_levels())
def test_a_vector_level_can_be_chosen(level):
    assert (
        f"vectors  {level}"
        in output_of(*ROTLOC, "info", ROTLOC_VECTORS=level).stdout.decode().lower()
    )


@pytest.mark.parametrize("level", vector_levels()[1:])
def test_each_vector_level_finds_the_same_sources(cli, movie, level):
    assert_same_sources(cli, movie, sys.executable, ROTLOC_VECTORS=level)


@pytest.mark.skipif("ROTLOC_OTHER_PYTHON" not in os.environ, reason=".ci/emulate names one")
def test_another_platform_finds_the_same_sources(cli, psf):
    psf.save("psf.fits")
    np.save("movie.npy", rotloc.simulate(psf, (96, 96), sources=20, frames=10, seed=2).frames)
    assert_same_sources(cli, ["movie.npy", "--psf", "psf.fits"], os.environ["ROTLOC_OTHER_PYTHON"])


def test_a_level_that_cannot_run_is_refused():
    done = output_of(*ROTLOC, "info", ROTLOC_VECTORS="mmx")
    assert done.returncode == 2
    assert f"is mmx, but here it can be {vector_levels()[0]}" in done.stderr.decode()


@pytest.mark.skipif(not Path("/proc/cpuinfo").exists(), reason="only Linux lists them")
def test_the_processor_is_known_as_the_kernel_knows_it():
    from rotloc._core import processor

    features = set(Path("/proc/cpuinfo").read_text().split())
    if "sse2" in processor.levels:
        assert ("avx2" in processor.levels) == ({"avx2", "fma", "bmi1"} <= features)
    else:
        assert processor.levels == ("neon" if os.uname().machine == "aarch64" else "plain")


@pytest.mark.skipif(WINDOWS, reason="it has no fork")
def test_threads_and_errors_work_beside_other_libraries_and_after_a_fork():
    assert python("""
        import os, numpy as np, pyfftw.builders, scipy.fft
        from rotloc.base.runtime import core
        import rotloc

        psf = rotloc.RotatingPSF(3, size=32)
        frame = rotloc.simulate(psf, (128, 128), sources=3, seed=1).frames[0].astype("f")
        def found(threads):
            return rotloc.localize(frame, psf, method="kl-nc", threads=threads).sources.as_array()

        alone = found(1)
        theirs = pyfftw.builders.fft2(frame + 0j, threads=2, planner_effort="FFTW_ESTIMATE")
        for _ in range(2):
            assert np.allclose(theirs(), scipy.fft.fft2(frame, workers=2), atol=0.5)
            assert (found(2) == alone).all()
        try:
            core.Grid(0, 0, False)
        except ValueError:
            print("refused", flush=True)
        if os.fork() == 0:
            os._exit(int((found(2) != alone).any()))
        print(os.wait()[1], (found(2) == alone).all())
    """).split() == ["refused", "0", "True"]


def test_patterns_are_expanded_and_standard_output_is_as_a_file(cli, movie):
    cli("localize", *movie, "-o", "t.csv")
    assert output_of(*ROTLOC, "localize", "f*.npy", *movie[3:]).stdout == Path("t.csv").read_bytes()
    assert "g*.npy: no file fits" in cli("localize", "g*.npy", *movie[3:], status=2).err


def test_a_reader_that_leaves_draws_no_complaint(movie):
    command = [*ROTLOC, "localize", *movie]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert b"error" not in process.stderr.read().lower()
    assert process.returncode == 1


def test_a_library_is_named_in_any_alphabet(tmp_path):
    done = output_of(*ROTLOC, "info", ROTLOC_FFTW=str(tmp_path / "Ωμέγα"), PYTHONUTF8="1")
    assert "Ωμέγα, which is not" in done.stderr.decode()


def test_a_journal_has_one_writer_and_goes_at_the_end(tmp_path):
    path = tmp_path / "t.partial"
    with Journal(path, {}, resume=False) as journal:
        journal.add(Entry({"frame": 0}))
        with pytest.raises(rotloc.InputError, match="another run"):
            Journal(path, {}, resume=True)
        assert [entry.notes for entry in journal] == [{"frame": 0}]
    assert not path.exists()


@pytest.mark.skipif(not WINDOWS, reason="other systems replace an open file")
def test_an_output_that_is_open_elsewhere_is_named_and_kept(tmp_path, monkeypatch):
    (path := tmp_path / "t.csv").write_bytes(b"old")
    with path.open("rb") as held:
        monkeypatch.setattr("time.sleep", lambda _: None)
        with pytest.raises(OSError, match=r"open in another program.*t\.csv"):
            check_outputs([(path, {".csv": ""})])
        with pytest.raises(OSError, match="open in another program"), replacing(path) as file:
            file.write(b"new")
        assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"old"]

        monkeypatch.setattr("time.sleep", lambda _: held.close())
        with replacing(path) as file:
            file.write(b"new")
    assert path.read_bytes() == b"new"
