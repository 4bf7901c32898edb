"""Commands on several channels, as files hold them and as users describe them."""

import logging
from dataclasses import replace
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
from rotloc.base.tables import concatenate
from rotloc.io.images import write_stack
from rotloc.io.journal import Journal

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
SAVED = "--channels", "channels.fits"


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
    Path("both").mkdir()
    for number, (blue, red) in enumerate(counts):
        np.save(f"red_{number}.npy", red)
        hdus = [fits.PrimaryHDU(), fits.ImageHDU(red, name="R"), fits.ImageHDU(blue, name="B")]
        fits.HDUList(hdus).writeto(f"both/{number}.fits")
    channels[0].psf.save("psf.fits")
    rotloc.save_channels(channels, "channels.fits")
    rotloc.write_table(simulation.truth, "truth.csv")
    Path("listed.toml").write_text(LISTED)
    return counts


@pytest.fixture(scope="module")
def results(channels, simulation):
    return list(rotloc.Localizer(channels, SHAPE).map(simulation.frames.astype(np.uint16)))


@pytest.fixture(scope="module")
def expected(results):
    return concatenate([result.sources for result in results])


def assert_same(path, expected, names=None, rtol=1e-5):
    table = rotloc.read_table(path)
    for name in names or expected.colnames:
        np.testing.assert_allclose(table[name], expected[name], rtol, 1e-4, err_msg=name)


@pytest.mark.parametrize(
    "arguments",
    [
        "movie.tif --channels channels.fits",
        "movie.npy --psf channels.fits",
        "--separate blue.tif red_*.npy --config listed.toml",
        f"split.tif --config listed.toml {REGIONS}",
        "both --channel-image B --channel-image R --channels channels.fits",
    ],
)
def test_the_table_is_the_same_however_the_channels_are_stored(cli, movie, expected, arguments):
    cli("localize", *arguments.split(), "-o", "t.ecsv")
    assert_same("t.ecsv", expected)
    assert rotloc.read_table("t.ecsv").meta["channels"] == ["blue", "red"]


def test_each_channel_takes_the_camera_of_its_own_header(cli, movie, expected):
    for name, counts, gain in (("b", movie[:, 0], 2), ("r", 2.0 * movie[:, 1] - 100, 1)):
        cards = {"EGAIN": gain, "RDNOISE": 1}
        fits.writeto(f"{name}.fits", counts, fits.Header(cards))
    Path("bare.toml").write_text(
        LISTED.replace(COMMON, 'psf = "psf.fits"\noffset = 100\nseparate = true\n')
    )
    said = cli("localize", "b.fits", "r.fits", "--config", "bare.toml", "-o", "t.csv").err
    assert "header of channel red" in said
    assert_same("t.csv", expected, ["x", "y", "flux_0", "flux_1"], rtol=1e-3)


def test_a_configuration_of_the_first_release_chooses_one_channel(cli, movie, small_psf):
    Path("old.toml").write_text(f"format = 1\n{COMMON}[files]\nchannel = 1\n")
    cli("localize", "movie.tif", "--config", "old.toml", "-o", "t.csv")
    alone = rotloc.Localizer(small_psf, SHAPE, camera=CAMERA).map(movie[:, 1])
    assert_same("t.csv", concatenate([result.sources for result in alone]))
    assert "flux_0" not in rotloc.read_table("t.csv").colnames


@pytest.mark.parametrize(
    ("frames", "ending"),
    [("movie.tif", ".fits"), ("movie.tif", ".npy"), (f"split.tif {REGIONS}", ".tif")],
)
def test_images_have_each_channels_own_pixels(cli, movie, results, frames, ending):
    given = f"{frames} --config listed.toml --residual r{ending}"
    cli(*f"localize {given} --model m{ending} -o t.csv".split())
    for name in ("model", "residual"):
        written = rotloc.read_frames(name[0] + ending, channel="all", axes="tcyx")
        np.testing.assert_allclose(list(written), [getattr(r, name) for r in results], atol=1e-3)


