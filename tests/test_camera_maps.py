"""Maps of the whole sensor are cropped to the frames, and masked pixels' values do not matter."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits

import rotloc
from helpers import PAPER_METHODS, frame_of, python, rows
from rotloc import Camera, InputError
from rotloc.calibration.scans import scan_of
from rotloc.io.camera_file import write_camera

SOURCES = (14, 15, -3, 6000), (33, 25, 4, 5000)
SHAPE, ORIGIN, PART = (40, 48), (13, 7), np.s_[7:47, 13:61]
MAPS = "offset", "gain", "read_noise"


@pytest.fixture(scope="module")
def sensor():
    rng, shape = np.random.default_rng(3), (64, 80)
    return Camera(
        offset=rng.normal(100, 8, shape),
        gain=rng.normal(0.5, 0.03, shape),
        read_noise=rng.uniform(1, 3, shape),
        mask=rng.random(shape) < 0.01,
        origin=(0, 0),
        binning=(1, 1),
    )


@pytest.fixture(scope="module")
def cut(sensor):
    """By hand."""
    return Camera(**{name: getattr(sensor, name)[PART] for name in (*MAPS, "mask")})


@pytest.fixture(scope="module")
def frame(small_psf, cut):
    return frame_of(small_psf, *SOURCES, shape=SHAPE, camera=cut).astype(np.uint16)


@pytest.fixture
def folder(cli, sensor, small_psf):
    write_camera(sensor, Path("camera.tif"), {"exposure": 0.01})
    small_psf.save("psf.fits")


def micro_manager(path, frame, **notes):
    notes = {"ROI": "13-7-48-40", "Binning": "1", "ElapsedTime-ms": 0} | notes
    tag = 51123, "s", 0, json.dumps(notes), True
    tifffile.imwrite(path, frame, extratags=[tag], metadata=None)


def subframe(path, frame, **cards):
    fits.writeto(path, frame, fits.Header(cards))


def localized(cli, *arguments):
    cli("localize", *arguments, "--psf", "psf.fits", "-o", "found.ecsv")
    return rows(rotloc.read_table("found.ecsv"))


@pytest.mark.parametrize("method", ["auto", *PAPER_METHODS])
def test_what_lies_under_a_mask_does_not_matter(small_psf, cut, frame, method):
    def found(image, camera, mask=None):
        options = {"camera": camera, "method": method, "region": (0, 0, 32, 32)}
        options["noise"] = "gaussian" if method.startswith("l2") else "poisson"
        return rows(rotloc.localize(image, small_psf, mask=mask, **options).sources)

    def spoilt(image, *values):
        return np.where(cut.mask, np.resize(values, SHAPE), image)

    expected = found(frame, cut)
    assert len(expected)
    wild = np.nan, 0, -3, 1e12, np.inf, 1e-9, 1e300
    maps = {name: spoilt(getattr(cut, name), *np.roll(wild, k)) for k, name in enumerate(MAPS)}
    np.testing.assert_array_equal(found(spoilt(frame, *wild), Camera(**maps), cut.mask), expected)
    if method == "auto":
        for image, camera in [
            (frame, Camera(**maps, mask=cut.mask)),
            (np.ma.array(frame, mask=cut.mask), Camera(**maps)),
            (spoilt(frame, np.nan), Camera(**maps)),
        ]:
            np.testing.assert_array_equal(found(image, camera), expected)


def test_impossible_values_join_the_mask():
    camera = Camera(gain=[[1, 0], [2, np.nan]], read_noise=[[-1, 1], [1, 1]])
    np.testing.assert_array_equal(camera.mask, [[1, 1], [0, 1]])
    with pytest.warns(rotloc.RotlocWarning, match="50% of the pixels are masked"):
        Camera(gain=[[1, -1]])
    with pytest.raises(InputError, match="gain must be positive, but no pixel"):
        Camera(gain=np.zeros((2, 2)))
    with pytest.raises(InputError, match=r"offset has shape \(2, 2\), but its gain \(2, 3\)"):
        Camera(offset=np.ones((2, 2)), gain=np.ones((2, 3)))


@pytest.mark.usefixtures("folder")
def test_the_file_is_cropped_by_a_header_or_a_flag(cli, small_psf, cut, frame):
    expected = rows(rotloc.localize(frame, small_psf, camera=cut).sources)
    micro_manager("mm.tif", frame)
    subframe("sbig.fits", frame, XORGSUBF=13, YORGSUBF=7, XBINNING=1, YBINNING=1)
    subframe("iraf.fits", frame, LTV1=-13.0, LTV2=-7.0, CCDSUM="1 1")
    tifffile.imwrite("plain.tif", frame)
    Path("setup.toml").write_text('[camera]\ncamera = "camera.tif"\nsensor_origin = [13, 7]')
    for name in ("mm.tif", "sbig.fits", "iraf.fits"):
        np.testing.assert_allclose(localized(cli, name, "--camera", "camera.tif"), expected, 1e-4)
    np.testing.assert_allclose(
        localized(cli, "plain.tif", "--config", "setup.toml"), expected, 1e-4
    )

    region = 2, 3, 30, 28
    expected = rows(rotloc.localize(frame, small_psf, camera=cut, region=region).sources)
    found = localized(cli, "mm.tif", "--camera", "camera.tif", "--region", *region)
    np.testing.assert_allclose(found, expected, 1e-4)


@pytest.mark.usefixtures("folder")
def test_each_file_gets_its_own_part_of_plain_maps(cli, small_psf, sensor, frame):
    flags = []
    for name in (*MAPS, "mask"):
        np.save(f"{name}.npy", getattr(sensor, name))
        flags += [f"--{name.replace('_', '-')}", f"{name}.npy"]
    moved = sensor.crop(frame, (30, 20))
    np.testing.assert_array_equal(moved.gain, sensor.gain[20:60, 30:78])
    other = frame_of(small_psf, *SOURCES, shape=SHAPE, camera=moved).astype(np.uint16)
    subframe("a.fits", frame, XORGSUBF=13, YORGSUBF=7)
    subframe("b.fits", other, XORGSUBF=30, YORGSUBF=20)
    expected = rows(rotloc.localize(other, small_psf, camera=moved).sources)
    np.testing.assert_allclose(localized(cli, "a.fits", "b.fits", *flags)[2:], expected, 1e-4)

    frames = rotloc.read_frames(["a.fits", "b.fits"])
    results = rotloc.Localizer(small_psf, SHAPE, camera=sensor.crop(frames)).map(frames)
    assert len(next(results).sources) == 2
    with pytest.raises(InputError, match=r"b.fits.*start at x, y = \(13, 7\).*at \(30, 20\)"):
        next(results)


@pytest.mark.usefixtures("folder")
@pytest.mark.parametrize(
    ("notes", "message"),
    [
        ({"ROI": "0-0-80-64"}, "place on the sensor is not known: give --sensor-origin"),
        ({"ROI": "40-7-48-40"}, "do not cover the frame"),
        ({"Binning": "2x2"}, "binning of 1 × 1, but the frames have 2 × 2"),
    ],
)
def test_a_doubtful_crop_is_refused(cli, frame, notes, message):
    micro_manager("mm.tif", frame, **notes)
    assert message in cli("localize", "mm.tif", "--camera", "camera.tif", status=2).err


def test_plain_maps_are_not_cropped_to_binned_frames_unless_asked(tmp_path, sensor, frame):
    tifffile.imwrite(tmp_path / "a.ome.tif", frame)
    xml = tifffile.tiffcomment(tmp_path / "a.ome.tif")
    xml = xml.replace("<LightPath/>", '<DetectorSettings ID="Detector:0" Binning="2x2"/>')
    tifffile.tiffcomment(tmp_path / "a.ome.tif", xml)
    with pytest.raises(InputError, match="the frames have 2 × 2"):
        sensor.crop(rotloc.read_frames(tmp_path / "a.ome.tif"), ORIGIN)

    micro_manager(tmp_path / "mm.tif", frame, Binning="2")
    frames, plain = rotloc.read_frames(tmp_path / "mm.tif"), Camera(gain=sensor.gain)
    with pytest.raises(InputError, match="if the maps are binned alike"):
        plain.crop(frames)
    np.testing.assert_array_equal(plain.crop(frames, ORIGIN).gain, sensor.gain[PART])


@pytest.mark.usefixtures("folder")
@pytest.mark.parametrize("command", ["calibrate --z -1 1", "learn", "follow"])
def test_other_commands_place_the_file_too(cli, frame, command):
    subframe("movie.fits", np.array([frame] * 9), XORGSUBF=40, YORGSUBF=7)
    told = cli(*command.split(), "movie.fits", "--camera", "camera.tif", "-o", "out.fits", status=2)
    assert "do not cover the frame of shape (40, 48) from (40, 7)" in told.err


def test_a_bead_stack_loses_the_masked_pixels(cut, frame):
    stack = np.array([frame] * 3)
    scans = [scan_of("", np.where(cut.mask, v, stack), [0, 1, 2], cut) for v in (0, 65535)]
    np.testing.assert_array_equal(scans[0].photons, scans[1].photons)
    np.testing.assert_array_equal(scans[1].missing, cut.mask)


@pytest.mark.usefixtures("folder")
def test_darks_of_another_exposure_draw_a_warning(cli, frame):
    micro_manager("mm.tif", frame, **{"Exposure-ms": 500})
    told = cli("localize", "mm.tif", "--camera", "camera.tif", "--psf", "psf.fits").err
    assert "0.01 s, where the frames have 0.5 s" in told
    assert "sensor origin (13, 7)" in told


@pytest.mark.usefixtures("folder")
def test_channels_on_one_sensor_take_the_file(cli, small_psf, sensor):
    halves = [rotloc.Channel(small_psf, region=(x, 0, 32, 40), share=0.5) for x in (0, 32)]
    camera = sensor.crop(np.empty((40, 64)), ORIGIN)
    image = frame_of(halves, SOURCES[0], shape=(40, 64), camera=camera).astype(np.uint16)
    expected = rows(rotloc.localize(image, halves, camera=camera).sources)
    tifffile.imwrite("plain.tif", image)
    Path("setup.toml").write_text(
        "".join(
            f'[[channels]]\ncamera = "camera.tif"\nsensor_origin = [13, 7]\nshare = 0.5\n'
            f"region = [{x}, 0, 32, 40]\n"
            for x in (0, 32)
        )
    )
    np.testing.assert_allclose(
        localized(cli, "plain.tif", "--config", "setup.toml"), expected, 1e-4
    )

    micro_manager("mm.tif", image, ROI="13-7-64-40")
    rotloc.save_channels(halves, "bare.fits")
    rotloc.save_channels([replace(half, camera=sensor) for half in halves], "own.fits")
    for flags in (["bare.fits", "--camera", "camera.tif"], ["own.fits"]):
        np.testing.assert_allclose(localized(cli, "mm.tif", "--channels", *flags), expected, 1e-4)


@pytest.mark.usefixtures("folder")
def test_the_file_comes_back_or_is_refused(sensor, frame):
    loaded = rotloc.load_camera("camera.tif")
    for name in (*MAPS, "mask", "origin", "binning"):
        np.testing.assert_array_equal(getattr(loaded, name), getattr(sensor, name))
    data = Path("camera.tif").read_bytes()
    tifffile.imwrite("map.tif", frame)
    for content, message in [
        (
            data.replace(b'\0"\0:\0 \x001\0,\0 \0"\0c', b'\0"\0:\0 \x002\0,\0 \0"\0c'),
            "newer rotloc",
        ),
        (data[:9000] + b"abcd" + data[9004:], "checksum"),
        (data[:9000], "damaged"),
        (Path("map.tif").read_bytes(), "not a camera file"),
    ]:
        Path("other.tif").write_bytes(content)
        with pytest.raises(InputError, match=message):
            rotloc.load_camera("other.tif")


@pytest.mark.usefixtures("folder")
def test_the_file_needs_no_heavy_library(frame):
    micro_manager("mm.tif", frame)
    script = """
        import sys
        from rotloc.cli import run
        run(["localize", "mm.tif", "--camera", "camera.tif", "--zones", "3", "-o", "found.csv"])
        print(sorted({"astropy", "scipy", "matplotlib"} & sys.modules.keys()))
    """
    assert python(script).strip() == "[]"
    assert Path("found.csv").exists()
