"""A channels file gives back every field of every channel, or says what is wrong with it."""

import dataclasses
import json

import numpy as np
import pytest
from astropy.io import fits

import rotloc
from rotloc.io.channel_file import holds_channels
from rotloc.optics.field import Variation
from test_psf_files import ABERRATIONS, EVERYTHING, IMAGES, PLAIN, assert_same

RANDOM = np.random.default_rng(0)
SPIRAL = rotloc.RotatingPSF(1, size=9, passband=(500, 600))
VARYING = PLAIN._with(PLAIN._stack, EVERYTHING, Variation((40, 60), ABERRATIONS, IMAGES))
FULL = rotloc.Channel(
    VARYING,
    rotloc.Camera(offset=RANDOM.random((40, 120)), gain=0.47, em_gain=3, saturation=4095),
    [[-1, 0.01, 59 + 1 / 3], [0.02, 1, 0.1]],
    0.4,
    z_offset=-1 / 3,
    region=(60, 0, 60, 40),
    mask=RANDOM.random((40, 120)) < 0.1,
    background=RANDOM.random((40, 120)),
    name="Hα '赤' $x$ \\u0041\n \0",
)
FIRST = rotloc.Channel(PLAIN, region=(0, 0, 60, 40), background=2.5, name="PSF0")
SMALL = rotloc.Channel(SPIRAL, rotloc.Camera(gain=np.ones((2, 2))), mask=np.eye(2))


@pytest.fixture
def path(tmp_path):
    rotloc.save_channels([FIRST, FULL], tmp_path / "channels.fits")
    return tmp_path / "channels.fits"


@pytest.mark.parametrize("saved", [[FIRST, FULL], [SMALL]])
def test_every_field_comes_back(path, saved):
    rotloc.save_channels(saved, path)
    for found, wanted in zip(rotloc.load_channels(path), saved, strict=True):
        for name in ("_stack", "_z", "_optics", "_variation", "z_unit", "pixel_size"):
            assert_same(getattr(found.psf, name), getattr(wanted.psf, name))
        assert_same(dataclasses.replace(found, psf=wanted.psf), wanted)
        assert found.name == wanted.name
    assert all(getattr(FULL, field.name) is not None for field in dataclasses.fields(FULL))


def test_a_shared_psf_stays_shared(path):
    rotloc.save_channels([rotloc.Channel(SPIRAL), rotloc.Channel(SPIRAL, z_offset=1)], path)
    first, second = rotloc.load_channels(path)
    assert first.psf is second.psf


def test_astropy_alone_reads_it(path):
    with fits.open(path, checksum=True) as hdus:
        hdus.verify("exception")
        record = json.loads(hdus["CHANNELS"].data["json"][0])[1]
        assert record["transform"] == FULL.transform.tolist()
        np.testing.assert_array_equal(hdus[record["mask"]].data, FULL.mask)
        np.testing.assert_array_equal(hdus[record["psf"]].data, VARYING._stack)


def test_a_file_that_is_cut_or_damaged_is_refused(path):
    whole = path.read_bytes()
    with fits.open(path) as hdus:
        places = [hdus.fileinfo(k) for k in range(1, len(hdus))]
    cut = [whole[: place["hdrLoc"]] for place in places]
    starts = [place["datLoc"] for place in places[::3]]
    flipped = [whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in starts]
    for data in [*cut, *flipped, whole[: starts[-1] + 9]]:
        path.write_bytes(data)
        with pytest.raises(rotloc.InputError, match=r"channels\.fits: it is (damaged|cut short)"):
            rotloc.load_channels(path)


def test_newer_files_are_refused(path):
    with fits.open(path, mode="update") as hdus:
        text = np.array([('[{"psf": "PSF0", "lens": 1}]',)], [("json", "S40")])
        hdus["CHANNELS"] = fits.BinTableHDU(text, name="CHANNELS")
    with pytest.raises(rotloc.InputError, match="lens, which needs a newer rotloc"):
        rotloc.load_channels(path)
    fits.setval(path, "FORMAT", value=2)
    with pytest.raises(rotloc.InputError, match="format 2, which needs a newer rotloc"):
        rotloc.load_channels(path)


def test_other_files_are_told_apart(path, tmp_path):
    PLAIN.save(psf := tmp_path / "psf.fits")
    (text := tmp_path / "notes.txt").write_text("channels")
    assert [holds_channels(p) for p in (path, psf, text, tmp_path)] == [True, False, False, False]
    with pytest.raises(rotloc.InputError, match="a set of channels, not one PSF"):
        rotloc.load_psf(path)
    with pytest.raises(rotloc.InputError, match="one PSF, not a set of channels"):
        rotloc.load_channels(psf)
    with pytest.raises(rotloc.InputError, match="not a channels file"):
        rotloc.load_channels(text)