def test_one_frame_has_its_residual_drawn(cli, movie, results):
    given = "both/0.fits --channel-image B --channel-image R --config listed.toml --residual r.tif"
    cli(*f"localize {given} -o t.csv".split())
    (residual,) = rotloc.read_frames("r.tif", channel="all")
    np.testing.assert_allclose(residual, results[0].residual, atol=1e-3)
    cli(*f"plot t.csv --frames {given} -o p.png".split())


def test_masks_and_a_region_reach_each_channel(cli, movie):
    common, own = np.zeros((2, *SHAPE), np.uint8)
    common[20], own[:, 30] = 1, 1
    np.save("common.npy", common)
    np.save("own.npy", own)
    np.save("none.npy", 0 * own)
    masks = "--mask common.npy --channel-mask none.npy --channel-mask own.npy"
    cli(*f"localize movie.tif {masks} --region 4 0 44 40 --residual r.npy".split(), *SAVED)
    blue, red = np.isnan(np.load("r.npy")[0])
    column = np.arange(SHAPE[1])
    np.testing.assert_array_equal(blue, common | (column < 4))
    np.testing.assert_array_equal(red[2:], (common | own | (column > 42))[2:])


def test_a_run_is_resumed_only_with_the_same_channels(cli, monkeypatch, movie, channels, expected):
    np.save("hidden.npy", np.zeros(SHAPE))
    Path("listed.toml").write_text(listed := LISTED + 'mask = "hidden.npy"\n')
    add = Journal.add

    def failing(journal, entry):
        if journal.frames >= 3:
            raise KeyboardInterrupt
        add(journal, entry)

    first = "localize", "movie.tif", "--config", "listed.toml", "-o", "a.csv", "--model", "m.npy"
    second = "localize", "movie.tif", *SAVED, "-o", "b.csv"
    with monkeypatch.context() as patch:
        patch.setattr("rotloc.cli.entries._SECONDS_AN_ENTRY", 0)
        patch.setattr(Journal, "add", failing)
        cli(*first, status=130)
        cli(*second, status=130)
    rotloc.save_channels([channels[0], replace(channels[1], z_offset=1)], "channels.fits")
    assert "channels.fits changed" in cli(*second, "--resume", status=2).err
    Path("listed.toml").write_text(listed.replace("1.5]", "1.6]"))
    assert "--channels changed" in cli(*first, "--resume", status=2).err
    Path("listed.toml").write_text(listed)
    assert "resuming after 3 of 6" in cli(*first, "--resume").err
    assert_same("a.csv", expected)
    assert np.load("m.npy").shape == movie.shape


def test_workers_read_their_own_channels(cli, movie, expected):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    quiet = {"silence_logs": logging.CRITICAL, "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(n_workers=1, processes=False, **local, **quiet) as cluster:
        arguments = "--separate blue.tif red_*.npy --config listed.toml -o t.csv"
        cli("localize", *arguments.split(), "--scheduler", cluster.scheduler_address)
    assert_same("t.csv", expected)


@pytest.mark.parametrize("ending", [".csv", ".ecsv", ".fits", ".thunderstorm.csv", ".hdf5"])
def test_every_format_carries_fluxes_to_tracks_and_materials(cli, movie, expected, ending):
    Path("library.csv").write_text("material,blue,red\neven,1,1\nwarm,1,2\n")
    cli("localize", "movie.tif", *SAVED, "--pixel-size", 100, "-o", f"t{ending}")
    cli("classify", f"t{ending}", "--library", "library.csv", "-o", f"named{ending}")
    cli("track", f"named{ending}", "-o", "linked.ecsv")
    fluxes = [name for name in expected.colnames if name.startswith(("flux_0", "flux_1"))]
    assert_same("linked.ecsv", expected, fluxes, rtol=1e-3)
    linked = rotloc.read_table("linked.ecsv")
    assert set(linked["material_number"]) == {0}
    if ending != ".thunderstorm.csv":  # It holds only numbers, and has no notes beside it.
        assert set(linked["material"]) == {"even"}
    assert set(linked["track"]) == {0, 1}


def test_a_simulation_is_found_again(cli, movie):
    Path("library.csv").write_text("material,blue,red\ncold,3,1\nwarm,1,3\n")
    Path("split.toml").write_text(f'library = "library.csv"\n{LISTED}')
    given = f"--config split.toml {REGIONS}"
    cli(*f"simulate {given} --sources 2 --frames 2 --flux 8000 -o s.tif --truth s.csv".split())
    cli(*f"localize s.tif {given} -o t.csv".split())
    cli("classify", "t.csv", "--config", "split.toml", "-o", "named.csv")
    score = rotloc.evaluate(rotloc.read_table("named.csv"), rotloc.read_table("s.csv"))
    assert score.recall == score.precision == 1
    assert cli("evaluate", "named.csv", "s.csv").out.strip() == str(score)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("tune movie.tif truth.csv --config listed.toml", "methods take one channel"),
        ("tune movie.tif truth.csv --channel all", "one channel at a time"),
        ("tune movie.tif truth.csv --psf channels.fits --channel 0", "a set of channels"),
        ("localize movie.tif --config listed.toml --method kl-nc", "for the default method"),
        ("localize movie.tif --config listed.toml --boundary periodic", "for a single channel"),
    ],
)
def test_what_needs_one_channel_says_so(cli, movie, arguments, message):
    assert message in cli(*arguments.split(), status=2).err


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


