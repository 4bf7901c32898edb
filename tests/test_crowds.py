"""The law of fluxes, effort, and each row's probability."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.stats import mannwhitneyu

import rotloc
from helpers import frame_of, rows
from rotloc.base.tables import ERRORS, concatenate

GRID = np.mgrid[16:110:26, 16:110:26].reshape(2, -1).T


def localized(psf, scene, **options):
    localize = rotloc.Localizer(psf, scene.frames.shape[1:], **options)
    return concatenate([result.sources for result in localize.map(scene.frames)])


def are_right(found, truth):
    """Whether each row has a true source of its own within four standard errors."""
    right = np.zeros(len(found), bool)
    for frame in np.unique(found["frame"]):
        own = np.flatnonzero(found["frame"] == frame)
        misses = rows(found[own], "xyz")[:, None] - rows(truth[truth["frame"] == frame], "xyz")
        near = (abs(misses) <= 4 * rows(found[own], ERRORS[:3])[:, None]).all(axis=2)
        i, j = linear_sum_assignment(near, maximize=True)
        right[own[i]] = near[i, j]
    return right


@pytest.fixture(scope="module")
def noisy_crowd(psf):
    return rotloc.simulate(psf, sources=35, frames=12, noise="gaussian", seed=3)


def test_like_fluxes_are_reported_as_the_pixels_have_them(psf):
    """The law knows them to a per cent, but neither they nor their errors may show that."""
    sources = np.c_[GRID, np.linspace(-15, 15, 16), np.full(16, 2000)]
    frames = [frame_of(psf, *sources, shape=(110, 110), seed=seed) for seed in range(10)]
    found = concatenate([r.sources for r in rotloc.Localizer(psf, (110, 110)).map(frames)])
    bound = rotloc.cramer_rao(psf, sources[:, 2], flux=2000)["flux_err"].mean()
    assert found["flux_err"].mean() == pytest.approx(bound, rel=0.15)
    assert np.std(found["flux"]) == pytest.approx(found["flux_err"].mean(), rel=0.2)


@pytest.mark.parametrize("effort", [1, 10])
def test_a_source_unlike_the_rest_is_kept_as_it_is(psf, effort):
    fluxes = np.r_[700, 4000, 6000, np.full(13, 2000)]
    sources = np.c_[GRID, np.linspace(-15, 15, 16), fluxes]
    found = rotloc.localize(frame_of(psf, *sources, shape=(110, 110)), psf, effort=effort).sources
    assert len(found) == 16
    assert abs((found["flux"] - np.sort(fluxes)[::-1]) / found["flux_err"]).max() < 3


def test_effort_explains_a_crowd_better(psf):
    """Its gain in accuracy is too noisy to show in a few frames: see benchmarks/crowds.py."""
    scene = rotloc.simulate(psf, (64, 64), sources=55, flux=(2000, 4000), frames=4, seed=1)
    quick, slow = (
        list(rotloc.Localizer(psf, (64, 64), effort=effort).map(scene.frames)) for effort in (1, 6)
    )
    gains = [a.summary.objective - b.summary.objective for a, b in zip(quick, slow, strict=True)]
    assert np.mean(gains) > 1
    found = concatenate([result.sources for result in slow])
    assert rotloc.evaluate(found, scene.truth, axial=2).jaccard > 0.88


def test_effort_is_repeatable_on_any_number_of_threads(small_psf):
    frame = rotloc.simulate(small_psf, (60, 300), sources=70, seed=1).frames[0]
    one, two = (rotloc.localize(frame, small_psf, effort=4, threads=n).sources for n in (1, 2))
    np.testing.assert_array_equal(rows(one, one.colnames), rows(two, two.colnames))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"effort": 0.5}, "effort"),
        ({"effort": np.nan}, "effort"),
        ({"effort": 5, "method": "kl-nc"}, "effort is for the default method"),
    ],
)
def test_a_bad_effort_is_refused(small_psf, options, message):
    with pytest.raises(rotloc.InputError, match=message):
        rotloc.Localizer(small_psf, (32, 32), **options)


@pytest.mark.parametrize("kind", ["noisy", "faint", "astigmatic"])
def test_the_probability_is_calibrated_and_ranks_rows(psf, astigmatic_psf, noisy_crowd, kind):
    if kind == "noisy":
        scene, found = noisy_crowd, localized(psf, noisy_crowd, noise="gaussian")
    elif kind == "faint":
        scene = rotloc.simulate(psf, flux=450, frames=25, seed=1)
        found = localized(psf, scene)
    else:
        options = {"sources": 70, "flux": (2000, 4000), "background": 20, "frames": 20, "seed": 1}
        scene = rotloc.simulate(astigmatic_psf, (64, 64), **options)
        found = localized(astigmatic_psf, scene)
    right, said = are_right(found, scene.truth), np.asarray(found["probability"])
    assert ((said >= 0) & (said <= 1)).all()
    assert 0.85 < right.mean() < 0.99
    assert said.mean() == pytest.approx(right.mean(), abs=0.05)
    assert mannwhitneyu(said[right], said[~right]).statistic > 0.8 * right.sum() * (~right).sum()


def test_a_bright_lone_source_is_sure(psf):
    assert rotloc.localize(frame_of(psf, (30, 30, 3, 5000)), psf).sources["probability"] > 0.995


def test_peaks_of_noise_are_in_doubt(psf, rng):
    localize = rotloc.Localizer(psf, (48, 48), false_alarm_rate=0.3)
    found = concatenate([r.sources for r in localize.map(rng.poisson(50, (80, 48, 48)))])
    assert len(found) > 10
    assert np.median(found["probability"]) < 0.6


def test_the_errors_of_a_row_that_stands_for_two_cover_them(astigmatic_psf, rng):
    places = np.mgrid[8:64:8, 8:64:8].reshape(2, -1).T + rng.uniform(-1, 1, (49, 2))
    sources = np.c_[places, rng.uniform(-300, 300, 49), np.full(49, 3000)]
    twin = np.add(sources[24], (0.4, 0.3, 40, 0))
    found = rotloc.localize(
        frame_of(astigmatic_psf, *sources, twin, background=20), astigmatic_psf
    ).sources
    both, others = found[0], found[1:]
    assert len(found) == 49
    assert abs(both["x"] - twin[0]) < 2 * both["x_err"]
    assert abs(both["y"] - twin[1]) < 2 * both["y_err"]
    assert abs(both["flux"] - twin[3]) < 2 * both["flux_err"]
    assert others["flux_err"].max() < 0.1 * 3000
    bounds = rotloc.cramer_rao(astigmatic_psf, others["z"], flux=3000, background=20)
    assert np.median(others["x_err"] / bounds["x_err"]) == pytest.approx(1, abs=0.05)
