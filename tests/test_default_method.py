from itertools import product

import numpy as np
import pytest
from scipy import ndimage
from scipy.optimize import minimize

import rotloc
from helpers import frame_of, rows, table
from rotloc import Flag
from rotloc.base.runtime import core
from rotloc.base.tables import ERRORS, concatenate

PAIR = np.array([(30.3, 31.6, 4.0, 5000), (33.1, 33.2, -6.0, 3000)])


def render(psf, sources, shape=(64, 64)):
    return psf._spline.render(np.reshape(sources, (-1, 4)), core.Grid(*shape, False)).astype(float)


def jacobian(psf, sources, shape=(64, 64)):
    """By central differences, with a last row for the background."""
    steps = np.diag(np.tile([0.01, 0.01, 0.02, 10], len(sources)))
    changes = (
        render(psf, sources.ravel() + s, shape) - render(psf, sources.ravel() - s, shape)
        for s in steps
    )
    slopes = [
        change.ravel() / (2 * step.sum()) for change, step in zip(changes, steps, strict=True)
    ]
    return np.array([*slopes, np.ones(shape).ravel()])


@pytest.mark.parametrize("z", [-20.3, 0.0, 7.7])
def test_analytic_derivatives_match_finite_differences(psf, z):
    source = np.array([[20.37, 41.81, z, 1000]])
    spline = psf._spline
    analytic = spline.core.differentiate(spline.to_knots(source), core.Grid(64, 64, False))
    # Where the spline rings below zero its image is cut off, but not its slopes.
    lit = render(psf, source).ravel() > 1e-3
    for exact, unit, estimate in zip(analytic, spline.units, jacobian(psf, source), strict=False):
        miss = (exact.ravel() / unit - estimate) / np.linalg.norm(estimate)
        assert np.linalg.norm(miss[lit]) < 2e-4
        assert np.linalg.norm(miss) < 0.03


@pytest.mark.parametrize("noise", ["poisson", "gaussian"])
def test_the_fit_is_the_joint_optimum_and_its_errors_the_joint_covariance(psf, noise):
    options = {"noise": noise, "noise_level": 3 if noise == "gaussian" else None}
    frame = frame_of(psf, *PAIR, **options).ravel()
    result = rotloc.localize(frame.reshape(64, 64), psf, **options)
    found, errors = rows(result.sources), rows(result.sources, ERRORS)

    def parameters(scaled):
        return found + scaled[:8].reshape(2, 4) * errors, 5 + 0.05 * scaled[8]

    def cost(scaled):
        sources, background = parameters(scaled)
        mean = render(psf, sources).ravel() + background
        variance = mean if noise == "poisson" else 9
        value = mean - frame * np.log(mean) if noise == "poisson" else (mean - frame) ** 2 / 18
        slope = jacobian(psf, sources) @ ((mean - frame) / variance)
        return value.sum(), slope * np.r_[errors.ravel(), 0.05]

    assert abs(minimize(cost, np.zeros(9), jac=True, method="L-BFGS-B").x[:8]).max() < 0.2

    slopes = jacobian(psf, found)
    variance = result.model.ravel() if noise == "poisson" else 9
    covariance = np.linalg.inv((slopes / variance) @ slopes.T)
    np.testing.assert_allclose(errors.ravel(), np.sqrt(covariance.diagonal()[:8]), rtol=0.06)
    np.testing.assert_allclose(
        result.covariance[0], covariance[:3, :3], atol=0.06 * covariance[2, 2]
    )
    assert result.summary.chi_square == pytest.approx(1, abs=0.08)
    assert all(result.sources["flags"] & Flag.NOT_CONVERGED == 0)


def test_errors_along_a_chain_of_sources_are_those_of_the_dense_inverse(psf):
    shape = 200, 48
    chain = [
        (22 + 3 * (k % 2), 15 + 7 * k, 17 * np.sin(2.4 * k), 6000 + 1000 * (k % 7))
        for k in range(25)
    ]
    result = rotloc.localize(frame_of(psf, *chain, shape=shape), psf)
    found = rows(result.sources)
    assert len(found) == len(chain)

    slopes = jacobian(psf, found, shape)
    covariance = np.linalg.inv((slopes / result.model.ravel()) @ slopes.T)
    expected = np.sqrt(covariance.diagonal()[:-1])
    np.testing.assert_allclose(rows(result.sources, ERRORS).ravel(), expected, rtol=0.08)


