"""`learn_psf` for an instrument of several channels."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread

import rotloc
from rotloc import Channel

SMALL = {"zones": 3, "size": 32}
FLIPPED = np.array([[-1, 0, 62.4], [0, 1, 1.7]])


def distance(psf, true):
    z = np.linspace(*true.z_range, 9)
    return np.linalg.norm(psf(z) - true(z)) / np.linalg.norm(true(z))


def frames_through(channels, **options):
    settings = {"frames": 4, "sources": 6, "flux": 16000, "seed": 3} | options
    return rotloc.simulate(channels, (64, 64), **settings).frames


def test_each_channel_learns_its_own_psf_and_stays_in_register(small_psf):
    built = rotloc.RotatingPSF(**SMALL, zernikes={5: 0.25, 7: -0.3})
    true = [Channel(small_psf, name="a"), Channel(built, None, FLIPPED, z_offset=0.5, name="b")]
    shifted = FLIPPED + np.array([[0, 0, 0.6], [0, 0, -0.4]])
    start = [true[0], replace(true[1], psf=small_psf, transform=shifted, z_offset=0.9)]
    lines = []
    a, b = rotloc.learn_psf(frames_through(true), start, progress=lines.append, threads=1)

    assert distance(a.psf, small_psf) < 0.04
    assert distance(b.psf, built) < 0.04 < 0.3 < distance(small_psf, built)
    assert isinstance(b.psf, rotloc.LearnedPSF)
    assert (a.name, a.transform, b.name) == ("a", None, "b")
    np.testing.assert_allclose(b.transform, FLIPPED, atol=0.15)
    assert b.z_offset == pytest.approx(0.5, abs=0.12)
    assert lines[0].startswith("channel a, the start: ")
    assert lines[-1].startswith("channel b, realigned: ")


def test_regions_of_one_sensor_learn_what_their_own_frames_would(small_psf):
    channels = [Channel(small_psf), Channel(small_psf, transform=FLIPPED)]
    blurred = rotloc.RotatingPSF(**SMALL, zernikes={6: 0.2})
    frames = frames_through([channels[0], replace(channels[1], psf=blurred)], frames=2)
    alone = rotloc.learn_psf(frames[:, 1], small_psf, threads=1)

    # With no transform they are not in register, and no shift would mend that.
    halves = [Channel(small_psf, region=(64 * k, 0, 64, 64)) for k in range(2)]
    sensor = np.concatenate([frames[:, 0], frames[:, 1]], axis=2)
    _, second = rotloc.learn_psf(iter(sensor), halves, threads=1)
    assert distance(second.psf, alone) < 1e-3 < 0.1 < distance(small_psf, alone)
    assert (second.region, second.transform, second.z_offset) == ((64, 0, 64, 64), None, 0)


def test_a_dark_channel_is_named_and_left_as_it_is(small_psf):
    frames = np.random.default_rng(0).poisson(5, (2, 64, 64))
    frames[0] = frames_through(small_psf, frames=1)[0]
    channels = [Channel(small_psf), Channel(small_psf, transform=FLIPPED, name="red")]
    with pytest.warns(rotloc.RotlocWarning, match="in channel red, the frames are too poor"):
        _, dark = rotloc.learn_psf(frames, channels, threads=1)
    assert distance(dark.psf, small_psf) < 1e-3
    np.testing.assert_array_equal(dark.transform, FLIPPED)
    with pytest.raises(rotloc.InputError, match="2 channels, but 3 images"):
        rotloc.learn_psf(np.zeros((4, 3, 64, 64)), channels)


def test_the_command_saves_channels_that_have_their_own_cameras_and_masks(cli, small_psf):
    built = rotloc.RotatingPSF(**SMALL, zernikes={6: 0.2})
    camera, mask = rotloc.Camera(offset=100, gain=0.5), np.eye(64, dtype=bool)
    first, second = Channel(small_psf, share=0.5), Channel(built, camera, FLIPPED, 0.5)
    frames = frames_through([first, second], frames=3)
    frames[:, 1, mask] = 60000
    np.save("movie.npy", frames)
    rotloc.save_channels([first, replace(second, psf=small_psf, mask=mask)], "start.fits")

    cli("learn", "movie.npy", "--channels", "start.fits", "-o", "own.fits")
    _, learned = rotloc.load_channels("own.fits")
    assert distance(learned.psf, built) < 0.04
    assert (learned.share, learned.camera.gain) == (0.5, 0.5)
    np.testing.assert_array_equal(learned.mask, mask)
    assert imread("own-0.png").shape == imread("own-1.png").shape
