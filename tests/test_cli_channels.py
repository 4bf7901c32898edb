"""Commands on several channels, as files hold them and as users describe them."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from astropy.table import Table
from matplotlib.image import imread

import rotloc
from rotloc.base.atomic import Outputs
from rotloc.io.images import write_stack

SHAPE = (40, 48)
MIRROR = [[-1, 0, 46], [0, 1, 1.5]]
CAMERA = rotloc.Camera(offset=100, gain=2, read_noise=1)
COMMON = 'psf = "psf.fits"\noffset = 100\ngain = 2\nread_noise = 1\n'
LISTED = f"""{COMMON}
[[channels]]
name = blue

[[channels]]
name = "red"
transform = [
    [-1, 0, 46],
    [0, 1, 1.5],
]
"""
REGIONS = "--channel-region 0,0,48,40 --channel-region 48,0,48,40"


@pytest.fixture(scope="module")
def channels(small_psf):
    return [
        rotloc.Channel(small_psf, CAMERA, name="blue"),
        rotloc.Channel(small_psf, CAMERA, MIRROR, name="red"),
    ]


@pytest.fixture(scope="module")
def simulation(channels):
    return rotloc.simulate(channels, SHAPE, sources=2, frames=6, flux=8000, speed=0.5, seed=3)


@pytest.fixture
def movie(cli, channels, simulation):
    """The same counts in each kind of file, beside each kind of description."""
    counts = simulation.frames.astype(np.uint16)
    tifffile.imwrite("movie.tif", counts, imagej=True, metadata={"axes": "TCYX"})
    np.save("movie.npy", counts)
    tifffile.imwrite("split.tif", np.concatenate(counts.swapaxes(0, 1), axis=2))
    tifffile.imwrite("blue.tif", counts[:, 0])
    for number, (blue, red) in enumerate(counts):
        np.save(f"red_{number}.npy", red)
        hdus = [fits.PrimaryHDU(), fits.ImageHDU(red, name="R"), fits.ImageHDU(blue, name="B")]
        fits.HDUList(hdus).writeto(f"both_{number}.fits")
    channels[0].psf.save("psf.fits")
    rotloc.save_channels(channels, "channels.fits")
    rotloc.write_table(simulation.truth, "truth.csv")
    Path("listed.toml").write_text(LISTED)
    return counts


@pytest.mark.parametrize("name", ["a.fits", "a.tif"])
@pytest.mark.parametrize("frames", [1, 3])
def test_written_stacks_name_their_axis_of_channels(tmp_path, rng, name, frames):
    stack = rng.random((frames, 3, 5, 7), np.float32)
    with Outputs() as outputs:
        write_stack(outputs, tmp_path / name, stack, stack.shape)
    np.testing.assert_array_equal(list(rotloc.read_frames(tmp_path / name, channel="all")), stack)


def test_picasso_keeps_a_channel_that_missed_a_source(tmp_path):
    fluxes = {
        "flux_0": [5.0, 0.0],
        "flux_0_err": [1.0, 2.0],
        "flux_1": [0.0, np.nan],
        "flux_1_err": [3.0, np.nan],
        "flux_0_1_corr": [0.25, np.nan],
    }
    table = Table({"x": [3.0, 4.0], "y": [5.0, 6.0]} | fluxes, meta={"pixel_size_nm": 100})
    for name in ("first.hdf5", "again.hdf5"):
        rotloc.write_table(table, tmp_path / name)
        with h5py.File(tmp_path / name) as file:
            assert np.isfinite(file["locs"][()].tolist()).all()
        table = rotloc.read_table(tmp_path / name)
        np.testing.assert_equal({key: table[key].tolist() for key in fluxes}, fluxes)


def test_a_picture_is_the_same_however_the_channels_are_stored(cli, movie):
    cli(
        *[
            "plot",
            "truth.csv",
            "--frames",
            "movie.npy",
            "--channels",
            "channels.fits",
            "-o",
            "a.png",
        ]
    )
    cli(*f"plot truth.csv --frames split.tif --config listed.toml {REGIONS} -o b.png".split())
    below_the_caption = (imread(name)[40:] for name in ("a.png", "b.png"))
    np.testing.assert_array_equal(*below_the_caption)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("blue.tif --channels channels.fits", "2 channels, but the frames of blue.tif have 1"),
        ("movie.tif --channels channels.fits --channel 1", "2 channels, but --channel chooses 1"),
        ("movie.tif --channel 0,0", "channels 0 and 1 are the same pixels of movie.tif"),
        ("--separate blue.tif ./blue.tif", "the same pixels"),
        ("--separate blue.tif red_0.npy", "number of frames: 6 in blue.tif, 1 in red_0.npy"),
        ("--separate blue.tif split.tif", "size: 40 × 48 in blue.tif, 40 × 96 in split.tif"),
        ("--separate red_0.npy red_1.npy red_2.npy --config listed.toml", "--separate gives 3"),
        ("both_0.fits --config listed.toml", "--channel-image"),
        (f"blue.tif {REGIONS}", "(48, 0, 48, 40) of channel 1 leaves its frames of 40 rows and 48"),
        ("split.tif --channel-region 0,0,48", "x, y, width and height"),
        ("movie.tif --config listed.toml --channel-name a", "2 channels, but 1 --channel-name"),
        ("movie.tif --channel all --channel-share 0.6", "add up to 1.2"),
        ("movie.tif --channels psf.fits", "psf.fits: it holds one PSF"),
        ("movie.tif --channels channels.fits -o channels.fits", "channels.fits"),
    ],
)
def test_what_disagrees_is_named(cli, movie, arguments, message):
    assert message in cli("localize", *arguments.split(), status=2).err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[channels]\nshare = 0.5", "double brackets"),
        ("[[channels]]\nshaer = 0.5", "share"),
        ("[[channels]]\n[[channels]]\ntransform = [1, 0, 0]", "transform"),
        ("[[channels]]\n[[channels]]\nname = 'b'\ngain = -1", "channel b: the camera's gain"),
        ("[[channels]]\nband = ['400nm', '500nm']", "--wavelength"),
        ("psf = 'psf.fits'\n[[channels]]\nband = ['400nm', '500nm']", "cannot go with psf"),
    ],
)
def test_a_faulty_list_of_channels(cli, movie, text, message):
    Path("bad.toml").write_text(text)
    assert message in cli("localize", "movie.tif", "--config", "bad.toml", status=2).err