def test_a_faint_source_is_reported_at_the_mean_of_its_likelihood(psf):
    offsets = np.arange(-3, 3.1, 0.4)
    grid = np.array(list(product(24 + offsets, 24 + offsets, np.arange(-5, 5.1, 0.5), [1])))
    images = np.array([render(psf, point, (48, 48)).ravel() for point in grid], np.float32)
    misses = []
    for seed in range(12):
        frame = frame_of(psf, (24, 24, 0, 520), shape=(48, 48), seed=seed)
        found = rotloc.localize(frame, psf, background=5).sources[0]
        means = 5 + np.float32(found["flux"]) * images
        gains = np.log(means / 5) @ frame.ravel() - (means - 5).sum(axis=1)
        near = abs(grid[:, 2] - found["z"]) < 4 * found["z_err"]
        mean = np.average(grid[near, 2], weights=np.exp(gains - gains.max())[near])
        misses.append(abs(found["z"] - mean))
    assert np.mean(misses) < 0.12  # The peak is 0.18 away.


def test_the_cramer_rao_bound_of_a_gaussian_spot_has_its_closed_form():
    y, x = np.mgrid[-20:21, -20:21]
    widths = np.linspace(2, 3, 11)
    psf = rotloc.SampledPSF([np.exp(-(x**2 + y**2) / (2 * w**2)) for w in widths], widths)
    (bound,) = rotloc.cramer_rao(psf, 2.5, flux=1e4, background=0)
    assert [bound[name] for name in ERRORS] == pytest.approx([0.025, 0.025, 0.0125, 100], rel=0.01)
    (bound,) = rotloc.cramer_rao(psf, 2.5, flux=1e4, noise="gaussian", noise_level=2)
    assert bound["x_err"] == pytest.approx(np.sqrt(8 * np.pi) * 2.5**2 * 2 / 1e4, rel=0.01)


@pytest.mark.parametrize(("side", "z"), [(40, 3), (56, -14)])
def test_errors_are_honest_and_near_the_bound(psf, side, z):
    source = (side / 2 + 0.3, side / 2 - 0.2, z, 3000)
    frames = rotloc.simulate(psf, (side, side), sources=table(source), frames=200, seed=1).frames
    found = concatenate([r.sources[:1] for r in rotloc.Localizer(psf, (side, side)).map(frames)])
    miss = rows(found) - source
    np.testing.assert_allclose(np.std(miss / rows(found, ERRORS), axis=0), 1, atol=0.15)
    bound = rows(rotloc.cramer_rao(psf, z, flux=3000), ERRORS)[0]
    assert (np.sqrt(np.mean(miss**2, axis=0)) < 1.15 * bound).all()


def test_a_crowded_frame(psf):
    scene = rotloc.simulate(psf, sources=30, frames=4, seed=5)
    found = concatenate([r.sources for r in rotloc.Localizer(psf, (96, 96)).map(scene.frames)])
    score = rotloc.evaluate(found, scene.truth, axial=2)
    assert min(score.recall, score.precision) > 0.97
    assert np.median(found["background"]) == pytest.approx(5, abs=0.2)


@pytest.mark.parametrize(("side", "level"), [(32, 1000), (48, 2)])
def test_the_false_alarm_rate_means_what_it_says(psf, rng, side, level):
    localizer = rotloc.Localizer(psf, (side, side), false_alarm_rate=0.2)
    found = sum(len(r.sources) for r in localizer.map(rng.poisson(level, (200, side, side))))
    assert 20 < found < 65


def test_noise_peaks_do_not_lower_each_others_price(psf, rng):
    """The first round lets in dozens on a frame this large, where the threshold is 4.8 σ."""
    localizer = rotloc.Localizer(psf, (200, 200), false_alarm_rate=0.2)
    results = localizer.map(rng.poisson(1000, (24, 200, 200)))
    assert min(value for result in results for value in result.sources["significance"]) > 4.7


def test_a_wrong_psf_makes_no_ghosts_and_loses_no_faint_source(psf):
    depths = np.linspace(-21, 21, 43)
    actual = rotloc.SampledPSF(ndimage.gaussian_filter(psf(depths), (0, 0.55, 0.45)), depths)
    sources = [(30, 32, 8, 2e5), (66.2, 60.5, -5, 5e4), (60, 22, 0, 2000), (24, 70, -10, 2000)]
    result = rotloc.localize(frame_of(actual, *sources, shape=(96, 96)), psf)
    assert rotloc.evaluate(result.sources, table(*sources), axial=1.5).jaccard == 1


