"""`learn_psf`, on frames from an instrument that differs from the start in a known way."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import ndimage

import rotloc
from helpers import rows
from rotloc.calibration.learning.coverage import covered
from rotloc.calibration.learning.evidence import weigh
from rotloc.calibration.learning.terms import LOW_ZERNIKES, Term, aberrations
from rotloc.optics.field import Variation

SMALL = {"zones": 3, "size": 32}
WAVEFRONT = {5: 0.25, 7: -0.3, 11: 0.15}


def frames_through(psf, count=4, shape=(64, 64), sources=6, flux=8000, **options):
    return rotloc.simulate(
        psf, shape, frames=count, sources=sources, flux=flux, seed=3, **options
    ).frames


def distance(psf, true):
    z = np.linspace(*true.z_range, 9)
    return np.linalg.norm(psf(z) - true(z)) / np.linalg.norm(true(z))


def values_of(psf):
    return dict(psf.terms.iterrows("term", "value"))


@pytest.fixture(scope="module")
def aberrated():
    return rotloc.RotatingPSF(**SMALL, zernikes=WAVEFRONT)


@pytest.fixture(scope="module")
def lines():
    return []


@pytest.fixture(scope="module")
def learned(small_psf, aberrated, lines):
    return rotloc.learn_psf(frames_through(aberrated), small_psf, progress=lines.append)


def test_aberrations_are_found_within_their_errors(learned, small_psf, aberrated):
    assert distance(learned, aberrated) < 0.04 < 0.3 < distance(small_psf, aberrated)
    assert learned.error_after < 0.03 < 0.15 < learned.error_before
    assert learned.field_shape is None
    for term, value, error in learned.terms.iterrows("term", "value", "error"):
        if term.startswith("Z"):
            assert abs(value - WAVEFRONT.get(int(term.split()[0][1:]), 0)) < 4 * error < 0.05


def test_progress_is_told(learned, lines):
    assert [line.split(":")[0] for line in lines[:2]] == ["the start", "round 1"]


def test_it_saves_pickles_and_draws(learned, tmp_path):
    learned.save(tmp_path / "psf.fits")
    for copy in rotloc.load_psf(tmp_path / "psf.fits"), pickle.loads(pickle.dumps(learned)):
        np.testing.assert_array_equal(copy(1.5), learned(1.5))
    figure = learned.plot()
    figure.savefig(tmp_path / "sheet.png")
    assert any("A residual after" in axes.get_title() for axes in figure.axes)


def test_threads_and_streams_change_nothing(learned, small_psf, aberrated):
    again = rotloc.learn_psf(iter(frames_through(aberrated)), small_psf, threads=1)
    np.testing.assert_allclose(again(0), learned(0), atol=1e-6)


@pytest.mark.parametrize("wrapped", [True, False])
def test_a_band_and_an_obscuration_are_told_apart(small_psf, wrapped):
    true = rotloc.RotatingPSF(**SMALL, obscuration=0.35, passband=(400, 600), wrapped=wrapped)
    psf = rotloc.learn_psf(frames_through(true, flux=30000), small_psf)
    assert distance(psf, true) < 0.05
    assert values_of(psf)["obscured area"] == pytest.approx(0.35**2, rel=0.2)
    assert values_of(psf)["bandwidth²"] == pytest.approx(0.4**2 / 12, rel=0.3)


def test_an_echo_that_no_pupil_makes_is_corrected(astigmatic_psf):
    z = np.linspace(-400, 400, 21)
    images = astigmatic_psf(z)
    true = rotloc.SampledPSF(images + 0.12 * ndimage.shift(images, (0, 2, -2)), z, z_unit="nm")
    psf = rotloc.learn_psf(frames_through(true, count=8, sources=10), astigmatic_psf)
    chi_squares = [
        np.mean([rotloc.localize(f, each).summary.chi_square for f in frames_through(true)])
        for each in (psf, true)
    ]
    assert chi_squares[0] < chi_squares[1] + 0.02
    assert (psf.z_unit, psf.z_range) == ("nm", (-400, 400))


def test_a_field_is_learned_unless_it_is_ruled_out(small_psf):
    shape, sizes = (80, 112), {6: np.array([0.4, 0, 0, 0, 0])}
    true = small_psf._with(small_psf._stack, small_psf._optics, Variation(shape, sizes))
    frames = frames_through(true, count=3, shape=shape, sources=12)
    psf = rotloc.learn_psf(frames, small_psf)
    assert psf.field_shape == shape
    for place in (10, 10), (100, 60):
        assert distance(psf.at(*place), true.at(*place)) < 0.05
    assert rotloc.learn_psf(frames[:1], small_psf, field=False).field_shape is None


@pytest.mark.parametrize(
    ("low", "high", "expected"), [(0, 128, True), (40, 88, False), (0, 64, False)]
)
def test_a_field_needs_sources_that_span_the_frame(rng, low, high, expected):
    sources = np.c_[rng.uniform(low, high, (100, 2)), np.ones((100, 2))]
    lesson = SimpleNamespace(sources=sources, faintest_telling=1, place=lambda row: row[:2])
    terms = aberrations(LOW_ZERNIKES, field=True)
    told = covered(terms, [lesson], Variation((128, 128)))
    assert list(told) == [expected or "×" not in term.name for term in terms]


def test_streaks_teach_too(small_psf, aberrated):
    frames = frames_through(aberrated, sources=5, flux=15000, max_streak=7)
    assert distance(rotloc.learn_psf(frames, small_psf, max_streak=10), aberrated) < 0.06


def test_a_good_psf_comes_to_no_harm(small_psf):
    psf = rotloc.learn_psf(
        frames_through(small_psf, boundary="periodic"), small_psf, boundary="periodic"
    )
    assert not len(psf.terms)
    np.testing.assert_array_equal(psf._stack, small_psf._stack)


@pytest.mark.parametrize(("sources", "words"), [(2, "could hide"), (0, "no source")])
def test_poor_frames_are_called_poor(small_psf, sources, words):
    frames = frames_through(small_psf, count=1, sources=sources, flux=500)
    with pytest.warns(rotloc.RotlocWarning, match=f"too poor.*{words}"):
        psf = rotloc.learn_psf(frames, small_psf)
    assert distance(psf, small_psf) < 1e-3
    assert psf.plot().axes


def test_a_camera_a_mask_and_a_region_are_heeded(small_psf, aberrated):
    camera = rotloc.Camera(offset=100, gain=2, read_noise=1.5)
    frames = frames_through(aberrated, shape=(64, 96), sources=9, camera=camera).copy()
    mask = np.zeros((64, 96), bool)
    frames[:, :, :20] = frames[:, 30:33] = 60000
    mask[30:33] = True
    psf = rotloc.learn_psf(frames, small_psf, camera=camera, mask=mask, region=(20, 0, 76, 64))
    assert distance(psf, aberrated) < 0.05


def test_sources_are_then_where_they_belong(learned, aberrated):
    scene = rotloc.simulate(aberrated, (64, 64), sources=5, flux=5000, seed=8)
    found, true = (
        rows(t, "xyz") for t in (rotloc.localize(scene.frames[0], learned).sources, scene.truth)
    )
    np.testing.assert_allclose(found[found[:, 2].argsort()], true[true[:, 2].argsort()], atol=0.4)


@pytest.mark.parametrize(
    ("frames", "options", "words"),
    [
        ([], {}, "no frames"),
        ("movie.tif", {}, "sequence of images"),
        ([np.ones((40, 40)), np.ones((40, 41))], {}, "shape"),
        (np.ones((1, 40, 40)), {"progress": True}, "progress"),
    ],
)
def test_bad_input_is_named(small_psf, frames, options, words):
    with pytest.raises(rotloc.InputError, match=words):
        rotloc.learn_psf(frames, small_psf, **options)


def test_evidence_takes_a_cause_and_leaves_its_look_alike_and_noise(rng):
    design = rng.normal(size=(400, 4))
    design[:, 1] = design[:, 0] + 0.3 * design[:, 1]
    data = 0.8 * design[:, 0] + rng.normal(size=400)
    belief = weigh([Term(n, "", n, 1) for n in "abcd"], design.T @ design, design.T @ data)
    alone = design[:, 0] @ data / (design[:, 0] @ design[:, 0])
    np.testing.assert_allclose(belief.values, [alone, 0, 0, 0], atol=0.005)
    assert belief.errors[0] == pytest.approx(1 / np.linalg.norm(design[:, 0]), rel=0.01)
