"""Maps between channels, from frames."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import tifffile
from astropy.table import Table
from scipy.ndimage import rotate

import rotloc
from rotloc import Channel, InputError, RotlocWarning

SIDE = 80
CORNERS = np.array([(x, y, 1) for x in (10, SIDE - 10) for y in (10, SIDE - 10)]).T


def turn(degrees, scale=1.0, flip=1, shift=(3.3, -2.1)):
    """About the frame's centre."""
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    linear, centre = scale * np.array([[c * flip, -s], [s * flip, c]]), np.full(2, SIDE / 2)
    return np.column_stack([linear, centre - linear @ centre + shift])


def scene(rng, depths=(-6, 6), frames=5, count=8, stack=False):
    """New sources in each frame; or the same, moved through these depths."""
    places = rng.uniform(8, SIDE - 8, (1 if stack else frames, count, 2))
    x, y = np.broadcast_to(places, (frames, count, 2)).reshape(-1, 2).T
    z = np.linspace(*depths, frames).repeat(count) if stack else rng.uniform(*depths, len(x))
    return Table(
        {"frame": np.arange(frames).repeat(count), "x": x, "y": y, "z": z, "flux": 0 * x + 2e4}
    )


def frames_of(channels, sources, shape=(SIDE, SIDE)):
    return rotloc.simulate(channels, shape, sources=sources, seed=1).frames


def error_of(channel, matrix):
    return np.hypot(*((channel.transform - matrix) @ CORNERS)).max()


def plane(focus):
    """A plain spot, which is the same on both sides of its focus."""
    z, pixels = np.linspace(-800, 800, 33), np.arange(-10, 11)
    line = np.exp(-((pixels / 1.2) ** 2) / (2 + 2 * ((z[:, None] - focus) / 400) ** 2))
    return rotloc.SampledPSF(line[:, :, None] * line[:, None], z, z_unit="nm")


@pytest.fixture
def unknown(small_psf):
    return [Channel(small_psf), Channel(small_psf, name="$\\far{$")]


@pytest.fixture
def frames(unknown, rng):
    return frames_of([unknown[0], replace(unknown[1], transform=turn(2))], scene(rng))


@pytest.mark.parametrize(
    ("matrix", "stack"),
    [(turn(1), True), (turn(90, flip=-1), False), (turn(217, 1.2, shift=(15, 9)), True)],
)
def test_the_map_and_the_offset_are_found_with_no_start(unknown, rng, matrix, stack):
    truth = [unknown[0], replace(unknown[1], transform=matrix, z_offset=1.5)]
    found = rotloc.register(frames_of(truth, scene(rng, stack=stack, count=10)), unknown)
    assert error_of(found[1], matrix) < 0.06
    assert found[1].z_offset == pytest.approx(1.5, abs=0.05)
    assert [c.psf for c in found] == [c.psf for c in unknown]


def test_the_result_is_a_list_that_reports_draws_and_saves(unknown, frames, tmp_path):
    found = pickle.loads(pickle.dumps(rotloc.register(frames, unknown)))
    assert isinstance(found, list)
    np.testing.assert_array_equal(found[0].transform, np.eye(2, 3))
    assert 35 <= len(found.pairs) == found.summary["pairs"][0] <= 40
    assert found.residual == np.median(np.hypot(found.pairs["dx"], found.pairs["dy"])) < 0.1
    figure = found.plot()
    figure.draw_without_rendering()
    assert unknown[1].name in figure.axes[0].get_title()
    found.save(tmp_path / "channels.fits")
    loaded = rotloc.load_channels(tmp_path / "channels.fits")
    np.testing.assert_array_equal(loaded[1].transform, found[1].transform)


def test_frames_may_come_in_any_form(unknown, frames, tmp_path):
    expected = rotloc.register(frames, unknown)[1].transform
    tifffile.imwrite(
        tmp_path / "a.tif", frames.astype("f4"), imagej=True, metadata={"axes": "TCYX"}
    )
    stored = rotloc.read_frames(tmp_path / "a.tif", channel="all")
    for form in (stored, iter(frames), [list(frame) for frame in frames]):
        np.testing.assert_allclose(rotloc.register(form, unknown)[1].transform, expected, atol=1e-4)
    assert error_of(rotloc.register(frames[0], unknown)[1], turn(2)) < 0.15


