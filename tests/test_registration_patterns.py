"""The search for a map and the doubts about it, on lists of positions."""

import numpy as np
import pytest

from rotloc.calibration.registration.doubts import doubts_about
from rotloc.calibration.registration.link import Link
from rotloc.calibration.registration.points import Points
from rotloc.calibration.registration.search import NoMatchError, find_match

SIDE, ERROR = 128, 0.04
CENTRE = np.full(2, SIDE / 2)


def any_map(rng, scale=1.0, shift=10.0, shear=0.005):
    linear = np.linalg.qr(rng.normal(size=(2, 2)))[0] * rng.choice([-scale, scale], 2)
    linear = linear @ (np.eye(2) + shear * rng.normal(size=(2, 2)))
    return np.column_stack([linear, CENTRE - linear @ CENTRE + (shift, 0)])


def scatter(rng, count, margin=0):
    return rng.uniform((margin, margin, -9), (SIDE - margin, SIDE - margin, 9), (count, 3))


def mapped(sources, matrix):
    return np.column_stack([sources[:, :2] @ matrix[:, :2].T + matrix[:, 2], sources[:, 2]])


def seen(rng, sources, share=1.0, frames=1):
    sources = sources[(abs(sources[:, :2] - CENTRE) < SIDE / 2).all(axis=1)]
    sources = sources[rng.random(len(sources)) < share]
    position = rng.normal(np.tile(sources, (frames, 1)), ERROR)
    covariance = np.tile(np.eye(3) * ERROR**2, (len(position), 1, 1))
    numbers = np.arange(frames).repeat(len(sources))
    return Points(numbers, position, covariance, position[:, 2], (SIDE, SIDE), 20.0)


def linked(first, second, hint=None):
    return Link.of(find_match(first, second, hint), 0.0)


@pytest.mark.parametrize(
    ("geometry", "sources", "sight"),
    [
        ({"shift": 75}, (80,), {}),
        ({"scale": 0.4}, (40,), {}),
        ({"scale": 2.5}, (120,), {}),
        ({"shear": 0.04}, (50,), {}),
        ({}, (100,), {"share": 0.5}),
        ({}, (5, 35), {"frames": 20}),
    ],
    ids=["overlap", "smaller", "larger", "shear", "missing", "five still beads"],
)
def test_any_map_is_found_within_its_stated_error(rng, geometry, sources, sight):
    for _ in range(2):
        matrix, truth = any_map(rng, **geometry), scatter(rng, *sources)
        link = linked(seen(rng, truth, **sight), seen(rng, mapped(truth, matrix), **sight))
        places = link.first.position[link.pairs.first]
        worst = np.hypot(*(mapped(places, link.matrix) - mapped(places, matrix))[:, :2].T).max()
        assert worst < min(3 * link.error, 0.2)


@pytest.mark.parametrize(("count", "frames"), [(8, 20), (40, 1)])
def test_unrelated_scenes_are_refused(rng, count, frames):
    for _ in range(2):
        with pytest.raises(NoMatchError, match="different scenes"):
            linked(*(seen(rng, scatter(rng, count), frames=frames) for _ in range(2)))


@pytest.mark.parametrize("rows", [1, 8], ids=["row", "grid"])
def test_a_regular_pattern_needs_a_rough_transform(rng, rows):
    x, y = np.meshgrid(np.arange(15, 115, 13.0), 64 + 13 * (np.arange(rows) - rows // 2))
    truth = np.column_stack([x.ravel(), y.ravel(), 0 * x.ravel()])
    matrix = np.array([[-1, 0.02, 125], [0.02, 1, 2]])
    first, second = seen(rng, truth), seen(rng, mapped(truth, matrix))
    with pytest.raises(NoMatchError, match="more than one way"):
        linked(first, second)
    link = linked(first, second, np.array([[-1.0, 0, 127], [0, 1, 3]]))
    np.testing.assert_allclose(mapped(truth, link.matrix), mapped(truth, matrix), atol=0.1)


def test_a_wrong_rough_transform_does_not_mislead(rng):
    matrix, truth = any_map(rng), scatter(rng, 40)
    link = linked(seen(rng, truth), seen(rng, mapped(truth, matrix)), np.eye(2, 3))
    np.testing.assert_allclose(link.matrix, matrix, atol=0.1)


@pytest.mark.parametrize(
    ("flaw", "words"),
    [
        (lambda u, v, z: (0 * u, 0 * u, 0 * u), []),
        (lambda u, v, z: (u * (u * u + v * v), v * (u * u + v * v), 0 * u), ["distortion"]),
        (lambda u, v, z: (z / 20, 0 * u, 0 * u), ["changes with depth"]),
        (lambda u, v, z: (0 * u, 0 * u, z / 10), ["another scale"]),
        (lambda u, v, z: (0 * u, 0 * u, u), ["tilted"]),
        (lambda u, v, z: (0 * u, 0 * u, -2 * z), ["do not agree"]),
    ],
)
def test_what_a_map_cannot_express_is_named(rng, flaw, words):
    truth = scatter(rng, 80)
    flawed = truth + np.transpose(flaw(*(truth[:, :2] / CENTRE - 1).T, truth[:, 2]))
    doubts = list(doubts_about(linked(seen(rng, truth), seen(rng, flawed))))
    assert len(doubts) == len(words)
    assert all(word in doubt for word, doubt in zip(words, doubts, strict=True))


def test_a_few_sources_in_a_corner_give_an_uncertain_map(rng):
    truth = scatter(rng, 12) * (0.25, 0.25, 1)
    (doubt,) = doubts_about(linked(seen(rng, truth), seen(rng, truth + 1)))
    assert "uncertain" in doubt
