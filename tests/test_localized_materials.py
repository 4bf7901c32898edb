"""Materials, from the tables that a Localizer makes of frames. The libraries are invented."""

import numpy as np
import pytest
from astropy.table import Table

import rotloc
from rotloc.base.tables import concatenate

SHAPE = (40, 40)
CAMERA = rotloc.Camera(offset=0, gain=1)
LIBRARY = {"grey": (1, 1, 1), "warm": (0.8, 1, 1.2), "dark": (0, 1, 1)}


@pytest.fixture(scope="module")
def channels(small_psf):
    return [rotloc.Channel(small_psf, CAMERA, name=name) for name in "bgr"]


def localized(channels, frames):
    return concatenate([r.sources for r in rotloc.Localizer(channels, SHAPE).map(frames)])


def one_source(channels, fluxes, frames, x=20.3):
    """The rows of a still source with these photons in each channel."""
    own = {f"flux_{k}": flux for k, flux in enumerate(fluxes)}
    source = Table([{"x": x, "y": 19.6, "z": 1.5, "flux": sum(fluxes)} | own])
    made = rotloc.simulate(channels, SHAPE, sources=source, frames=frames, seed=2)
    found = localized(channels, made.frames)
    assert len(found) == frames
    return found


def test_the_probability_is_that_of_being_right(channels):
    options = {"sources": 1, "frames": 150, "flux": 700, "library": LIBRARY, "seed": 1}
    made = rotloc.simulate(channels, SHAPE, **options)
    named = rotloc.classify(localized(channels, made.frames), LIBRARY)
    matches = rotloc.evaluate(named, made.truth, axial=3).matches
    named = named[matches["found"]]
    right = named["material"] == made.truth["material"][matches["true"]]
    said = np.asarray(named["material_probability"])
    assert len(named) > 140
    assert 0.7 < said.mean() < 0.95
    assert abs(np.sum(right - said)) < 3 * np.sqrt(np.sum(said * (1 - said)))
    assert np.count_nonzero(named["material"] == "unknown") <= 2


def test_a_track_tells_what_its_frames_cannot(channels):
    tracking = rotloc.track(one_source(channels, (190, 235, 280), 30))
    alone = rotloc.classify(tracking, LIBRARY, tracks=False)
    assert np.median(alone["material_probability"]) < 0.9
    together = rotloc.classify(tracking, LIBRARY)
    assert set(together["material"]) == {"warm"}
    assert together["material_probability"].min() > 0.999


def test_nothing_fits_a_material_outside_the_library(channels):
    named = rotloc.classify(one_source(channels, (900, 300, 900), 10), LIBRARY)
    assert set(named["material"]) == {"unknown"}
    assert not named["material_probability"].any()


def test_a_mixture_has_its_fractions(channels):
    library = {"cold": np.array([0.6, 0.3, 0.1]), "warm": np.array([0.1, 0.3, 0.6])}
    found = one_source(channels, 900 * library["cold"] + 2100 * library["warm"], 40)
    named = rotloc.classify(found, library, mixtures=True)
    deviations = (named["fraction_cold"] - 0.3) / named["fraction_cold_err"]
    assert abs(np.mean(deviations)) < 3 / np.sqrt(40)
    assert np.std(deviations) == pytest.approx(1, abs=3 / np.sqrt(80))
    assert set(named["material"]) == {"unknown"}
    assert named["mixture_p_value"].min() > 1e-3


@pytest.mark.parametrize("ending", [".csv", ".fits"])
def test_spectra_name_a_source_that_one_channel_does_not_see(cli, tmp_path, channels, ending):
    away = rotloc.Channel(channels[1].psf, CAMERA, [[1, 0, 30], [0, 1, 0]], name="g")
    # Over bands of 100 nm, the rising line has its values at 450, 550 and 650 nm.
    found = one_source([channels[0], away, channels[2]], (500, 1500, 2500), 3, x=30.3)
    assert np.isnan(found["flux_1"]).all()
    assert (found["flags"] & rotloc.Flag.UNSEEN).all()
    rotloc.write_table(found, f"t{ending}")
    (tmp_path / "spectra.csv").write_text("wavelength,flat,rising\n400,1,0\n700,1,3\n")
    options = "--quantity photons --bands 400nm:500nm,500nm:600nm,600nm:700nm"
    cli(*f"classify t{ending} --library spectra.csv {options} -o named.csv".split())
    named = rotloc.read_table("named.csv")
    assert set(named["material"]) == {"rising"}
    assert named["material_probability"].min() > 0.999
