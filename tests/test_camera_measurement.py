"""A camera's maps and bad pixels, measured on frames of a sensor whose truth is known."""

import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits

import rotloc
from helpers import rows, table
from rotloc import InputError, RotlocWarning, measure_camera
from scmos import Scmos


@pytest.fixture
def sensor():
    return Scmos()


@pytest.fixture(scope="module")
def dark():
    return Scmos().record(0, 100)


def left(camera, sensor, name):
    """A map's error, over that of the best single number."""
    true = getattr(sensor, name)
    return np.sqrt(np.mean((getattr(camera, name) - true) ** 2)) / true.std()


def test_a_wandering_lamp_gives_the_maps(sensor, dark):
    """It ramps up, flickers, is uneven, and makes bands under a rolling shutter."""
    rng = np.random.default_rng(1)
    bands = 1 + 0.2 * np.sin(np.arange(48)[:, None] / 3 + rng.uniform(0, 7, (100, 1, 1)))
    levels = np.linspace(100, 4000, 100) * rng.uniform(0.9, 1.1, 100)
    found = measure_camera(dark, sensor.lit(levels, bands * sensor.vignetting()))
    assert np.mean(found.camera.gain / sensor.gain) == pytest.approx(1, abs=3 * found.gain_error)
    assert found.gain_error == pytest.approx((4 / 100 / 48 / 64) ** 0.5, rel=0.1)
    assert left(found.camera, sensor, "gain") < 0.45
    assert left(found.camera, sensor, "offset") < 0.2
    assert left(found.camera, sensor, "read_noise") < 0.3
    assert not found.camera.mask.any()
    assert found.camera.saturation is None


@pytest.mark.parametrize("count", [4, 10, 30])
def test_few_frames_give_maps_no_worse_than_one_number(sensor, dark, count):
    camera = measure_camera(dark[:count], sensor.lit([1000] * count)).camera
    assert np.std(camera.gain - sensor.gain) <= sensor.gain.std() * 1.001
    assert max(left(camera, sensor, name) for name in ("offset", "read_noise")) < 1


def test_a_grainy_scene_is_not_taken_for_gain():
    sensor = Scmos(gain_spread=0)
    grain = np.random.default_rng(2).normal(1, 0.05, sensor.shape)
    gain = measure_camera(sensor.record(0, 30), sensor.lit([1000] * 60, grain)).camera.gain
    assert isinstance(gain, float)
    assert gain == pytest.approx(0.5, rel=0.015)


def test_amplifiers_that_differ_are_seen():
    sensor = Scmos(gain_spread=0)
    sensor.gain[16:32, 32:] *= 1.1
    sensor.offset[:, 48:] += 200
    camera = measure_camera(sensor.record(0, 30), sensor.lit([1000] * 200)).camera
    assert left(camera, sensor, "gain") < 0.6
    assert not camera.mask.any()


@pytest.mark.parametrize("well", [False, True])
def test_saturated_levels_are_left_out(dark, well):
    sensor = Scmos(top=65535 if well else 4095)
    lit = sensor.lit(np.repeat(np.geomspace(20, 6000, 16), 4), sensor.vignetting())
    if well:
        full = sensor.offset + 2000 / sensor.gain
        lit = np.where(lit > full, full + dark[:64] - sensor.offset, lit)
    found = measure_camera(dark, lit)
    assert np.mean(found.camera.gain) == pytest.approx(0.5, abs=1.5 * found.gain_error)
    assert 3700 < found.camera.saturation < 4100 if well else found.camera.saturation == 4095
    assert not found.transfer["used"][-1]
    assert not found.camera.mask.any()


def test_clipped_darks_are_allowed_for():
    sensor = Scmos(offset=2)
    with pytest.warns(RotlocWarning, match="dark frames are clipped"):
        camera = measure_camera(sensor.record(0, 200), gain=0.5).camera
    assert np.mean(camera.offset - sensor.offset) == pytest.approx(0, abs=0.05)
    assert np.mean(camera.read_noise / sensor.read_noise) == pytest.approx(1, abs=0.03)


