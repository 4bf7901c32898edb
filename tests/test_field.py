"""A PSF that varies over the frame, against the uniform PSF of each place."""

import numpy as np
import pytest

import rotloc
from helpers import frame_of, rows, table
from rotloc.base.runtime import core
from rotloc.optics.field import Variation

SHAPE = 90, 330  # More than one tile.
SOURCES = [(15.3, 20.6, -5, 6000), (160.2, 70.4, 1, 6000), (312.7, 14.1, 6, 6000)]


def uniform_at(x, y):
    u, v = (2 * x + 1) / SHAPE[1] - 1, (2 * y + 1) / SHAPE[0] - 1
    return rotloc.RotatingPSF(3, size=32, zernikes={6: 0.5 * u, 7: 0.3 * (u * u + v * v)})


@pytest.fixture(scope="module")
def varying(small_psf):
    sizes = {6: np.array([0.5, 0, 0, 0, 0]), 7: np.array([0, 0, 0, 0, 0.3])}
    return small_psf._with(small_psf._stack, small_psf._optics, Variation(SHAPE, sizes))


def light_of(psf, source):
    return psf._spline.render(np.array([source]), core.Grid(*SHAPE, False))


@pytest.mark.parametrize("source", SOURCES)
def test_a_source_looks_as_through_the_optics_of_its_place(varying, source):
    expected = light_of(uniform_at(*source[:2]), source)
    for psf, within in (varying, 0.025), (varying.at(*source[:2]), 0.005):
        assert np.linalg.norm(light_of(psf, source) - expected) < within * np.linalg.norm(expected)


@pytest.mark.parametrize("region", [None, (280, 0, 50, 50)])
def test_tiles_and_regions_use_the_psf_of_their_place(varying, region):
    frame = sum(frame_of(uniform_at(*s[:2]), s, shape=SHAPE, seed=k) for k, s in enumerate(SOURCES))
    result = rotloc.localize(frame, varying, region=region)
    found = rows(result.sources, "xyz")
    expected = np.array(SOURCES)[2 if region else 0 :, :3]
    np.testing.assert_allclose(found[found[:, 0].argsort()], expected, atol=0.35)
    assert result.summary.psf_error == 0


@pytest.mark.parametrize(
    ("shape", "options", "words"),
    [
        ((64, 64), {}, "varies over frames of 90 × 330"),
        (SHAPE, {"boundary": "periodic"}, "periodic"),
        (SHAPE, {"method": "kl-nc"}, "one PSF for the whole frame"),
    ],
)
def test_what_cannot_follow_the_field_is_refused(varying, shape, options, words):
    with pytest.raises(rotloc.InputError, match=words):
        rotloc.Localizer(varying, shape, **options)


def test_a_narrower_range_of_depth_keeps_the_field(varying):
    narrow = varying._resampled(np.linspace(-6, 7, 14))
    frames = (
        rotloc.simulate(psf, sources=table(*SOURCES), noise=None) for psf in (varying, narrow)
    )
    whole, part = (simulation.frames[0] for simulation in frames)
    assert abs(whole - part).max() < 0.02 * whole.max()