def test_picasso_keeps_the_names_of_channels_and_materials(tmp_path):
    names = {"channels": ["1", "null"], "materials": ["007", "yes: é"], "pixel_size_nm": 100}
    columns = {"material": ["yes: é", "unknown", "007"], "material_number": [1, -1, 0]}
    table = Table({"x": [3.0] * 3, "y": [5.0] * 3} | columns, meta=names)
    for name in ("first.hdf5", "again.hdf5"):
        rotloc.write_table(table, tmp_path / name)
        table = rotloc.read_table(tmp_path / name)
        assert table["material"].tolist() == columns["material"]
        assert table.meta["channels"] == names["channels"]
    table["material"][0] = "other"
    with pytest.warns(rotloc.RotlocWarning, match="left out: material"):
        rotloc.write_table(table, tmp_path / "edited.hdf5")


def test_a_picture_is_the_same_however_the_channels_are_stored(cli, movie):
    cli("plot", "truth.csv", "--frames", "movie.npy", *SAVED, "-o", "a.png")
    cli(*f"plot truth.csv --frames split.tif --config listed.toml {REGIONS} -o b.png".split())
    below_the_caption = (imread(name)[40:] for name in ("a.png", "b.png"))
    np.testing.assert_array_equal(*below_the_caption)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("blue.tif --channels channels.fits", "2 channels, but the frames of blue.tif have 1"),
        ("movie.tif --channels channels.fits --channel 1", "2 channels, but --channel chooses 1"),
        ("movie.tif", "--channel 0 to 1, or all"),
        ("movie.tif --channel 0,0", "channels 0 and 1 are the same pixels of movie.tif"),
        ("--separate blue.tif ./blue.tif", "the same pixels"),
        ("--separate blue.tif red_0.npy", "number of frames: 6 in blue.tif, 1 in red_0.npy"),
        ("--separate blue.tif split.tif", "size: 40 × 48 in blue.tif, 40 × 96 in split.tif"),
        ("--separate red_0.npy red_1.npy red_2.npy --config listed.toml", "--separate gives 3"),
        ("both/0.fits --config listed.toml", "--channel-image"),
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


def test_regions_are_spelled_with_spaces_or_with_commas(cli, movie):
    run = "localize --psf psf.fits --offset 100 --between 0 0 {} split.tif"
    commas = f"{REGIONS} --region 2,3,44,35"
    spellings = commas, commas.replace(",", " "), commas.replace("n ", "n=").replace(",", " ")
    tables = {cli(*run.format(regions).split()).out for regions in spellings}
    assert len(tables) == 1
    assert tables != {cli(*run.format(REGIONS).split()).out}