def test_regions_of_one_sensor_keep_their_cameras_and_masks(small_psf, rng):
    camera, mask = rotloc.Camera(offset=100, gain=3), np.zeros((90, 170), bool)
    mask[20:30, 100:110] = True
    given = [Channel(small_psf, camera, region=(x, 7, SIDE, SIDE), mask=mask) for x in (3, 88)]
    truth = [given[0], replace(given[1], transform=turn(1, flip=-1))]
    frames = frames_of(truth, scene(rng), mask.shape)
    frames[:, mask] = 6e4
    found = rotloc.register(frames, given)
    assert error_of(found[1], truth[1].transform) < 0.06
    assert (found[1].camera, found[1].region) == (camera, given[1].region)


def test_a_region_and_masks_choose_the_sources(unknown, frames):
    masks = np.zeros((2, SIDE, SIDE), bool)
    masks[1, 62:] = True
    found = rotloc.register(frames, unknown, mask=masks, region=(25, 0, 55, SIDE))
    assert found.pairs["x"].min() > 20
    assert found.pairs["y"].max() < 67
    assert error_of(found[1], turn(2)) < 0.1
    assert found[1].mask is None


def test_a_telescope_is_that_of_the_first_band(telescope, rng):
    given = [
        Channel(rotloc.RotatingPSF(zones=3, size=32, sampling=k * telescope.sampling))
        for k in (1, 1.2)
    ]
    frames = frames_of([given[0], replace(given[1], transform=turn(2))], scene(rng, frames=3))
    assert error_of(rotloc.register(frames, given, telescope=telescope)[1], turn(2)) < 0.06


def test_beads_may_leave_the_range_of_depths(small_psf):
    inner = abs(small_psf._z) < 4
    given = [Channel(rotloc.SampledPSF(small_psf._stack[inner], small_psf._z[inner]))] * 2
    beads = scene(np.random.default_rng(1), (-8, 8), frames=10, stack=True)
    beads["flux"] *= 10
    truth = [Channel(small_psf), Channel(small_psf, transform=turn(3, flip=-1), z_offset=1)]
    with pytest.warns(RotlocWarning, match="describe the frame of channel [01]|fit badly"):
        found = rotloc.register(frames_of(truth, beads), given)
    assert error_of(found[1], truth[1].transform) < 0.06
    assert found[1].z_offset == pytest.approx(1, abs=0.05)


def test_a_band_that_shares_nothing_with_the_first_is_tied_through_another(small_psf, rng):
    maps = [None, turn(-1, 1.02), turn(2, shift=(-4, 1))]
    truth = [Channel(small_psf, transform=m, z_offset=k - 1) for k, m in enumerate(maps)]
    sources = scene(rng, count=12)
    blue = np.arange(len(sources)) % 2
    sources["flux_0"], sources["flux_1"], sources["flux_2"] = 1e4 * blue, 1e4, 1e4 * (1 - blue)
    given = [truth[0], Channel(small_psf), Channel(small_psf)]
    found = rotloc.register(frames_of(truth, sources), given)
    assert list(found.summary["through"]) == [0, 1]
    assert error_of(found[2], maps[2]) < 0.1
    assert found[2].z_offset == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("change", [lambda f: f[..., ::-1], lambda f: np.rot90(f, axes=(1, 2))])
def test_a_psf_that_is_turned_with_its_frames_is_found_so(unknown, rng, change):
    sources = scene(rng)
    frames = frames_of(unknown, sources)
    frames[:, 1] = change(frames[:, 1].copy())
    with pytest.warns(RotlocWarning, match="PSF was flipped or turned"):
        found = rotloc.register(frames, unknown)
    assert found[1].z_offset == 0
    drawn = rotloc.simulate(found, (SIDE, SIDE), sources=sources, noise=None).frames[:, 1]
    assert np.mean((frames[:, 1] - drawn) ** 2 / drawn) < 1.05


def test_a_rotating_psf_that_is_slightly_turned_has_an_offset_in_depth(unknown, small_psf, rng):
    images = rotate(np.pad(small_psf._stack, ((0, 0), (0, 1), (0, 1))), -6, (2, 1), reshape=False)
    truth = [unknown[0], Channel(rotloc.SampledPSF(images, small_psf._z), transform=turn(6))]
    found = rotloc.register(frames_of(truth, scene(rng)), unknown)
    assert error_of(found[1], turn(6)) < 0.06
    assert found[1].z_offset == pytest.approx(small_psf.zones * np.radians(6), abs=0.06)