def test_a_mirrored_frame_draws_a_warning(psf):
    frame = rotloc.simulate(psf, sources=6, flux=20000, seed=2).frames[0]
    with pytest.warns(rotloc.RotlocWarning, match="PSF does not describe"):
        result = rotloc.localize(frame[::-1], psf)
    assert any(result.sources["flags"] & Flag.POOR_FIT)


def test_a_source_outside_the_frame_is_found_by_its_lobe(psf):
    result = rotloc.localize(frame_of(psf, (30, -2, 0, 6000)), psf)
    (source,) = result.sources
    assert (source["x"], source["y"]) == pytest.approx((30, -2), abs=0.7)
    assert source["flux"] == pytest.approx(6000, rel=0.15)
    assert Flag(int(source["flags"])) == Flag.EDGE


@pytest.mark.parametrize(
    ("sources", "flag"),
    [
        ([(32, 32, 21, 5000)], Flag.DEPTH_LIMIT),
        ([(32, 32, 0, 9000), (34, 32, 0, 9000)], Flag.CROWDED),
    ],
)
def test_flags(psf, sources, flag):
    found = rotloc.localize(
        frame_of(psf, *sources, noise=None), psf, noise="gaussian", noise_level=3
    ).sources
    assert list(found["flags"]) == [flag] * len(sources)


@pytest.mark.parametrize(
    ("full", "flags"), [(None, Flag.MASKED), (100, Flag.MASKED | Flag.SATURATED)]
)
def test_flags_of_lost_pixels(psf, full, flags):
    frame = frame_of(psf, (32, 32, 0, 5000))
    camera = rotloc.Camera(offset=0, gain=1, saturation=full)
    mask = None if full else frame == frame.max()
    assert list(rotloc.localize(frame, psf, mask=mask, camera=camera).sources["flags"]) == [flags]


def test_the_flag_of_a_source_that_a_star_outshines(psf):
    y, x = np.mgrid[:64, :64]
    star = 1e4 / 36.3 * (1 + ((x - 38) ** 2 + (y - 32) ** 2) / 34.7) ** -4
    frame = frame_of(psf, (32, 32, 0, 3000), background=10 + star)
    result = rotloc.localize(frame, psf)
    assert result.summary.stars == 1
    assert list(result.sources["flags"]) == [Flag.STAR]


def test_wrong_depths_of_faint_sources_are_mostly_flagged(psf):
    source = table((24, 24, 12, 400))
    frames = rotloc.simulate(psf, (48, 48), sources=source, frames=150, seed=1).frames
    found = concatenate([r.sources for r in rotloc.Localizer(psf, (48, 48)).map(frames)])
    wrong = found[abs(found["z"] - 12) > 8]
    assert len(wrong) > 3
    assert np.mean(wrong["flags"] & Flag.AMBIGUOUS_DEPTH > 0) > 0.6


def test_the_psfs_scale_does_not_change_the_flux(psf):
    depths, frame = np.linspace(-21, 21, 22), frame_of(psf, *PAIR)
    fluxes = [
        rotloc.localize(frame, rotloc.SampledPSF(k * psf(depths), depths)).sources["flux"]
        for k in (1, 7)
    ]
    np.testing.assert_allclose(*fluxes, rtol=1e-3)


def test_a_zero_background_biases_no_flux(psf):
    frames = rotloc.simulate(
        psf, (48, 48), sources=table((24, 24, 5, 1000)), frames=40, background=0, seed=1
    ).frames
    found = concatenate([r.sources for r in rotloc.Localizer(psf, (48, 48)).map(frames)])
    assert len(found) <= 41
    assert np.median(found["flux"]) == pytest.approx(1000, rel=0.03)


def test_a_few_sources_bring_no_false_ones_with_them(small_psf):
    scene = rotloc.simulate(small_psf, (120, 120), sources=3, frames=40, seed=1)
    results = rotloc.Localizer(small_psf, (120, 120)).map(scene.frames)
    assert sum(len(result.sources) for result in results) <= 121


def test_a_glow_alone_makes_no_sources(psf):
    y, x = np.indices((96, 96))
    glow = 5 + 60 * np.exp(-((x - 30) ** 2 + (y - 60) ** 2) / 650)
    frames = np.random.default_rng(0).poisson(glow, (12, 96, 96))
    assert not any(len(result.sources) for result in rotloc.Localizer(psf, (96, 96)).map(frames))
