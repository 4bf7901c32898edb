"""Simulated frames of several channels, and their pictures."""

from dataclasses import replace

import numpy as np
import pytest

import rotloc
from helpers import rows, table
from rotloc import Channel, InputError
from rotloc.plots.overview import overview

INVENTED = {"warm": (1, 3), "cold": (4, 1)}
FLIP = np.array([[-1.02, 0.03, 50], [0.02, 0.99, 1.5]])


@pytest.fixture
def pair(small_psf):
    return [Channel(small_psf, name="a"), Channel(small_psf, transform=FLIP, z_offset=1, name="b")]


@pytest.mark.parametrize("options", [{}, {"max_streak": 9}, {"speed": 2, "exposure": 0.0}])
def test_each_channel_is_a_single_simulation_of_the_mapped_truth(pair, options):
    camera = rotloc.Camera(offset=100, gain=2)
    pair[1] = replace(pair[1], camera=camera, background=9)
    made = rotloc.simulate(
        pair, (40, 48), sources=4, frames=2, library=INVENTED, noise=None, seed=1, **options
    )
    assert made.frames.shape == (2, 2, 40, 48)
    truth = made.truth
    shares = [{"warm": 0.75, "cold": 0.2}[name] for name in truth["material"]]
    np.testing.assert_allclose(truth["flux_1"], truth["flux"] * shares)
    np.testing.assert_allclose(truth["flux_0"] + truth["flux_1"], truth["flux"])

    seen = truth.copy()
    seen["x"], seen["y"] = FLIP[:, :2] @ rows(truth, "xy").T + FLIP[:, 2:]
    seen["z"], seen["flux"] = truth["z"] + 1, truth["flux_1"]
    if options:
        seen["streak_x"], seen["streak_y"] = FLIP[:, :2] @ rows(truth, ["streak_x", "streak_y"]).T
    alone = rotloc.simulate(
        pair[1].psf, (40, 48), sources=seen, noise=None, camera=camera, background=9
    )
    np.testing.assert_allclose(made.frames[:, 1], alone.frames, rtol=1e-5)
    again = rotloc.simulate(pair, (40, 48), sources=truth, noise=None)
    np.testing.assert_allclose(again.frames, made.frames, rtol=1e-5)


def test_an_object_keeps_its_material(pair):
    truth = rotloc.simulate(pair, frames=4, speed=1, library=INVENTED, seed=0).truth
    truth.remove_columns(["flux_0", "flux_1"])
    redrawn = rotloc.simulate(
        pair, sources=truth["frame", "x", "y", "z", "flux", "track"], library=INVENTED, seed=1
    )
    for materials in (truth["material"], redrawn.truth["material"]):
        assert set(materials) == set(INVENTED)
        assert len(set(zip(truth["track"], materials, strict=True))) == len(set(truth["track"]))


def test_regions_lie_on_one_sensor(small_psf):
    planes = [Channel(small_psf, share=0.6), Channel(small_psf, share=0.3, z_offset=2)]
    options = {"sources": table((30, 15, 0, 1000)), "noise": None}
    apart = rotloc.simulate(planes, (30, 32), **options)
    regions = [replace(c, region=(40 * k, 2, 32, 30)) for k, c in enumerate(planes)]
    (sensor,) = rotloc.simulate(regions, **options).frames
    assert rows(apart.truth, ["flux_0", "flux_1"]).tolist() == [[600, 300]]
    np.testing.assert_array_equal([sensor[2:, :32], sensor[2:, 40:]], apart.frames[0])
    assert not sensor[:, 32:40].any()


def test_what_cannot_be_simulated_is_refused(pair, small_psf):
    overlapping = [replace(c, region=(10 * k, 0, 20, 20)) for k, c in enumerate(pair)]
    for instrument, options, words in [
        (small_psf, {"library": INVENTED}, "needs channels"),
        (pair, {"library": {"a": (1, 2, 3)}}, "3 fluxes"),
        (pair, {"boundary": "periodic"}, "periodic"),
        (pair, {"sources": table((5, 5, 8.5, 100))}, "in channel b, z = 9.5"),
        (overlapping, {}, "overlap"),
        (overlapping, {"shape": (20, 25)}, "beyond"),
    ]:
        with pytest.raises(InputError, match=words):
            rotloc.simulate(instrument, **options)


def test_the_overview_draws_every_channel_and_names_stay_text(pair):
    names = ["$\\bad{$", "_hidden"]
    library = dict(zip(names, INVENTED.values(), strict=True))
    made = rotloc.simulate(pair, (40, 48), sources=6, library=library, max_streak=5, seed=2)
    places = np.array([c._seen(rows(made.truth))[:, :2] for c in pair])
    frame = made.frames[0]
    figure = overview(made.truth, frame, frame - 5, "", places=places, names=names)
    figure.draw_without_rendering()
    assert {text.get_text() for text in figure.legends[0].get_texts()} == set(names)
    panel = next(axes for axes in figure.axes if axes.get_title() == "Channel _hidden")
    np.testing.assert_array_equal(panel.images[0].get_array(), frame[1])
    crosses, streaks = panel.collections
    np.testing.assert_allclose(crosses.get_offsets(), places[1])
    paths = rows(made.truth, ["streak_x", "streak_y"]) @ FLIP[:, :2].T
    np.testing.assert_allclose(np.diff(streaks.get_segments(), axis=1)[:, 0], paths, atol=1e-9)
    colours = map(tuple, crosses.get_edgecolors())
    assert len(set(zip(made.truth["material"], colours, strict=True))) == 2
