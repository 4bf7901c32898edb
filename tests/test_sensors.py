"""Real sensors' faults cost no source and draw no blame on the gain; movies share one estimate."""

import pickle
import warnings

import numpy as np
import pytest
from astropy.io import fits
from scipy import ndimage

import rotloc
from helpers import frame_of, rows, table
from rotloc import Camera, RotlocWarning
from rotloc.base.tables import concatenate

SOURCES = [(20, 31, 3, 4000), (44.4, 17.7, -5, 3000), (40, 48, 0, 3000)]
CCD = Camera(offset=100, gain=0.5, read_noise=1.5)
PHOTONS = Camera(offset=0, gain=1)


def heard(work):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return work(), [str(warning.message) for warning in caught]


def hot_pixels(frame, rng):
    return frame + (rng.random(frame.shape) < 0.03) * np.geomspace(80, 9000, 64)


def dead_pixels(frame, rng):
    return np.where(rng.random(frame.shape) < 0.02, 0, frame)


def bad_lines(frame, _):
    frame[:, 10] += 40
    frame[:, 30:32] = 0
    frame[57, 20:] += 500
    return frame


def shifted(frame, _):
    return ndimage.shift(frame, (4, -1), order=0)


def turned(frame, _):
    y, x = np.mgrid[:64, :64]
    return np.where(abs(x - 32) + abs(y - 32) > 46, np.median(frame), frame)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (hot_pixels, "hot or dead"),
        (dead_pixels, "hot or dead"),
        (bad_lines, "columns"),
        (shifted, "border"),
        (turned, "border"),
    ],
)
def test_a_sensors_fault_is_named_and_costs_no_source(small_psf, rng, spoil, cause):
    frame = spoil(frame_of(small_psf, *SOURCES, camera=CCD, background=20), rng)
    result, (warning,) = heard(lambda: rotloc.localize(frame, small_psf, camera=CCD))
    assert cause in warning
    truth = np.add(SOURCES, [-1, 4, 0, 0]) if spoil is shifted else SOURCES
    assert rotloc.evaluate(result.sources, table(*truth)).jaccard == 1


def test_the_flat_background_of_a_frame_without_noise_is_no_border(psf):
    frame = rotloc.simulate(psf, (128, 128), sources=2, noise=None, seed=1).frames[0]
    result, said = heard(lambda: rotloc.localize(frame, psf))
    assert said == []
    assert np.isfinite(result.residual).all()


def test_hot_pixels_do_not_raise_the_gaussian_noise_level(small_psf, rng):
    frame = hot_pixels(frame_of(small_psf, *SOURCES, noise="gaussian", noise_level=3), rng)
    result, _ = heard(lambda: rotloc.localize(frame, small_psf, noise="gaussian"))
    assert result.summary.chi_square == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("baseline", [32768, 2**31])
def test_a_high_baseline_is_taken_for_the_offset(small_psf, baseline):
    frame = frame_of(small_psf, *SOURCES).astype(np.int64) + baseline
    with pytest.warns(RotlocWarning, match="offset is unknown"):
        found = rotloc.localize(frame, small_psf, camera=Camera(gain=1)).sources
    assert rotloc.evaluate(found, table(*SOURCES)).flux_error < 0.05


@pytest.mark.parametrize("background", [0, 0.1, 5])
def test_a_dark_sky_is_not_padding_nor_a_bright_bead_noise(psf, background):
    frame = frame_of(psf, (30, 30, 3, 3e5), background=background)
    assert np.isnan(rotloc.localize(frame, psf, camera=PHOTONS).residual).mean() < 0.002


@pytest.mark.parametrize(("scale", "baseline", "tolerance"), [(1.25, 0, 0.06), (3, 400, 0.15)])
def test_a_movie_shows_a_gain_that_no_frame_does(small_psf, scale, baseline, tolerance):
    scene = rotloc.simulate(small_psf, (48, 48), sources=3, frames=32, flux=3000, seed=1)
    with pytest.warns(RotlocWarning, match="gain is unknown"):
        results = list(rotloc.Localizer(small_psf, (48, 48)).map(scene.frames * scale + baseline))
    fluxes = [np.median(result.sources["flux"]) for result in results]
    assert np.mean(fluxes) == pytest.approx(3000, rel=tolerance)
    assert np.std(fluxes) < 150


def test_a_frame_of_another_gain_is_judged_on_its_own(small_psf):
    frames = [frame_of(small_psf, *SOURCES, background=30, seed=seed) for seed in range(33)]
    frames[-1] = 8 * frames[-1]
    with pytest.warns(RotlocWarning, match="gain is unknown"):
        *_, last = rotloc.Localizer(small_psf, (64, 64)).map(frames)
    assert last.sources["flux"][0] == pytest.approx(4000, rel=0.25)


