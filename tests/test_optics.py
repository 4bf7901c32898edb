import numpy as np
import pytest
from scipy.special import jv

import rotloc
from helpers import frame_of


def spiral_by_quadrature(zones, zeta, size, sampling):
    """The paper's integral, with the angle done exactly: a Bessel integral over each zone."""
    y, x = (np.mgrid[:size, :size] - size // 2) / sampling
    radii, place = np.unique(np.hypot(x, y), return_inverse=True)
    nodes, weights = np.polynomial.legendre.leggauss(48)
    field = 0
    for zone in range(1, zones + 1):
        inner, outer = np.sqrt((zone - 1) / zones), np.sqrt(zone / zones)
        u = inner + (outer - inner) * (nodes + 1) / 2
        radial = jv(zone, 2 * np.pi * np.outer(radii, u)) @ (
            np.exp(1j * zeta * u**2) * u * weights * (outer - inner) / 2
        )
        field = field + 2 * np.pi * 1j**zone * np.exp(-1j * zone * np.arctan2(y, x)) * radial[place]
    return abs(field) ** 2 / np.pi / sampling**2


@pytest.mark.parametrize(
    ("zones", "zeta", "sampling"), [(7, 0, 4), (7, -21, 4), (7, 13.3, 5.5), (3, 4, 2), (12, 36, 3)]
)
def test_the_rotating_psf_is_the_papers_integral(zones, zeta, sampling):
    psf = rotloc.RotatingPSF(zones, sampling=sampling)
    exact = spiral_by_quadrature(zones, zeta, psf.shape[0], sampling)
    assert np.linalg.norm(psf(zeta) - exact) < 0.002 * np.linalg.norm(exact)


@pytest.mark.parametrize("zeta", [-15, 0, 8])
def test_the_lobe_turns_from_x_towards_y(psf, zeta):
    row, column = np.unravel_index(psf(zeta).argmax(), psf.shape)
    expected = 5 * np.exp(1j * (np.pi / 2 + zeta / 7))
    assert abs(complex(column - 48, row - 48) - expected) < 1


def test_a_source_between_pixels_and_knots_is_the_shifted_integral(psf):
    fine = rotloc.RotatingPSF(sampling=8, size=193)(3.4)[1::2, 1::2] * 4
    rendered = frame_of(psf, (47.5, 47.5, 3.4, 1), shape=(96, 96), noise=None, background=0)
    assert np.linalg.norm(rendered - fine) < 0.03 * np.linalg.norm(fine)


@pytest.mark.parametrize("size", [(21, 21), (20, 25)])
def test_a_sampled_psf_passes_through_its_slices(rng, size):
    stack, z = rng.random((5, *size)), np.array([4.0, 3, 0, 1, 2])
    psf = rotloc.SampledPSF(7 * stack, z)
    expected = stack / stack.sum(axis=(1, 2), keepdims=True)
    np.testing.assert_allclose(psf(z), expected, atol=1e-12)
    centre = (size[1] // 2, size[0] // 2, 3, 1)
    rendered = frame_of(psf, centre, shape=size, noise=None, background=0)
    np.testing.assert_allclose(rendered, expected[1], atol=1e-7)


def test_periodic_edges_wrap_all_the_light(psf):
    options = {"shape": (40, 50), "noise": None, "background": 0, "boundary": "periodic"}
    inside, across = (
        frame_of(psf, (x, y, 5, 1), **options) for x, y in ((20.3, 9.6), (49.3, 39.6))
    )
    np.testing.assert_allclose(np.roll(inside, (30, 29), (0, 1)), across, atol=1e-7)
    whole = frame_of(psf, (60.3, 60.6, 5, 1), shape=(120, 120), noise=None, background=0)
    assert inside.sum() == pytest.approx(whole.sum(), rel=1e-5)
    # Cutting off the spline's ringing at zero adds a trace of light.
    assert whole.sum() == pytest.approx(psf(5).sum(), rel=3e-4)


@pytest.mark.parametrize(
    ("stack", "z", "message"),
    [
        (np.ones((4, 4)), [0, 1], "3 dimensions"),
        (np.ones((3, 4, 4)), [0, 1], "2 depths.*3 slices"),
        (np.ones((2, 4, 4)), [1, 1], "different depths"),
        (np.full((2, 4, 4), np.nan), [0, 1], "NaN"),
        (np.arange(2)[:, None, None] * np.ones((4, 4)), [0, 1], "slice 0.*no light"),
    ],
)
def test_a_bad_stack_is_refused(stack, z, message):
    with pytest.raises(rotloc.InputError, match=message):
        rotloc.SampledPSF(stack, z)
