"""The commands that find an instrument's PSF."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import rotloc
from helpers import frame_of
from rotloc.optics.field import Variation


def test_a_stretch_of_frames_may_span_files(tmp_path):
    for name, start, side in (("a", 0, 9), ("b", 5, 9), ("c", 10, 12)):
        np.save(
            tmp_path / name, np.arange(start, start + 5)[:, None, None] + np.zeros((side, side))
        )
    movie = rotloc.read_frames(tmp_path)
    for first, last, runs in ((3, 9, [7]), (8, 10, [2, 1]), (10, 12, [3]), (0, 0, [1])):
        some = movie._between(first, last)
        assert [frame[0, 0] for frame in some] == list(range(first, last + 1))
        assert [len(numbers) for _, numbers in some._runs()] == runs
        assert some.shape == movie[first].shape
    assert len(movie) == 15


MICROSCOPE = """
z = [-600, 600]

[microscope]
NA = 1.2
wavelength = "0.6 um"
pixel size (nm) = 120
n_immersion = 1.4
n_sample = 1.36
focus = "0.7 um"
z_range (um) = [0.3, 1]
"""


def test_one_configuration_takes_a_microscope_from_beads_to_heights(cli):
    scope = rotloc.Microscope(
        na=1.2, wavelength=600, pixel_size=120, n_immersion=1.4, n_sample=1.36, focus=700
    )
    design = {"zernikes": {6: 0.7}, "size": 25}
    beads = [
        frame_of(psf, (20, 20, 0, 1e5), shape=(40, 40), seed=seed)
        for seed, focus in enumerate(np.linspace(-600, 600, 9))
        for psf in [replace(scope, focus=focus).psf(z_range=(0, 50), **design)]
    ]
    np.save("beads.npy", beads)
    np.save("cell.npy", frame_of(scope.psf(z_range=(0, 1000), **design), (30, 20, 850, 3e4)))
    Path("scope.toml").write_text(MICROSCOPE)

    cli("calibrate", "beads.npy", "--config", "scope.toml", "-o", "psf.fits")
    psf = rotloc.load_psf("psf.fits")
    assert psf.z_range == pytest.approx((300, 1000))
    assert vars(psf._optics.microscope) == pytest.approx(vars(scope))
    cli("localize", "cell.npy", "--config", "scope.toml", "--psf", "psf.fits", "-o", "found.csv")
    assert list(rotloc.read_table("found.csv")["z_nm"]) == pytest.approx([850], abs=25)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--na 1.4", "the microscope also needs --wavelength"),
        ("--focus 2um", "the microscope also needs --na"),
        ("--wavelength 600", "the microscope also needs --na"),
        ("--na 1.4 --wavelength 600 --pixel-size 99 --z-unit um --focus 2", "with its unit"),
        ("--config telescope.toml", "missing.npy"),
    ],
)
def test_half_a_microscope_is_refused_and_a_telescope_is_not_one(cli, flags, message):
    Path("telescope.toml").write_text("aperture = 0.2\nwavelength = 532e-9\nfocus = 500")
    command = f"calibrate missing.npy --z 0 9 -o psf.fits {flags}"
    assert message in cli(*command.split(), status=2).err


def test_beads_across_the_field_give_a_psf_that_varies(cli):
    design = rotloc.PupilPSF(zernikes={6: 0.8}, z_range=(-3, 3), size=21)
    variation = Variation((90, 100), {5: np.array([0.3, 0, 0, 0, 0])})
    true = design._with(design._stack, design._optics, variation)
    places = [(x, y) for x in (17, 50, 83) for y in (15, 45, 75)]
    beads = [
        frame_of(true, *((*place, z, 5e4) for place in places), shape=(90, 100), seed=seed)
        for seed, z in enumerate(np.linspace(-3, 3, 7))
    ]
    np.save("beads.npy", beads)
    command = "calibrate beads.npy --z -3 3 --size 21 --field -o psf.fits"
    assert "varies over frames of 90 × 100" in cli(*command.split()).err
    psf, wanted = rotloc.load_psf("psf.fits"), true.at(83, 45)(0)
    assert abs(psf.at(83, 45)(0) - wanted).sum() < 0.5 * abs(psf(0) - wanted).sum()


def test_learn_finds_an_aberration_in_the_frames_and_pixels_that_it_is_given(cli, small_psf):
    built = rotloc.RotatingPSF(3, size=32, zernikes={6: 0.4})
    camera = rotloc.Camera(offset=100, gain=2)
    options = {"sources": 4, "frames": 2, "flux": 2e4, "camera": camera, "seed": 1}
    before, after = (rotloc.simulate(p, (64, 64), **options).frames for p in (small_psf, built))
    after[:, 30:34, 30:34], mask = 5000, np.zeros((64, 64))
    mask[30:34, 30:34] = 1
    np.save("movie.npy", np.vstack([before, before, after]))
    np.save("mask.npy", mask)
    small_psf._with(small_psf._stack, small_psf._optics).save("start.fits")

    command = "learn movie.npy --psf start.fits --offset 100 --gain 2 --mask mask.npy -o psf.fits"
    said = cli(*command.split(), "--between", 4, 5)
    assert "round 1" in said.err
    assert re.search(r"astigmatism.* 0\.(39|40)\d\d ± ", said.out)
    was, now = map(float, re.findall(r"([\d.]+)%", said.out)[-2:])
    assert now < was / 3
    assert abs(rotloc.load_psf("psf.fits")(2) - built(2)).sum() < 0.03
    assert imread("psf.png").std() > 0.05


def test_learn_claims_nothing_of_frames_with_no_source(cli, rng):
    np.save("empty.npy", rng.poisson(5, (40, 40)))
    said = cli("learn", "empty.npy", "--zones", 1, "-o", "psf.fits")
    assert "too poor" in said.err
    assert said.out == ""


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("a.npy -o psf.fits --between 1 2", "no frames 1 to 2 among 0 to 1"),
        ("a.npy b.npy -o psf.fits", "differs from the frames before it"),
        ("a.npy -o start.fits --psf start.fits", "start.fits"),
        ("a.npy -o psf.csv", ".fits"),
    ],
)
def test_learn_refuses_before_it_starts(cli, small_psf, arguments, message):
    np.save("a.npy", np.ones((2, 9, 9)))
    np.save("b.npy", np.ones((2, 8, 9)))
    small_psf.save("start.fits")
    assert message in cli("learn", *arguments.split(), status=2).err