def test_an_emccd_has_one_gain_and_twice_the_variance(rng):
    def record(photons):
        electrons = rng.gamma(rng.poisson(photons, (60, 48, 64)), 200)
        return np.rint(rng.normal(electrons, 50) / 12 + 100)

    camera = measure_camera(record(0.002), record(50), em_gain=200).camera
    assert camera.gain == pytest.approx(12, rel=0.015)
    assert camera.read_noise == pytest.approx(50, rel=0.05)
    assert not camera.mask.any()


def test_each_kind_of_bad_pixel_is_found_and_a_cosmic_ray_is_not(sensor, dark, rng):
    dark, lit = dark.astype(float), sensor.lit(np.repeat([300, 1000, 3000], 30)).astype(float)
    for frames in (dark, lit):
        frames[:, 5, 6] = 700
        frames[:, 9, 30] += rng.poisson(100, len(frames)) * 2
        frames[:, 20, 3] += rng.integers(0, 2, len(frames)) * 60 - 30
        frames[7, 40, 40] += 5000
    lit[:, 30, 12] = dark[:90, 30, 12]
    lit[:, :, 50] = dark[:90, :, 50]
    lit[:, 33, 20] = lit[:, 33, 20].clip(max=4000)
    dark[3, 44, 2] = np.nan
    found = measure_camera(dark, lit)
    places = {kind: np.argwhere(pixels).tolist() for kind, pixels in found.defects.items()}
    assert places == {
        "stuck": [[5, 6]],
        "dead": sorted([[30, 12], [44, 2], *([y, 50] for y in range(48))]),
        "hot": [[9, 30]],
        "saturating": [[33, 20]],
        "flickering": [[20, 3]],
    }
    assert found.camera.offset[40, 40] == pytest.approx(sensor.offset[40, 40], abs=1.5)
    assert found.camera._mean("gain") == pytest.approx(0.5, rel=0.015)


def test_darks_alone_give_the_offset(sensor, dark):
    with pytest.warns(RotlocWarning, match="no gain, and so no read noise"):
        found = measure_camera(list(dark))
    assert (found.camera.gain, found.transfer) == (None, None)
    assert left(found.camera, sensor, "offset") < 0.2
    assert "gain           not measured" in str(found)


def test_doubtful_frames_draw_a_warning(sensor, dark):
    with pytest.warns(RotlocWarning, match="dark frames' level changes"):
        measure_camera(dark + np.linspace(0, 10, 100)[:, None, None], gain=0.5)
    lit = sensor.lit([1000] * 10).astype(float)
    with pytest.warns(RotlocWarning, match="share their noise"):
        measure_camera(dark, 0.8 * lit + 0.2 * np.roll(lit, 1, 2))
    with pytest.warns(RotlocWarning, match="not straight"):
        measure_camera(dark, [lit, 100 + (sensor.lit([100] * 10) - 100.0) / 2])


def test_useless_frames_are_refused(sensor, dark):
    lit = sensor.lit([1000] * 6)
    for arguments, message in [
        ((lit, dark), "are they swapped"),
        ((dark[:50], dark[50:] + 1), "above the read noise"),
        ((dark, sensor.lit([100, 200, 400, 800])), "at least two at each level"),
        ((dark, sensor.lit([1e5] * 4)), "saturated"),
        ((dark, lit[:, :40]), r"lit frames have shape \(40, 64\)"),
        (([*dark[:3], dark[3, :40]],), r"dark frame 3 has shape \(40, 64\)"),
        ((dark[0],), "two or more dark frames, not in 1"),
        (([dark[0]] * 5,), "show no noise"),
        ((iter(dark),), "must be a sequence"),
    ]:
        with pytest.raises(InputError, match=message):
            measure_camera(*arguments)