@pytest.mark.parametrize(("stated", "dropped"), [(2, False), (139, True), (0.1, True)])
def test_a_headers_gain_is_held_against_the_frames(cli, small_psf, stated, dropped):
    camera = Camera(offset=0, gain=2)
    scene = rotloc.simulate(
        small_psf, (128, 128), sources=12, flux=9e3, background=50, camera=camera
    )
    fits.writeto("frame.fits", scene.frames[0], fits.Header({"GAIN": stated}))
    small_psf.save("psf.fits")
    said = cli("localize", "frame.fits", "--psf", "psf.fits", "-o", "found.csv").err
    assert ("header's GAIN" in said) == dropped
    assert np.median(rotloc.read_table("found.csv")["flux"]) == pytest.approx(9e3, rel=0.15)


def test_the_median_follows_bleaching_and_flicker(small_psf, rng):
    y, x = np.mgrid[:48, :48]
    cell = 10 + 80 * np.exp(-(((x - 0.6 * y - 10) / 3) ** 2))
    fades = np.geomspace(1, 0.5, 24) * rng.uniform(0.9, 1.1, 24)
    shots = [
        rotloc.simulate(small_psf, (48, 48), sources=1, flux=4000, background=cell * fade, seed=k)
        for k, fade in enumerate(fades)
    ]
    localizer = rotloc.Localizer(small_psf, (48, 48), camera=PHOTONS)
    results = localizer.map([shot.frames[0] for shot in shots], median=24)
    assert 24 <= sum(len(result.sources) for result in results) <= 26


@pytest.mark.parametrize("lit", [np.arange(20) % 5 < 3, np.arange(20) < 12], ids=["blinks", "ends"])
def test_the_median_leaves_out_a_place_that_is_lit_in_most_frames(astigmatic_psf, lit):
    frames = [
        frame_of(astigmatic_psf, (24, 24, 0, 3000 * on + 1e-3), shape=(48, 48), seed=k)
        for k, on in enumerate(lit)
    ]
    results = rotloc.Localizer(astigmatic_psf, (48, 48), camera=PHOTONS).map(frames, median=20)
    found = concatenate([result.sources for result in results])
    faint = found["flux"] < 200  # Twenty frames have a tenth of a false alarm between them.
    assert faint.sum() <= 1
    found = found[~faint]
    assert list(found["frame"]) == list(np.flatnonzero(lit))
    assert np.mean(found["flux"]) == pytest.approx(3000, rel=0.02)


@pytest.mark.parametrize("median", [None, 6])
def test_a_refilled_buffer_gives_what_its_copies_give(small_psf, median):
    frames = rotloc.simulate(small_psf, (40, 40), sources=1, frames=12, seed=1).frames
    localizer, buffer = rotloc.Localizer(small_psf, (40, 40), threads=2), np.empty_like(frames[0])

    def stream():
        for frame in frames:
            buffer[:] = frame
            yield buffer

    streamed, whole = (list(localizer.map(f, median=median)) for f in (stream(), frames))
    for one, other in zip(streamed, whole, strict=True):
        np.testing.assert_array_equal(rows(one.sources), rows(other.sources))


def test_nothing_depends_on_what_becomes_of_the_callers_arrays(small_psf):
    frames, mask = np.array([frame_of(small_psf, *SOURCES)] * 2), np.zeros((64, 64))
    background, gain, region = np.full((64, 64), 5, "f4"), np.ones((64, 64), "f4"), [0, 0, 64, 64]
    camera = Camera(offset=0, gain=gain)
    localizer = rotloc.Localizer(
        small_psf, (64, 64), background=background, camera=camera, region=region
    )
    frame, expected = frames[0].copy(), rows(localizer(frames[0]).sources)
    later = localizer.map(frames, mask)
    for array in (frames, mask, background, gain):
        array[:] = 9
    region[2] = 10
    for result in (*later, pickle.loads(pickle.dumps(localizer))(frame)):
        np.testing.assert_array_equal(rows(result.sources), expected)


@pytest.mark.parametrize("gain", [0.7, 1.4])
def test_a_sample_of_a_large_frame_does_not_hide_a_wrong_gain(small_psf, rng, gain):
    frame = rng.poisson(30, (200, 256))
    assert heard(lambda: rotloc.localize(frame, small_psf, camera=PHOTONS))[1] == []
    with pytest.warns(RotlocWarning, match="contradicts the frame's noise"):
        rotloc.localize(frame, small_psf, camera=Camera(offset=0, gain=gain))


def test_a_large_frame_of_another_gain_is_judged_on_its_own(small_psf):
    frames = [frame_of(small_psf, *SOURCES, shape=(256, 256), seed=seed) for seed in range(5)]
    frames[-1] = 2 * frames[-1]
    with pytest.warns(RotlocWarning, match="gain is unknown"):
        *_, last = rotloc.Localizer(small_psf, (256, 256)).map(frames)
    assert last.sources["flux"][0] == pytest.approx(4000, rel=0.15)


@pytest.mark.parametrize("level", [0.1, 0.2])
def test_a_movie_with_few_photons_is_taken_to_be_in_photons(small_psf, rng, level):
    frames = rng.poisson(level, (8, 200, 200))
    for result in rotloc.Localizer(small_psf, (200, 200)).map(frames):
        assert result.background.mean() == pytest.approx(level, rel=0.06)
