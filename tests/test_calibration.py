import numpy as np
import pytest

import rotloc
from helpers import frame_of, rows

DEPTHS = np.linspace(-18, 18, 25)
CAMERA = rotloc.Camera(offset=100, gain=2, read_noise=2, saturation=4000)
GOOD = [
    (30.3, 28.6, 0, 9e4),
    (90.7, 31.2, 0.6, 6e4),
    (150.1, 33.5, -0.6, 1.2e5),
    (33.9, 92.4, 0, 7e4),
]
PAIR = [(91, 90, 0, 5e4), (94, 93, 0, 5e4)]
BAD = [*PAIR, (150, 91, 0, 2e6), (3, 61, 0, 9e4)]


def bead_stack(psf, beads, shape=(124, 184)):
    at = [np.add(beads, [0, 0, z, 0]) for z in DEPTHS]
    return np.array(
        [frame_of(psf, *b, shape=shape, camera=CAMERA, seed=k) for k, b in enumerate(at)]
    )


@pytest.fixture(scope="module")
def stack(psf):
    return bead_stack(psf, GOOD + BAD)


@pytest.fixture(scope="module")
def measured(stack):
    return rotloc.calibrate(stack, DEPTHS, camera=CAMERA)


def test_bad_beads_are_rejected_and_good_ones_aligned(measured):
    beads = measured.beads
    assert set(beads["fault"]) == {"", "saturated", "cut by the edge", "a clump of beads"}
    used = rows(beads[beads["fault"] == ""], "xyz")
    misses = used[used[:, 0].argsort()] - np.array(sorted(GOOD))[:, :3]
    np.testing.assert_allclose(misses - misses.mean(axis=0), 0, atol=0.08)


def test_the_measured_psf_finds_sources_up_to_one_shift(psf, measured):
    scene = rotloc.simulate(rotloc.RotatingPSF(z_range=(-17, 17)), sources=10, flux=2e4, seed=2)
    score = rotloc.evaluate(
        rotloc.localize(scene.frames[0], measured).sources, scene.truth, lateral=4
    )
    assert score.jaccard == 1
    assert (rows(score.matches, ("dx", "dy", "dz")).std(axis=0) < 0.15).all()


def test_a_reversed_stack_gives_the_same_psf(stack, measured):
    reverse = rotloc.calibrate(stack[::-1], DEPTHS[::-1], camera=CAMERA)
    np.testing.assert_allclose(reverse(5.2), measured(5.2), atol=1e-7)


def test_smoothing_brings_a_faint_bead_nearer_to_the_truth(psf):
    faint, bright = (
        rotloc.calibrate(bead_stack(psf, [(24, 24, 0, flux)], (49, 49)), DEPTHS, size=41)
        for flux in (1e4, 3e5)
    )
    before, after = (np.linalg.norm(a - bright(DEPTHS)) for a in (faint._measured, faint(DEPTHS)))
    assert after < 0.8 * before


@pytest.mark.parametrize("seed", [1, 3])  # The misfit may pass for the PSF's, or for noise.
def test_a_mirrored_frame_draws_a_warning(psf, measured, seed):
    frame = rotloc.simulate(psf, sources=8, flux=3e4, seed=seed).frames[0]
    with pytest.warns(rotloc.RotlocWarning, match="PSF (does|may) not describe"):
        rotloc.localize(frame[::-1], measured)


@pytest.mark.parametrize("noise", [0, 2])
def test_a_blank_slice_is_named(stack, rng, noise):
    spoiled = stack.copy()
    spoiled[7] = rng.normal(100, noise, stack.shape[1:])
    with pytest.raises(rotloc.InputError, match=r"slice 7 .* blank"):
        rotloc.calibrate(spoiled, DEPTHS, camera=CAMERA)


def test_a_stack_without_a_bead_is_refused(rng):
    with pytest.raises(rotloc.InputError, match="no bead"):
        rotloc.calibrate(rng.poisson(20, (25, 64, 64)), DEPTHS)