def test_memory_does_not_grow_with_the_frames(tmp_path, sensor):
    def peak(count):
        np.save(tmp_path / "dark.npy", sensor.record(0, count))
        np.save(tmp_path / "lit.npy", sensor.record(500, count))
        tracemalloc.start()
        measure_camera(tmp_path / "dark.npy", tmp_path / "lit.npy")
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    # The frames that are added would take 1.2 MB.
    assert peak(120) - peak(20) < 600_000


def test_the_maps_localize_better_than_numbers(astigmatic_psf):
    sensor = Scmos(gain_spread=0.06)
    measured = measure_camera(sensor.record(0, 100), sensor.lit([1000] * 100)).camera
    numbers = rotloc.Camera(offset=100, gain=0.5, read_noise=float(sensor.read_noise.mean()))
    rng, errors = np.random.default_rng(4), []
    for _ in range(12):
        truth = [
            (x + rng.uniform(-3, 3), y + rng.uniform(-3, 3), rng.uniform(-200, 200), 2e4)
            for x in (12, 32, 52)
            for y in (12, 36)
        ]
        options = {"sources": table(*truth), "background": 50, "noise": None}
        frame = sensor.record(rotloc.simulate(astigmatic_psf, sensor.shape, **options).frames[0])
        for camera in (numbers, measured):
            with warnings.catch_warnings(action="ignore"):
                found = rows(rotloc.localize(frame, astigmatic_psf, camera=camera).sources, "xy")
            errors.append([np.hypot(*(found - true[:2]).T).min() for true in truth])
    with_numbers, with_maps = (np.sqrt(np.mean(np.square(errors[k::2]))) for k in (0, 1))
    assert with_maps < 0.7 * with_numbers


def test_the_command_leads_to_a_camera_that_localize_takes(cli, small_psf, sensor, dark):
    cards = {"XORGSUBF": 8, "YORGSUBF": 4, "EXPTIME": 0.1, "DATE-OBS": "2026-01-01T00:00:00"}
    cards["FRAMETIM"] = 6
    fits.writeto("dark.fits", dark, fits.Header(cards))
    Path("lit").mkdir()
    for level in (200, 2000):
        tifffile.imwrite(f"lit/{level}.tif", sensor.lit([level] * 20))
    said = cli("camera", "dark.fits", "lit", "-o", "camera.tif").out
    assert "from x, y = (8, 4)" in said
    assert Path("camera.png").stat().st_size > 10_000
    camera = rotloc.load_camera("camera.tif")
    np.testing.assert_array_equal(camera.gain, measure_camera("dark.fits", "lit").camera.gain)

    options = {"sources": table((32, 24, 2, 8000)), "noise": None}
    light = rotloc.simulate(small_psf, sensor.shape, **options).frames[0]
    tifffile.imwrite("movie.tif", sensor.record(light)[2:, 6:])
    small_psf.save("psf.fits")
    flags = "--camera", "camera.tif", "--sensor-origin", 14, 6
    cli("localize", "movie.tif", "--psf", "psf.fits", "-o", "found.csv", *flags)
    ((x, flux),) = rows(rotloc.read_table("found.csv"), ("x", "flux"))
    assert (x, flux) == (pytest.approx(26, abs=0.3), pytest.approx(8000, rel=0.05))

    fits.writeto("long.fits", dark, fits.Header(cards | {"EXPTIME": 5}))
    fits.writeto("moved.fits", dark + 500, fits.Header(cards | {"XORGSUBF": 0}))
    assert "exposures from 0.1 to 5 s" in cli("camera", "[dl]*.fits", "-o", "c.tif", status=2).err
    told = cli("camera", "dark.fits", "moved.fits", "-o", "c.tif", status=2).err
    assert "differ in their origin" in told
    assert "would replace an input" in cli("camera", "movie.tif", "-o", "movie.tif", status=2).err
