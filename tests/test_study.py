from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

import rotloc
from helpers import rows, table
from rotloc.base import assignment
from rotloc.study.tuning import localize_all


def test_simulation_is_seeded_and_off_the_grid(psf):
    first, again, other = (rotloc.simulate(psf, frames=2, seed=seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.frames, again.frames)
    assert not np.array_equal(first.frames, other.frames)
    assert list(np.bincount(first.truth["frame"])) == [15, 15]
    assert (rows(first.truth, "xyz") % 1 != 0).all()


@pytest.mark.parametrize("noise", ["poisson", "gaussian"])
def test_simulated_noise_has_the_papers_variance(psf, noise):
    clean, noisy = (rotloc.simulate(psf, noise=kind, seed=3).frames[0] for kind in (None, noise))
    sigma = np.sqrt(clean) if noise == "poisson" else 0.1 * (clean.max() - 5)
    assert np.std((noisy - clean) / sigma) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("kind", [dict, lambda table: table, lambda table: table.as_array()])
def test_a_simulation_shares_no_memory_with_its_arguments(small_psf, kind):
    given = table((12, 14, 1, 900), (20, 9, -3, 700))
    given["frame"] = [0, 0]
    sources, background = kind(given), np.full((32, 32), 5, np.float32)
    scene = rotloc.simulate(small_psf, (32, 32), sources=sources, background=background, noise=None)
    np.testing.assert_array_equal(rows(scene.truth), rows(given))
    for ours in (scene.frames, *scene.truth.columns.values()):
        for theirs in (background, *(sources[name] for name in given.colnames)):
            assert not np.shares_memory(ours, theirs)


def test_scores_by_hand():
    truth = table((10, 10, 0, 100), (30, 30, 5, 100))
    found = table((11, 10, 0.5, 90), (30, 30, 7, 100), (50, 50, 0, 100))
    score = rotloc.evaluate(found, truth)
    assert (score.recall, score.precision, score.jaccard) == (1 / 2, 1 / 3, 1 / 4)
    assert (score.lateral_rmse, score.axial_rmse, score.flux_error) == (1, 0.5, 0.1)


@pytest.mark.parametrize(
    ("x", "z", "hit"), [(12.4, 1, 1), (12.6, 1, 0), (8.6, 3.1, 1), (10, 3.2, 0)]
)
def test_the_papers_rule_is_a_block_of_voxels(x, z, hit):
    score = rotloc.evaluate(table((x, 10, z, 1)), table((10.1, 10, 0.1, 1)), rule="paper")
    assert score.matched == hit


@given(st.integers(0, 10**6))
def test_matching_is_the_largest_possible(seed):
    found, truth = np.random.default_rng(seed).uniform(0, (6, 3, 1, 1), (2, 5, 4))
    near = np.linalg.norm(found[:, None, :2] - truth[:, :2], axis=2) <= 2
    most = max(near[range(5), order].sum() for order in permutations(range(5)))
    assert rotloc.evaluate(table(*found), table(*truth)).matched == most


def test_sources_match_within_their_own_frame_only():
    found, truth = table((5, 5, 0, 1)), table((5, 5, 0, 1))
    found["frame"] = 1
    assert rotloc.evaluate(found, truth).matched == 0
    assert rotloc.evaluate(table(), truth).recall == 0


def test_tuning_mends_bad_weights(psf):
    scene = rotloc.simulate(psf, (48, 48), sources=4, frames=4, noise="gaussian", seed=1)
    options = {"method": "l2-cel0", "noise": "gaussian", "background": 5}
    poor = rotloc.Weights(60)
    tuned = rotloc.tune(scene.frames, scene.truth, psf, weights=poor, **options)
    before, after = (
        rotloc.evaluate(
            localize_all(rotloc.Localizer(psf, (48, 48), weights=w, **options), scene.frames),
            scene.truth,
        ).f1
        for w in (poor, tuned)
    )
    assert after > before


def test_assignment_in_batches_is_still_optimal(monkeypatch, rng):
    monkeypatch.setattr(assignment, "_PAIRS_AT_ONCE", 10)
    gains = rng.random((150, 170)) * (rng.random((150, 170)) < 0.008)
    first, second = np.nonzero(gains)
    taken = assignment.assign(first, second, gains[first, second])
    assert len(set(first[taken])) == len(set(second[taken])) == len(taken)
    best = gains[linear_sum_assignment(gains, maximize=True)].sum()
    assert gains[first, second][taken].sum() == pytest.approx(best)
