"""Frames with an image for each channel: on an axis, in extensions, or in files of their own."""

import json
import pickle

import h5py
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import Image
from scipy.io import savemat

from rotloc import InputError, RotlocWarning, read_frames
from test_acquisitions import PLANES, save_ome_set, save_stack, save_stacks, times_of

# As (time, channel, row, column).
MOVIE = np.random.default_rng(1).integers(0, 4000, (5, 3, 12, 17), np.uint16)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save_hdf5(name, **datasets):
    with h5py.File(name, "w") as file:
        file.update(datasets)


def save_imagej(name, frames, interval):
    metadata = {"axes": "TCYX" if frames.ndim == 4 else "TYX", "finterval": interval}
    tifffile.imwrite(name, frames, imagej=True, metadata=metadata)


def save_ome(name, axes):
    data = MOVIE.transpose(["TCYX".index(axis) for axis in axes])
    tifffile.imwrite(name, data, ome=True, photometric="minisblack", metadata={"axes": axes})


@pytest.mark.parametrize(
    ("name", "save", "axes"),
    [
        ("a.tif", lambda name: save_imagej(name, MOVIE, 0.1), None),
        ("a.ome.tif", lambda name: save_ome(name, "TCYX"), None),
        ("b.ome.tif", lambda name: save_ome(name, "CTYX"), None),
        ("rgb.tif", lambda name: tifffile.imwrite(name, np.moveaxis(MOVIE, 1, 3)), None),
        (
            "a.fits",
            lambda name: fits.writeto(name, MOVIE, fits.Header({"CTYPE3": "CHANNEL"})),
            None,
        ),
        ("b.fits", lambda name: fits.writeto(name, MOVIE.swapaxes(0, 1)), "ctyx"),
        ("a.npy", lambda name: np.save(name, MOVIE), "tcyx"),
        ("b.npy", lambda name: np.save(name, np.moveaxis(MOVIE, 1, 3)), "tyxc"),
        ("a.npz", lambda name: np.savez_compressed(name, MOVIE), "tcyx"),
        ("a.h5", lambda name: save_hdf5(name, movie=MOVIE), "tcyx"),
        ("a.mat", lambda name: savemat(name, {"movie": MOVIE.transpose(2, 3, 1, 0)}), "yxct"),
    ],
)
def test_an_axis_of_channels(name, save, axes):
    save(name)
    frames = pickle.loads(pickle.dumps(read_frames(name, channel="all", axes=axes)))
    assert (len(frames), len(frames.channels), frames.shape) == (5, 3, (12, 17))
    np.testing.assert_array_equal(list(frames), MOVIE)
    some = read_frames(name, channel=[2, 0], axes=axes)
    np.testing.assert_array_equal(list(some._between(1, 3)), MOVIE[1:4, [2, 0]])
    np.testing.assert_array_equal(list(some.channels[0]), MOVIE[:, 2])


def test_colours_of_pictures():
    pictures = (MOVIE >> 4).astype(np.uint8)
    for k, picture in enumerate(pictures):
        Image.fromarray(np.moveaxis(picture, 0, 2)).save(f"f{k}.png")
    np.testing.assert_array_equal(list(read_frames(".", channel="all")), pictures)


def test_extensions_have_their_own_cameras_and_the_first_gives_the_time():
    for t, images in enumerate(MOVIE):
        hdus = [fits.PrimaryHDU(header=fits.Header({"MJD-AVG": 60000.0 + t, "RDNOISE": 3}))]
        for k, (name, image) in enumerate(zip("BVR", images, strict=True)):
            cards = fits.Header({"EGAIN": 1.0 + k, "SATURATE": 3000 + k})
            hdus.append(fits.ImageHDU(image, cards, name))
        fits.HDUList(hdus).writeto(f"f{t}.fits")
    with pytest.raises(InputError, match="--channel-image"):
        read_frames(".")
    frames = read_frames(".", image=["R", "b"])
    np.testing.assert_array_equal(list(frames), MOVIE[:, [2, 0]])
    assert [channel.camera["gain"] for channel in frames.channels] == [3, 1]
    assert frames.camera == {"read_noise": 3}
    stamp = frames._read(4)[1]
    assert (stamp.mjd, stamp.saturations) == (60004, (3002, 3000))


def test_the_channels_of_a_cube_are_simultaneous():
    cards = fits.Header({"MJD-OBS": 60000.0, "EXPTIME": 2, "FRAMETIM": 10})
    fits.writeto("movie.fits", MOVIE, cards)
    frames = read_frames("movie.fits", channel=[2, 1], axes="tcyx")
    seconds = [(frames._stamp(t).mjd - 60000) * 86400 for t in range(5)]
    assert seconds == pytest.approx([1, 11, 21, 31, 41], abs=1e-4)
    fits.writeto("one.fits", MOVIE[0], cards)
    frames = read_frames("one.fits", channel=[2, 1], axes="cyx")
    assert (frames._stamp(0).mjd - 60000) * 86400 == pytest.approx(1, abs=1e-4)