@pytest.mark.parametrize("depths", [(-600, 200), (-205, -195)], ids=["spread", "flat"])
def test_the_gap_of_two_planes_is_found_and_a_rough_one_gives_its_sign(rng, depths):
    psf = plane(0)
    truth = [Channel(psf), Channel(psf, transform=turn(1), z_offset=400)]
    frames = frames_of(truth, scene(rng, depths))
    for rough in (-330, 330):
        found = rotloc.register(frames, [Channel(psf), Channel(psf, z_offset=rough)])
        assert found[1].z_offset == pytest.approx(400 * np.sign(rough), abs=12)
        assert error_of(found[1], turn(1)) < 0.06
    with pytest.warns(RotlocWarning, match="z_offset is ambiguous"):
        rotloc.register(frames, [Channel(psf), Channel(psf)])
    assert rotloc.register(frames, [Channel(psf), Channel(plane(-400))])[1].z_offset == 0


def test_mirrored_planes_on_one_sensor_then_give_depths_that_neither_does(rng):
    left, right = (Channel(plane(0), share=0.5, region=(x, 0, SIDE, SIDE)) for x in (0, SIDE))
    sources, shape = scene(rng, (-600, 200), frames=2, count=30), (SIDE, 2 * SIDE)
    truth = [left, replace(right, transform=turn(1, flip=-1), z_offset=400)]
    frames = frames_of(truth, sources, shape)
    found = rotloc.register(frames, [left, replace(right, z_offset=300)])
    rows, true = rotloc.Localizer(found, shape)(frames[0]).sources, sources[:30]
    nearest = np.hypot(*(np.subtract.outer(true[k], rows[k]) for k in "xy")).argmin(axis=1)
    assert np.mean(abs(rows["z"][nearest] - true["z"]) < 40) > 0.9


def test_what_cannot_be_registered_is_refused(unknown, frames):
    strangers = np.stack([frames[:-1, 0], frames[1:, 1]], axis=1)
    blank = np.random.default_rng(0).poisson(5, frames.shape)
    for images, channels, options, words in [
        (strangers, unknown, {}, "different scenes"),
        (blank, unknown, {}, "too few sources"),
        (frames, unknown[:1], {}, "two or more"),
        (frames, [*unknown, unknown[0]], {}, "3 channels, but 2 images"),
        (frames.swapaxes(0, 1), unknown, {}, r"\(frame, channel, row, column\)"),
        (frames[0, 0], unknown, {}, "only one image"),
        ([], unknown, {}, "no frames"),
        ("beads.tif", unknown, {}, "read_frames"),
        (frames, unknown, {"region": (50, 0, 40, 40)}, "the region"),
        (frames, [unknown[0], replace(unknown[0], mask=[[1]])], {}, "in channel 1, the mask"),
    ]:
        with pytest.raises(InputError, match=words):
            rotloc.register(images, channels, **options)


@pytest.mark.parametrize(
    "inputs",
    [
        "both.tif",
        "left.tif right.tif --separate",
        "sensor.tif --channel-region 0,0,80,80 --channel-region 80,0,80,80",
    ],
)
def test_the_command_takes_channels_as_they_come(cli, small_psf, frames, inputs, tmp_path):
    counts = (100 + 2 * frames).astype(np.uint16)
    tifffile.imwrite("both.tif", counts, imagej=True, metadata={"axes": "TCYX"})
    sides = counts[:, 0], counts[:, 1], np.concatenate([counts[:, 0], counts[:, 1]], axis=2)
    for name, movie in zip(("left", "right", "sensor"), sides, strict=True):
        tifffile.imwrite(f"{name}.tif", movie)
    small_psf.save("psf.fits")
    said = cli("register", *f"{inputs} --psf psf.fits --offset 100 --gain 0.5 -o c.fits".split())
    _, second = rotloc.load_channels("c.fits")
    assert error_of(second, turn(2)) < 0.06
    assert second.camera.gain == 0.5
    assert f"{second.transform[1, 2]:+.3f}" in said.out
    assert "warning" not in said.err
    assert (tmp_path / "c.png").exists()


def test_the_command_writes_nothing_when_it_refuses(cli, small_psf, frames, tmp_path):
    tifffile.imwrite("a.tif", frames[:2, 0].astype(np.uint16))
    tifffile.imwrite("b.tif", frames[2:4, 1].astype(np.uint16))
    small_psf.save("psf.fits")
    for arguments, words in [
        ("a.tif b.tif --separate -o c.fits", "different scenes"),
        ("a.tif b.tif -o c.fits", "--separate"),
        ("a.tif b.tif --separate -o psf.fits", "psf.fits"),
    ]:
        assert words in cli("register", *arguments.split(), "--psf", "psf.fits", status=2).err
    assert {path.name for path in tmp_path.iterdir()} == {"a.tif", "b.tif", "psf.fits"}
