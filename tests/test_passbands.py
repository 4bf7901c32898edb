"""A broad band's PSF is the sum over wavelengths of one plate's."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from astropy import units

import rotloc
from helpers import frame_of, rows
from rotloc import InputError
from rotloc.optics.passband import Passband

SIZE = 24


def direct(colour, made_for, zeta, zones=3, wrapped=True, astigmatism=0.0, size=SIZE):
    """One wavelength's image, with 4 pixels per λ/R at `made_for`."""
    u = (np.arange(300) + 0.5) / 150 - 1
    x, y, ratio = u[None], u[:, None], made_for / colour
    plate = -np.ceil(zones * (x**2 + y**2)) * np.arctan2(y, x)
    delay = plate % (2 * np.pi) if wrapped else plate
    delay = delay + zeta * (x**2 + y**2) + astigmatism * 6**0.5 * (x**2 - y**2)
    field = (x**2 + y**2 < 1) * np.exp(1j * ratio * delay)
    waves = np.exp(2j * np.pi * ratio / 4 * np.outer(np.arange(size) - size // 2, u)) / 150
    return abs(waves @ field @ waves.T) ** 2 / np.pi * (ratio / 4) ** 2


def distance(image, wanted):
    return np.linalg.norm(image - wanted) / np.linalg.norm(wanted)


@pytest.mark.parametrize(
    ("band", "made_for", "wrapped"),
    [
        ({400: 1, 700: 1}, 550, True),
        ({450: 0, 500: 3, 800: 1}, 500, True),
        ({500: 1, 600: 1}, 450, False),
    ],
)
def test_images_agree_with_a_sum_over_wavelengths(band, made_for, wrapped):
    colours = np.linspace(min(band), max(band), 57)[1::2]
    shares = np.interp(colours, list(band), list(band.values()))
    images = [direct(colour, made_for, -4, wrapped=wrapped, astigmatism=0.3) for colour in colours]
    wanted = np.average(images, 0, shares)
    psf = rotloc.RotatingPSF(
        3, zernikes={6: 0.3}, size=SIZE, passband=band, wavelength=made_for, wrapped=wrapped
    )
    assert distance(psf(-4), wanted) < 0.005
    assert distance(direct(made_for, made_for, -4, astigmatism=0.3), wanted) > 0.1


@pytest.mark.parametrize(("colour", "kept"), [(548, 0.78), (845, 0.36)])
def test_a_stepped_plate_is_right_at_one_wavelength_only(colour, kept):
    """A blazed grating's efficiency, sinc²(1 − 400/λ), is the share that stays in the spiral."""
    y, x = np.mgrid[-1:1:200j, -1:1:200j]
    optics = rotloc.RotatingPSF(passband=(400, 900), wavelength=400)._optics
    error = optics.plate(x, y, colour / 400) - optics.plate(x, y)
    assert abs(np.exp(1j * error[np.hypot(x, y) < 1]).mean()) ** 2 == pytest.approx(kept, abs=0.015)


def test_two_narrow_lines_are_not_missed():
    lines = {499.99: 0, 500: 3, 500.01: 0, 649.99: 0, 650: 1, 650.01: 0}
    psf = rotloc.RotatingPSF(3, size=SIZE, passband={300: 0, **lines, 3000: 0}, wavelength=500)
    assert distance(psf(2), 0.75 * direct(500, 500, 2) + 0.25 * direct(650, 500, 2)) < 0.005


def test_a_narrow_band_is_one_wavelength_in_any_unit():
    narrow = rotloc.RotatingPSF(3, size=SIZE, passband=[0.5319, 0.5321] * units.um)
    assert distance(narrow(3), rotloc.RotatingPSF(3, size=SIZE)(3)) < 1e-3


def test_a_flat_bands_colours_are_gauss_and_legendres():
    colours, shares = np.transpose(Passband.of((400, 600), None).colours(30))
    nodes, weights = np.polynomial.legendre.leggauss(len(colours))
    np.testing.assert_allclose([colours, shares], [1 + nodes / 5, weights / 2], atol=1e-4)


@pytest.mark.parametrize(
    ("light", "message"),
    [
        ({"passband": 500}, "two numbers"),
        ({"passband": (500, 500)}, "different wavelengths"),
        ({"passband": {500: 0, 600: 0}}, "no light"),
        ({"passband": {500: 1, 600: -1}}, "at least 0"),
        ({"passband": ("500 s", 600)}, "a length"),
        ({"passband": (500, 600), "wavelength": 0.55}, "check their units"),
    ],
)
def test_an_impossible_band_is_refused(light, message):
    with pytest.raises(InputError, match=message):
        rotloc.PupilPSF(**light)


def test_a_telescopes_band_is_seen_through_the_plate_for_its_wavelength(telescope):
    sunlit = replace(telescope, passband=("550 nm", 700e-9))
    assert replace(sunlit, focus=500) == sunlit != telescope
    assert hash(sunlit) == hash(replace(sunlit))
    settings = {"size": SIZE, "integrate": False, "sampling": 4}
    wanted = np.mean([direct(colour, 532, 5) for colour in np.arange(555, 700, 10)], axis=0)
    assert distance(sunlit.psf(3, **settings)(5), wanted) < 0.005
    assert distance(telescope.psf(3, passband=(550, 700), **settings)(5), wanted) < 0.005
    with pytest.raises(InputError, match="passband ends at 700 m"):
        replace(telescope, passband=(550, 700))
    with pytest.raises(InputError, match="to the Telescope itself"):
        telescope.psf(passband=(550, 700), wavelength=600)


def test_a_band_costs_precision_in_a_design(telescope):
    line, band = (
        rotloc.design(replace(telescope, passband=passband), zones=[2])
        for passband in (None, (450e-9, 650e-9))
    )
    assert 1.02 < band.table["range_err"][0] / line.table["range_err"][0] < 2
    assert f"{telescope.sampling * 450 / 532:.2f} pixels per λ/R at 450 nm" in str(band)


def test_flags_and_keys_give_a_band(cli):
    psf = rotloc.RotatingPSF(2, z_range=(-3, 3), passband=(600, 700), wavelength=550)
    np.save("frame.npy", frame_of(psf, (30, 31, 2, 1e5)))
    Path("band.toml").write_text("zones = 2\nz = [-3, 3]\npassband (um) = [0.6, 0.7]")
    command = "localize", "frame.npy", "--config", "band.toml", "-o", "found.csv"
    assert "warning" not in cli(*command, "--wavelength", "550nm").err
    np.testing.assert_allclose(
        rows(rotloc.read_table("found.csv"), "xyz"), [(30, 31, 2)], atol=0.05
    )

    psf.save("psf.fits")
    cli(*command, "--psf", "psf.fits")
    refusal = cli(*command, "--psf", "psf.fits", "--passband", 600, 700, status=2).err
    assert "--passband describes the rotating PSF" in refusal