def test_separate_files_may_differ_in_format_and_in_how_they_are_split():
    tifffile.imwrite("left.tif", MOVIE[:, 0])
    np.save("right1.npy", MOVIE[:2, 1].astype(np.float32))
    np.save("right2.npy", MOVIE[2:, 1].astype(np.float32))
    save_hdf5("third.h5", dark=MOVIE[0, 0], movie=MOVIE[:, 2])
    third = read_frames("third.h5", image="movie")
    frames = read_frames(channels=["left.tif", ["right1.npy", "right2.npy"], third])
    np.testing.assert_array_equal(list(frames), MOVIE)
    # The common type no longer shows where the integers saturate.
    assert frames._read(0)[1].saturations == (65535, None, 65535)


def test_an_acquisition_that_stopped_between_channels(tmp_path):
    save_stack(tmp_path / "run_MMStack.ome.tif", [(0, t, c) for t, c in np.ndindex(3, 2)][:-1])
    with pytest.warns(RotlocWarning, match="of the 6 frames"):
        frames = read_frames(tmp_path, channel="all")
    np.testing.assert_array_equal(list(frames), PLANES[0, :2])


def test_stage_positions_stay_apart(tmp_path):
    save_stacks(tmp_path)
    frames = read_frames(tmp_path, channel="all")
    np.testing.assert_array_equal(list(frames), np.concatenate(PLANES))
    assert [numbers for _, numbers in frames._runs()] == [range(6), range(6, 12)]
    assert frames.camera == {"saturation": 4095}


def test_a_set_with_files_for_each_channel(tmp_path):
    save_ome_set(tmp_path, companion=False)
    np.testing.assert_array_equal(list(read_frames("c.ome.tif", channel="all")), PLANES[0])


def test_micro_managers_separate_image_files():
    for t, c in np.ndindex(3, 2):
        info = json.dumps({"FrameIndex": t, "ChannelIndex": c, "ElapsedTime-ms": 50 * t + c})
        name = f"img_{t:09}_{'BA'[c]}_000.tif"
        tifffile.imwrite(name, PLANES[0, t, c], imagej=True, metadata={"Info": info})
    np.testing.assert_array_equal(list(read_frames(".", channel="all")), PLANES[0, :3])


def test_a_cut_file_keeps_the_frames_that_every_channel_has(tmp_path):
    np.save("both.npy", MOVIE[:, :2])
    np.save("left.npy", MOVIE[:, 0])
    np.save("right.npy", MOVIE[:, 1])
    for name in ("both.npy", "right.npy"):
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-100])
    for frames in (
        read_frames("both.npy", channel="all", axes="tcyx"),
        read_frames(channels=["left.npy", "right.npy"]),
    ):
        assert len(frames) == 5
        np.testing.assert_array_equal(frames[3], MOVIE[3, :2])
        with pytest.raises(InputError, match="only 4 of its 5 frames"):
            frames[4]


def test_cameras_that_run_at_different_rates_are_refused():
    for name, interval in (("a.tif", 0.1), ("b.tif", 0.1), ("slow.tif", 0.2)):
        save_imagej(name, MOVIE[:, 0], interval)
    assert times_of(read_frames(channels=["a.tif", "b.tif"])) == pytest.approx(np.arange(5) / 10)
    with pytest.raises(InputError, match=r"times disagree.* 0\.1 and 0\.2 s"):
        read_frames(channels=["a.tif", "slow.tif"])


def test_files_of_different_dates_draw_a_warning():
    for name, date in (("a.fits", "2026-01-01T00:00:00"), ("b.fits", "2026-01-01T00:01:00")):
        fits.writeto(name, MOVIE[0, 0], fits.Header({"DATE-OBS": date}))
    with pytest.warns(RotlocWarning, match="60 s apart"):
        read_frames(channels=["a.fits", "b.fits"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"channels": ["a.npy", "short.npy"]}, r"number of frames: 5 in a\.npy, 4 in short\.npy"),
        ({"channels": ["a.npy", "small.npy"]}, r"size: 12 × 17 in a\.npy, 12 × 16 in small\.npy"),
        ({"channels": ["a.npy", "none.npy"]}, r"none\.npy"),
        ({"channels": "a.npy"}, "must be a list"),
        ({"channels": []}, "must be a list"),
        ({"paths": "a.npy", "channels": ["a.npy"]}, "either paths"),
        ({"paths": "all.npy", "channel": "all"}, "--axes"),
        ({"paths": "all.npy", "channel": [0, 3], "axes": "tcyx"}, "have 3 channels"),
        ({"paths": "all.npy", "channel": "red"}, "not 'red'"),
        ({"paths": "all.npy", "channel": [0, -1]}, "a channel"),
    ],
)
def test_what_disagrees_is_named(arguments, message):
    np.save("all.npy", MOVIE)
    np.save("a.npy", MOVIE[:, 0])
    np.save("short.npy", MOVIE[:4, 1])
    np.save("small.npy", MOVIE[:, 1, :, :16])
    with pytest.raises(InputError, match=message):
        read_frames(**arguments)


def test_one_frame_of_unnamed_channels_does_not_pass_for_a_movie(tmp_path):
    np.save(path := tmp_path / "one.npy", MOVIE[:1, :2])
    for channel in (0, 1, "all"):
        with pytest.raises(InputError, match="--axes tcyx"):
            read_frames(path, channel=channel)
    np.testing.assert_array_equal(list(read_frames(path, channel=0, axes="tcyx")), MOVIE[:1, 0])
    assert len(read_frames(path, channel=0, axes="ctyx")) == len(read_frames(path)) == 2
