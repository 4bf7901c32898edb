import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from astropy.table import Table
from matplotlib.image import imread
from PIL import Image
from scipy.io import savemat

from helpers import frame_of, python, rows
from rotloc.study import reproduction


@pytest.mark.parametrize("name", ["frames.fits", "frames.tif", "frames.npy"])
def test_simulate_localize_evaluate(cli, name):
    cli(*f"simulate -o {name} --truth truth.csv --sources 3 --frames 2 --flux 5000".split())
    cli("localize", name, "-o", "found.csv")
    assert set(Table.read("found.csv")["frame"]) == {0, 1}
    assert (
        "recall        100.00%" in cli("evaluate", "found.csv", "truth.csv", "--rule", "paper").out
    )


def test_a_psf_stack_and_standard_output(cli, psf):
    np.save("psf.npy", psf(np.linspace(21, -21, 43)))
    truth = cli("simulate", "-o", "frame.npy", "--sources", 1, "--flux", 9000).out
    found = cli("localize", "frame.npy", "--psf", "psf.npy", "--z", 21, -21).out
    found, truth = (Table.read(text, format="ascii.csv") for text in (found, truth))
    assert found["z"][0] == pytest.approx(truth["z"][0], abs=1)


def test_tune_prints_flags_that_localize_takes(cli, small_psf):
    small_psf.save("psf.fits")
    psf = "--psf", "psf.fits"
    cli("simulate", "-o", "f.npy", "--truth", "t.csv", "--sources", 2, "--shape", 40, 40, *psf)
    flags = [*psf, *cli("tune", "f.npy", "t.csv", *psf).out.split()]
    sources, voxels = (cli("localize", "f.npy", *flags, *more).out for more in ([], ["--lattice"]))
    assert 2 < sources.count("\n") <= voxels.count("\n")


def test_demo_scores_and_draws(cli):
    assert "12 tracks, with IDF1" in cli("demo").out
    assert imread("demo.png").std() > 0.1


def test_reproduce_prints_the_published_values_and_draws_the_figures(cli, monkeypatch):
    monkeypatch.setattr(reproduction, "QUICK", reproduction.Protocol(1, 1, 4))
    assert "(100.0/97.5)" in cli("reproduce", "--quick", "--density", 5, "-o", "out").out
    assert len(list(Path("out").glob("*.png"))) == 7
    assert min(Table.read("out/tables.csv")["recall"]) > 85


def test_info_names_the_fftw(cli):
    assert "from pyfftw" in cli("info").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.tif"], "missing.tif"),
        (["line.npy"], "line.npy"),
        (["frame.npy", "--method", "best"], "method must be one of"),
        (["frame.npy", "--threads", "many"], "--threads"),
        (["frame.npy", "--psf", "frame.npy"], "--z"),
    ],
)
def test_errors_take_one_line(cli, arguments, message):
    np.save("line.npy", np.ones(5))
    np.save("frame.npy", np.ones((9, 9)))
    (line,) = cli("localize", *arguments, status=2).err.splitlines()
    assert message in line


def test_help_loads_no_numerical_library():
    script = "import sys; from rotloc.cli import run; run(['localize', '-h']); print(*sys.modules)"
    assert not {"numpy", "scipy", "astropy"} & set(python(script).split())


def test_the_mask_is_written_for_a_modulator_and_as_heights(cli, psf):
    cli("mask", "-o", "slm.png", "--shape", 60, 80)
    np.testing.assert_array_equal(Image.open("slm.png"), psf.slm_image((60, 80)))
    cli(
        *[
            "mask",
            "-o",
            "plate.fits",
            "--shape",
            "64",
            "64",
            "--wavelength",
            "0.5um",
            "--index",
            "1.5",
        ]
    )
    assert fits.getdata("plate.fits").max() == pytest.approx(1000, rel=0.01)


def test_a_matlab_dictionary_serves_as_the_psf(cli, small_psf):
    stack = small_psf(np.linspace(9, -9, 21))
    savemat("A.mat", {"A": (stack / np.linalg.norm(stack, axis=(1, 2), keepdims=True)).T})
    np.save("frame.npy", frame_of(small_psf, (20, 31, 4, 9000)))
    command = ["localize", "frame.npy", "--psf", "A.mat", "--z", "9", "-9"]
    assert "--psf-axes" in cli(*command, status=2).err
    found = Table.read(cli(*command, "--psf-axes", "xyz").out, format="ascii.csv")
    np.testing.assert_allclose(rows(found, "xyz"), [(20, 31, 4)], atol=0.3)


SCOPE = "--aperture 0.2 --wavelength 532nm --focus 500 --focal-length 2.6 --pixel-pitch 3.45um"


@pytest.mark.parametrize(
    "command",
    [
        "simulate -o f.npy --frames 1000000000",
        "simulate -o f.npy --frames 1000 --shape 9000 9000",
        "simulate -o f.npy --sources 100000000",
        "simulate -o f.npy --sources 9000 --frames 9000 --speed 1",
        "simulate -o f.npy --background 1e30",
        "simulate -o f.npy --seed 1" + "0" * 50,
        "demo --sources 100000",
        "mask -o m.png --shape 100000 100000",
        "mask -o m.png --diameter 1e300",
        f"design {SCOPE} --flux 1e300",
        "localize frame.npy --median 1000000000",
        "localize frame.npy --threads 1000000",
        "localize frame.npy --region 0 0 9 100000000000000000000",
    ],
)
def test_an_absurd_size_is_refused_with_its_limit(cli, command):
    np.save("frame.npy", np.ones((9, 9)))
    (line,) = cli(*command.split(), status=2).err.splitlines()
    assert re.search(r"(at most|limit of) \d", line)


def test_a_frame_goes_from_tiff_to_csv_without_large_libraries(tmp_path, rng):
    tifffile.imwrite(frame := tmp_path / "frame.tif", rng.poisson(5, (40, 40)).astype("u2"))
    command = [sys.executable, "-X", "importtime", "-m", "rotloc", "localize", frame]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert "tifffile" in loaded
    assert not loaded & {"astropy", "h5py", "matplotlib", "scipy", "yaml"}
