"""Any shape, type and option gives a sound table or an InputError. CI runs these sanitized too."""

import warnings

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import rotloc
from helpers import PAPER_METHODS, rows
from rotloc.base.tables import ERRORS

SIDES = st.integers(1, 45)
SEEDS = st.integers(0, 1000)


def check(frame, psf, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rotloc.RotlocWarning)
        result = rotloc.localize(frame, psf, **options)
    sources = result.sources
    assert np.isfinite(rows(sources, sources.colnames)).all()
    assert (sources["flux"] > 0).all()
    assert (abs(sources["z"] - np.mean(psf.z_range)) <= np.ptp(psf.z_range) / 2 + 1e-9).all()
    assert "x_err" not in sources.colnames or (rows(sources, ERRORS) > 0).all()
    assert np.isfinite(result.model).all()
    assert result.model.shape == frame.shape


@settings(max_examples=40)
@given(
    shape=st.tuples(SIDES, SIDES),
    dtype=st.sampled_from(["u1", ">u2", "i4", "f2", "f4", "f8", "?"]),
    method=st.sampled_from(["auto"] * 5 + PAPER_METHODS),
    boundary=st.sampled_from(["open", "periodic"]),
    gaussian=st.booleans(),
    background=st.sampled_from([None, 0, 5]),
    hidden=st.sampled_from([0, 0.1, 0.9, 1]),
    seed=SEEDS,
)
def test_any_frame(small_psf, shape, dtype, method, boundary, gaussian, background, hidden, seed):
    frame = rotloc.simulate(small_psf, shape, sources=seed % 4, seed=seed).frames[0].clip(0, 255)
    check(
        frame.astype(dtype),
        small_psf,
        method=method,
        boundary=boundary,
        noise="gaussian" if gaussian and not method.startswith("kl") else "poisson",
        background=background,
        mask=np.random.default_rng(seed).random(shape) < hidden,
    )


@settings(max_examples=12)
@given(st.integers(2, 6), st.tuples(*[st.integers(5, 20)] * 2), st.sampled_from([1, 30]), SEEDS)
def test_any_psf(slices, shape, peakedness, seed):
    rng = np.random.default_rng(seed)
    psf = rotloc.SampledPSF(rng.random((slices, *shape)) ** peakedness, rng.random(slices).cumsum())
    check(rotloc.simulate(psf, (24, 31), sources=2, seed=seed).frames[0], psf)


@settings(max_examples=20)
@given(st.integers(-12, 13), st.sampled_from([-1, 0, 1]), st.booleans(), SEEDS)
def test_any_scale_of_values(small_psf, power, offset, gaussian, seed):
    frame = np.random.default_rng(seed).standard_cauchy((24, 24)).clip(-30, 30) + 30 * offset
    check(frame * 10.0**power, small_psf, noise="gaussian" if gaussian else "poisson")
