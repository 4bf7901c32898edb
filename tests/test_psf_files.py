"""A PSF file gives back all that was known of the PSF, or says what is wrong with it."""

import dataclasses
import json
import pickle
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits

import rotloc
from rotloc.optics.field import Variation
from rotloc.optics.masks import Cells, Spiral
from rotloc.optics.model import Optics
from rotloc.optics.objective import Objective
from rotloc.optics.passband import Passband

RANDOM = np.random.default_rng(0)
PLAIN = rotloc.SampledPSF(RANDOM.random((4, 9, 9)), [-1, 0, 0.5, 2], z_unit="nm", pixel_size=110)
SPIRAL = Optics(sampling=4, mask=Spiral(3))
EVERYTHING = dataclasses.replace(
    Optics(
        sampling=4.1,
        integrate=False,
        passband=Passband.of({500: 1, 520: 3}, 505),
        microscope=Objective(na=1.4, wavelength=670, pixel_size=110, focus=-100 / 3),
        mask=Cells(RANDOM.random((8, 8))),
        wrapped=False,
        zernikes={np.int64(7): np.float32(0.1), 5: -1e-7 / 3},
        amplitude=Cells(RANDOM.random((3, 3))),
    ),
    **{f.name: RANDOM.uniform(0.1, 0.3) for f in dataclasses.fields(Optics) if f.default == 0.0},
)
ABERRATIONS = {6: RANDOM.normal(0, 0.1, 5)}
IMAGES = RANDOM.normal(0, 1e-4, (5, 4, 9, 9)).astype(np.float32)


def assert_same(found, wanted):
    if dataclasses.is_dataclass(wanted):
        assert type(found) is type(wanted)
        assert_same(vars(found), vars(wanted))
    elif isinstance(wanted, Mapping):
        assert list(found) == list(wanted)
        for key in wanted:
            assert_same(found[key], wanted[key])
    else:
        np.testing.assert_array_equal(found, wanted, strict=isinstance(wanted, np.ndarray))


@pytest.fixture
def path(tmp_path):
    whole = PLAIN._with(PLAIN._stack, EVERYTHING, Variation((40, 60), ABERRATIONS, IMAGES))
    whole.save(tmp_path / "psf.fits")
    return tmp_path / "psf.fits"


@pytest.mark.parametrize(
    ("optics", "variation"),
    [
        (SPIRAL, None),
        (None, Variation((40, 60), images=IMAGES)),
        (EVERYTHING, Variation((40, 60), ABERRATIONS, IMAGES)),
    ],
)
def test_a_psf_comes_back_bit_for_bit(tmp_path, optics, variation):
    saved = PLAIN._with(PLAIN._stack, optics, variation)
    saved.save(tmp_path / "psf.fits")
    loaded = rotloc.load_psf(tmp_path / "psf.fits")

    assert fits.getval(tmp_path / "psf.fits", "FORMAT") == 2
    assert_same(loaded._optics, optics)
    assert_same(loaded._variation, variation)
    assert (loaded.z_unit, loaded.pixel_size) == ("nm", 110)
    assert loaded.field_shape == saved.field_shape
    assert optics is None or loaded._optics.mirrored == optics.mirrored
    np.testing.assert_array_equal(loaded.at(3, 30)(0.2), saved.at(3, 30)(0.2))


@pytest.mark.parametrize("psf", [PLAIN, rotloc.RotatingPSF(1, size=9), rotloc.PupilPSF(size=9)])
def test_format_1_is_written_where_it_suffices(tmp_path, psf):
    psf.save(tmp_path / "psf.fits")
    with fits.open(tmp_path / "psf.fits") as hdus:
        assert [hdu.name for hdu in hdus] == ["PRIMARY", "Z"]
        assert (hdus[0].header["FORMAT"], hdus[0].header["BITPIX"]) == (1, -32)


def test_a_microscopes_psf_keeps_its_settings(tmp_path):
    microscope = rotloc.Microscope(na=1.4, wavelength=670, pixel_size=110, focus=300)
    microscope.psf(z_range=(0, 200), size=9).save(tmp_path / "psf.fits")
    assert vars(rotloc.load_psf(tmp_path / "psf.fits")._optics.microscope) == vars(microscope)


def test_the_manual_names_every_key_of_the_model():
    page = (Path(__file__).parent.parent / "docs" / "formats.md").read_text("utf-8")
    keys = {f.name for kind in (Optics, Passband, Variation) for f in dataclasses.fields(kind)}
    assert {key for key in keys if f"`{key}`" not in page} == set()


def test_a_pickled_psf_computes_the_same_bits(path):
    spiral, varying = rotloc.RotatingPSF(1, size=9), rotloc.load_psf(path)
    for psf in (spiral, varying):
        copy = pickle.loads(pickle.dumps(psf))
        np.testing.assert_array_equal(copy.at(3, 30)(-0.2), psf.at(3, 30)(-0.2))


def test_astropy_alone_reads_it(path):
    with fits.open(path, checksum=True) as hdus:
        hdus.verify("exception")
        model = json.loads(hdus["MODEL"].data["json"][0])
        assert model["optics"]["microscope"]["na"] == 1.4
        assert model["variation"]["zernikes"]["6"] == list(ABERRATIONS[6])
        np.testing.assert_array_equal(hdus[model["variation"]["images"]].data, IMAGES)


def test_a_file_that_is_cut_or_damaged_anywhere_is_refused(path):
    whole = path.read_bytes()
    with fits.open(path) as hdus:
        starts = [hdus.fileinfo(k)["datLoc"] for k in range(len(hdus))]
    cut = [whole[:end] for end in [*range(2880, len(whole), 2880), *(at + 9 for at in starts)]]
    flipped = [whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in starts]
    for data in cut + flipped:
        path.write_bytes(data)
        with pytest.raises(rotloc.InputError, match=r"psf\.fits: it is (damaged|cut short)"):
            rotloc.load_psf(path)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("optics.polarizer", 1.0, "optics.polarizer, which needs a newer rotloc"),
        ("optics.mask.kind", "Prism", "must be one of Cells, Spiral"),
        ("optics.sampling", 0, "sampling must be positive"),
        ("optics.blur", float("nan"), "blur must be a finite number"),
        ("optics.wrapped", "no", "true or false"),
        ("optics.zernikes", {"999": 1}, "Noll's index"),
        ("optics.amplitude.values", [[1, 2]], "must be square"),
        ("optics.passband.variance", -1, "variance must be at least 0"),
        ("optics.passband.profile", [1, 1], "sum to 1"),
        ("optics.microscope.na", 2, "less than n_immersion"),
        ("optics", None, "has no optics"),
        ("variation.shape", [0, 4], "at least 1"),
        ("variation.zernikes", {"6": [1, 2]}, "5 numbers"),
        ("variation.images", "Z", r"has shape \(4,\)"),
    ],
)
def test_an_inconsistent_model_is_refused(path, key, value, message):
    with fits.open(path, mode="update") as hdus:
        part = model = json.loads(hdus["MODEL"].data["json"][0])
        *parents, name = key.split(".")
        for parent in parents:
            part = part[parent]
        part[name] = value
        text = np.array([(json.dumps(model),)], [("json", "S2000")])
        hdus["MODEL"] = fits.BinTableHDU(text, name="MODEL")
    with pytest.raises(rotloc.InputError, match=message):
        rotloc.load_psf(path)
