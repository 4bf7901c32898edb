"""Any pupil, its exports, and the contract that every kind of PSF keeps."""

import pickle

import numpy as np
import pytest
from astropy.io import fits
from scipy.special import j1

import rotloc
from helpers import frame_of, rows
from rotloc.optics.zernike import zernike

SMALL = {"z_range": (-10, 10), "size": 48}


def make_psf(kind, folder):
    spiral = rotloc.RotatingPSF(5, **SMALL)
    depths = np.linspace(-10, 10, 21)
    if kind == "pupil":
        return rotloc.PupilPSF(zernikes={6: 1.0}, obscuration=0.2, z_range=(-3, 3), size=41)
    if kind == "sampled":
        return rotloc.SampledPSF(7 * spiral(depths)[:, 2:-1], 40 * depths, z_unit="nm")
    if kind == "calibrated":
        beads = [frame_of(spiral, (31.3, 30.6, z, 1e6), seed=k) for k, z in enumerate(depths)]
        return rotloc.calibrate(beads, depths, pixel_size=110)
    if kind == "loaded":
        spiral.save(folder / "psf.fits")
        return rotloc.load_psf(folder / "psf.fits")
    return spiral


@pytest.mark.parametrize("kind", ["rotating", "pupil", "sampled", "calibrated", "loaded"])
def test_every_psf_keeps_the_contract(kind, tmp_path):
    psf = make_psf(kind, tmp_path)
    low, high = psf.z_range
    z = low + 0.63 * (high - low)
    image = psf(z)
    assert image.shape == psf.shape
    assert psf([low, high]).shape == (2, *psf.shape)
    assert image.min() > -1e-3 * image.max()
    assert 0.75 < image.sum() < 1 + 1e-6
    assert type(psf).__name__ in repr(psf)

    centre = (psf.shape[1] // 2, psf.shape[0] // 2, z, 1)
    rendered = frame_of(psf, centre, shape=psf.shape, noise=None, background=0)
    np.testing.assert_allclose(rendered, image, atol=1e-3 * image.max())

    psf.save(tmp_path / "copy.fits")
    for copy in (pickle.loads(pickle.dumps(psf)), rotloc.load_psf(tmp_path / "copy.fits")):
        np.testing.assert_allclose(copy(z), image, atol=1e-3 * image.max())
        assert (copy.z_range, copy.z_unit, copy.pixel_size) == (
            psf.z_range,
            psf.z_unit,
            psf.pixel_size,
        )

    source = (20.3, 31.6, z, 2e4)
    found = rotloc.localize(frame_of(psf, source), psf).sources
    bound = rows(rotloc.cramer_rao(psf, z, flux=2e4), ("x_err", "y_err", "z_err", "flux_err"))
    assert len(found) == 1
    assert (abs(rows(found) - source) < 4.5 * bound).all()


@pytest.mark.parametrize("obscuration", [0, 0.4])
def test_a_clear_pupil_gives_airys_pattern(obscuration):
    psf = rotloc.PupilPSF(obscuration=obscuration, integrate=False, size=33)
    v = 2 * np.pi * np.hypot(*(np.mgrid[:33, :33] - 16)) / 4 + 1e-9
    field = 2 * (j1(v) - obscuration * j1(obscuration * v)) / v
    airy = np.pi * field**2 / (1 - obscuration**2) / 16
    np.testing.assert_allclose(psf(0), airy, atol=1e-3 * airy.max())


def test_a_pixel_holds_the_mean_over_its_area():
    fine = rotloc.RotatingPSF(3, sampling=30, size=15 * 11)(2.0)
    coarse = rotloc.RotatingPSF(3, sampling=2, size=11, integrate=True)(2.0)
    np.testing.assert_allclose(coarse, fine.reshape(11, 15, 11, 15).sum(axis=(1, 3)), atol=3e-4)


def test_zernikes_are_nolls():
    y, x = np.mgrid[-1:1:601j, -1:1:601j]
    modes = np.array([zernike(j, x, y)[np.hypot(x, y) < 1] for j in range(1, 23)])
    np.testing.assert_allclose(modes @ modes.T / modes.shape[1], np.eye(22), atol=0.01)
    r2 = x**2 + y**2
    known = {3: 2 * y, 6: 6**0.5 * (x**2 - y**2), 8: 8**0.5 * (3 * r2 - 2) * x}
    for j, polynomial in known.items():
        np.testing.assert_allclose(zernike(j, x, y), polynomial, atol=1e-9)


def test_the_defocus_zernike_moves_the_depth():
    shifted = rotloc.RotatingPSF(zernikes={4: 1.5 / 12**0.5}, **SMALL)
    np.testing.assert_allclose(shifted(2), rotloc.RotatingPSF(**SMALL)(3.5), atol=2e-5)


def test_an_exported_mask_gives_its_psf_again():
    spiral = rotloc.RotatingPSF(**SMALL)
    grey = spiral.slm_image((512, 600))[:, 44:-44]
    height = spiral.height_map((512, 512), wavelength=532, index=1.46)
    assert grey.dtype == np.uint8
    for delay in (grey / 256, height * 0.46 / 532):
        again = rotloc.PupilPSF(2 * np.pi * delay, integrate=False, **SMALL)
        np.testing.assert_allclose(again(4), spiral(4), atol=0.01 * spiral(4).max())


def test_a_newer_or_damaged_psf_file_is_refused(tmp_path):
    path = tmp_path / "psf.fits"
    rotloc.RotatingPSF(**SMALL).save(path)
    whole = path.read_bytes()
    path.write_bytes(whole[:9000] + b"\x07" + whole[9001:])
    with pytest.raises(rotloc.InputError, match=r"psf\.fits.*checksum"):
        rotloc.load_psf(path)
    fits.setval(path, "FORMAT", value=3)
    with pytest.raises(rotloc.InputError, match="newer rotloc"):
        rotloc.load_psf(path)


@pytest.mark.parametrize("options", [{"size": 24}, {"size": 21, "integrate": True}])
def test_the_rotating_masks_symmetry_changes_no_image(options):
    z = [4.0, -4.0, 0.0, -1.5]
    quick, whole = (rotloc.RotatingPSF(3, zernikes=none, **options)(z) for none in ({}, {6: 0}))
    np.testing.assert_allclose(quick, whole, atol=2e-6 * whole.max())
