"""Sources that move during the exposure, drawn as the mean of many still ones."""

import numpy as np
import pytest

import rotloc
from helpers import frame_of, rows
from rotloc.base.runtime import core

PATH = ("streak_x", "streak_y")
# x, y, z, flux, and the path. The last two cross.
SCENE = [
    (18.2, 17.6, -4, 4000, 0, 0),
    (48.5, 16.3, 2, 4000, 4.5, -3),
    (30.4, 45.1, 5, 6000, 13, 6),
    (36.7, 43.8, -2, 5000, 2, -11),
]


def exposure(psf, sources, shape=(64, 64), seed=0, **options):
    points = [
        (x + t * dx, y + t * dy, z, flux / 80)
        for x, y, z, flux, dx, dy in sources
        for t in (np.arange(80) - 39.5) / 80
    ]
    return frame_of(psf, *points, shape=shape, seed=seed, **options)


def in_order(sources, names=("x", "y", "z", "flux", *PATH)):
    found = rows(sources, names)
    return found[np.argsort(sources["x"])]


def assert_found(sources, scene):
    true = np.array(sorted(scene))
    found = in_order(sources)
    np.testing.assert_allclose(found[:, :3], true[:, :3], atol=0.7)
    np.testing.assert_allclose(found[:, 3], true[:, 3], rtol=0.1)
    np.testing.assert_allclose(found[:, 4:], true[:, 4:], atol=1.2)


def test_streaks_are_found_and_a_still_source_stays_still(small_psf):
    result = rotloc.localize(exposure(small_psf, SCENE), small_psf, max_streak=16)
    assert_found(result.sources, SCENE)
    assert not in_order(result.sources, (*PATH, "streak_x_err", "streak_xy_corr"))[0].any()
    assert result.summary.chi_square < 1.07


def test_the_errors_of_a_path_are_honest(small_psf):
    source = 30.3, 32.6, 1, 4000, 8, 5
    localize = rotloc.Localizer(small_psf, (64, 64), max_streak=16)
    light = exposure(small_psf, [source], noise=None)
    pulls = []
    for seed in range(60):
        row = localize(np.random.default_rng(seed).poisson(light)).sources[0]
        names = "x", "y", "z", "flux", *PATH
        pulls.append(
            [(row[n] - true) / row[f"{n}_err"] for n, true in zip(names, source, strict=True)]
        )
    assert abs(np.mean(pulls, axis=0)).max() < 0.5
    np.testing.assert_allclose(np.std(pulls, axis=0), 1, atol=0.3)


@pytest.mark.parametrize("boundary", ["open", "periodic"])
def test_streaks_cross_seams_and_edges_whole(small_psf, boundary):
    scene = [(x, 14 + 7 * k % 40, k % 7 - 3, 6000, 22, 4) for k, x in enumerate(range(25, 320, 29))]
    scene += [(2, 40, 0, 6000, 14, 3)] * (boundary == "periodic")
    frame = exposure(small_psf, scene, (64, 340), boundary=boundary)
    found = rotloc.localize(frame, small_psf, max_streak=26, boundary=boundary).sources
    assert_found(found, scene)


def test_still_sources_lose_nothing(small_psf):
    frames = rotloc.simulate(small_psf, (64, 64), frames=8, sources=6, seed=2).frames
    for frame in frames:
        plain, allowed = (
            rotloc.localize(frame, small_psf, max_streak=m).sources for m in (None, 16)
        )
        np.testing.assert_allclose(in_order(allowed, "xyz"), in_order(plain, "xyz"), atol=0.1)
    assert "streak_x" not in plain.colnames


def test_a_round_size_is_no_streak(small_psf):
    light = small_psf._spline.render(np.array([[30, 30, 0, 9000, 1.6]]), core.Grid(64, 64, False))
    frame = np.random.default_rng(1).poisson(light + 5)
    (row,) = rotloc.localize(frame, small_psf, max_streak=16).sources
    assert (row["size"], row["streak_x"]) == (pytest.approx(1.6, abs=0.2), 0)


@pytest.mark.parametrize(
    ("length", "limit", "words"), [(14, None, "as max_streak"), (70, 12, "from 12")]
)
def test_a_streak_that_is_too_long_is_flagged(small_psf, length, limit, words):
    scene = [(48, 40, 1, 400 * length, length, length / 5), (20, 14, 0, 3000, 0, 0)]
    with pytest.warns(rotloc.RotlocWarning, match=f"streaks.*{words}"):
        found = rotloc.localize(exposure(small_psf, scene, (64, 96)), small_psf, max_streak=limit)
    trusted = found.sources[found.sources["flags"] & rotloc.Flag.STREAK == 0]
    np.testing.assert_allclose(rows(trusted, "xy"), [[20, 14]], atol=0.3)


@pytest.mark.parametrize(
    "options", [{"max_streak": -1}, {"max_streak": 1e4}, {"max_streak": 9, "method": "kl-nc"}]
)
def test_an_unusable_limit_is_refused(small_psf, options):
    with pytest.raises(rotloc.InputError, match="max_streak"):
        rotloc.Localizer(small_psf, (64, 64), **options)
