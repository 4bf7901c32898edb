"""Cameras, defects, backgrounds and stars."""

import numpy as np
import pytest
from astropy import units

import rotloc
from helpers import PAPER_METHODS, frame_of, rows, table
from rotloc import Camera, Flag, RotlocWarning
from rotloc.base.tables import ERRORS, concatenate

SOURCES = [(20, 31, 6, 6000), (44.4, 17.7, -11, 4000)]
CCD = Camera(offset=100, gain=0.46, read_noise=3)


def scmos():
    rng, shape = np.random.default_rng(1), (48, 48)
    return Camera(
        offset=rng.normal(100, 4, shape),
        gain=rng.normal(0.5, 0.03, shape),
        read_noise=rng.lognormal(0.5, 0.7, shape),
    )


def assert_found(result, sources=SOURCES, lateral=0.6):
    assert rotloc.evaluate(result.sources, table(*sources), lateral=lateral).jaccard == 1


def test_an_emccd_doubles_the_shot_noise(psf):
    camera = Camera(offset=100, gain=45, em_gain=300, read_noise=74)
    counts = rotloc.simulate(
        psf, (200, 200), sources=0, background=20, camera=camera, seed=1
    ).frames
    assert counts.mean() == pytest.approx(100 + 20 * 300 / 45, rel=0.01)
    assert counts.var() == pytest.approx((2 * 20 * 300**2 + 74**2) / 45**2, rel=0.03)


@pytest.mark.parametrize(
    ("camera", "background"),
    [
        (CCD, 5),
        (Camera(offset=100, gain=0.5, read_noise=1.5), 0),
        (Camera(offset=100, gain=45, em_gain=300, read_noise=74), 5),
        (scmos(), 5),
    ],
    ids=["ccd", "dark", "emccd", "scmos"],
)
def test_fluxes_are_unbiased_and_errors_honest_on_every_camera(psf, camera, background):
    source = (24.3, 22.6, 4, 4000)
    scene = rotloc.simulate(
        psf,
        (48, 48),
        sources=table(source),
        frames=80,
        background=background,
        camera=camera,
        seed=1,
    )
    results = rotloc.Localizer(psf, (48, 48), camera=camera).map(scene.frames.astype(np.uint16))
    found = concatenate([result.sources for result in results])
    assert len(found) < 84
    found = found[found["flux"] > 2000]
    pulls = (rows(found) - source) / rows(found, ERRORS)
    np.testing.assert_allclose(pulls.mean(axis=0), 0, atol=0.35)
    np.testing.assert_allclose(pulls.std(axis=0), 1, atol=0.22)


def test_one_scene_at_two_gains_has_one_flux(psf):
    fluxes = []
    for camera in (Camera(offset=100, gain=gain, read_noise=8) for gain in (0.46, 12.5)):
        frame = frame_of(psf, *SOURCES, camera=camera, background=100)
        fluxes.append(rotloc.localize(frame, psf, camera=camera).sources["flux"])
    np.testing.assert_allclose(*fluxes, rtol=0.03)


def test_a_wrong_gain_is_queried_with_the_likely_one(psf):
    frame = frame_of(psf, *SOURCES, camera=CCD, background=50)
    with pytest.warns(RotlocWarning, match=r"gain of 0\.[45]\d* .* not 2"):
        rotloc.localize(frame, psf, camera=Camera(offset=100, gain=2, read_noise=3))


@pytest.mark.parametrize("gain", [0.1, 0.46, 4])
def test_raw_counts_are_not_taken_for_photons(psf, gain):
    camera = Camera(offset=500, gain=gain, read_noise=3)
    scene = rotloc.simulate(
        psf, (160, 160), sources=30, flux=8000, background=20, camera=camera, seed=1
    )
    with pytest.warns(RotlocWarning, match="gain is unknown"):
        score = rotloc.evaluate(rotloc.localize(scene.frames[0], psf).sources, scene.truth)
    assert score.jaccard > 0.9
    assert score.flux_error < 0.3


def test_a_saturated_source_is_flagged_and_has_no_ghosts(psf):
    camera = Camera(offset=100, gain=1, read_noise=2, saturation=1200)
    sources = [(30, 30, 3, 2e5), (47, 22, -8, 4000)]
    result = rotloc.localize(frame_of(psf, *sources, camera=camera), psf, camera=camera)
    assert_found(result, sources)
    assert result.sources["flags"][0] & Flag.SATURATED
    assert result.sources["flux"][0] == pytest.approx(2e5, rel=0.03)


@pytest.mark.parametrize("method", ["auto", PAPER_METHODS[0]])
def test_hot_pixels_and_cosmic_rays_neither_make_nor_move_a_source(psf, method):
    localizer = rotloc.Localizer(psf, (64, 64), method=method)
    clean = frame_of(psf, *SOURCES)
    hit = clean.copy()
    hit[[5, 50, 34, 0], [9, 40, 16, 63]] += [80, 60000, 900, 500]
    hit[np.arange(48, 58), np.arange(8, 18)] += 400
    hit[40, 50:56] += 300
    hit[57:59, 30] += 2000
    before, after = (rows(localizer(frame).sources) for frame in (clean, hit))
    np.testing.assert_allclose(after[:, :3], before[:, :3], atol=0.2)


def test_an_uneven_background_is_fitted_with_the_sources(psf):
    y, x = np.mgrid[:96, :96]
    haze = 10 + 0.2 * x + 150 * np.exp(-((x - 50) ** 2 + (y - 40) ** 2) / 800)
    scene = rotloc.simulate(psf, sources=8, flux=8000, background=haze, seed=4)
    result = rotloc.localize(scene.frames[0], psf)
    assert rotloc.evaluate(result.sources, scene.truth, axial=1.5).jaccard == 1
    assert np.median(abs(result.background / haze - 1)) < 0.03


@pytest.mark.parametrize("seed", [0, 2])
def test_a_bright_crowd_in_a_glow_is_not_blamed_on_the_psf(seed):
    y, x = np.mgrid[:64, :64]
    glow = 100 + 400 * np.exp(-((x - 32) ** 2 + (y - 32) ** 2) / 450)
    built = rotloc.RotatingPSF(zones=3, size=32, zernikes={6: 0.12})
    scene = rotloc.simulate(built, (64, 64), sources=80, flux=60000, background=glow, seed=seed)
    result = rotloc.localize(scene.frames[0], rotloc.RotatingPSF(zones=3, size=32))
    assert rotloc.evaluate(result.sources, scene.truth, axial=1).jaccard > 0.8
    assert result.summary.psf_error < 0.12


def test_a_temporal_median_removes_what_stays_still(psf, rng):
    pattern = rng.uniform(5, 60, (48, 48))
    scene = rotloc.simulate(
        psf, (48, 48), sources=1, frames=23, flux=9000, background=pattern, seed=1
    )
    results = rotloc.Localizer(psf, (48, 48), camera=Camera(offset=0, gain=1)).map(
        scene.frames, median=20
    )
    found = concatenate([result.sources for result in results])
    assert rotloc.evaluate(found, scene.truth, axial=1.5).jaccard > 0.9


def test_stars_are_not_passed_off_as_sources(psf, rng):
    y, x = np.mgrid[:96, :96]
    stars = [(70, 20, 1e5), (15, 75, 8000), (75, 70, 1500), (50, 85, 700)]
    sky = 20 + sum(f * np.exp(-((x - a) ** 2 + (y - b) ** 2) / 4.5) / 14 for a, b, f in stars)
    sources = rotloc.localize(frame_of(psf, *SOURCES, shape=(96, 96), background=sky), psf).sources
    debris = sources[sources["flags"] & Flag.STAR == 0]
    assert rotloc.evaluate(debris, table(*SOURCES)).jaccard == 1


@pytest.mark.parametrize("flux", [3000, 30000])
def test_a_broad_star_is_not_taken_for_a_huddle_of_sources(psf, flux):
    y, x = np.mgrid[:64, :64]
    sky = 100 + flux * np.exp(-((x - 40) ** 2 + (y - 30) ** 2) / 18) / (18 * np.pi)
    result = rotloc.localize(np.random.default_rng(0).poisson(sky), psf)
    assert len(result.sources) + result.summary.stars > 0
    assert (result.sources["flags"] & Flag.STAR).all()


def test_a_region_reports_the_whole_frames_coordinates(psf):
    result = rotloc.localize(frame_of(psf, SOURCES[0]), psf, region=(13, 7, 30, 45))
    assert_found(result, SOURCES[:1])
    assert result.model.shape == (45, 30)


@pytest.mark.parametrize("size", [(41, 41), (40, 47)])
@pytest.mark.parametrize("shape", [(64, 64), (51, 45)])
def test_parity_of_frame_and_psf_does_not_move_a_source(psf, shape, size):
    depths = np.linspace(-12, 12, 13)
    top, left = (48 - side // 2 for side in size)
    cropped = rotloc.SampledPSF(psf(depths)[:, top : top + size[0], left : left + size[1]], depths)
    frame = frame_of(psf, (20, 31, 2, 5000), shape=shape, noise=None)
    found = rotloc.localize(frame, cropped).sources
    np.testing.assert_allclose(rows(found, "xyz"), [(20, 31, 2)], atol=0.05)


def test_a_pixel_size_adds_physical_columns(psf):
    depths = np.linspace(-21, 21, 22)
    measured = rotloc.SampledPSF(psf(depths), 50 * depths, z_unit="nm")
    frame = frame_of(psf, SOURCES[0])
    sources = rotloc.localize(frame, measured, pixel_size=0.11 * units.um).sources
    assert sources["x_um"].quantity[0].to_value("nm") == pytest.approx(2200, abs=30)
    assert sources["z_um"][0] == pytest.approx(0.3, abs=0.03)
    assert "z_nm" not in rotloc.localize(frame, psf, pixel_size=110).sources.colnames


@pytest.mark.parametrize(
    "change",
    [lambda frame: frame / frame.max(), lambda frame: 3 * (frame - 50)],
    ids=["scaled", "flat"],
)
def test_processed_frames_are_not_taken_for_photons(psf, change):
    frame = change(frame_of(psf, *SOURCES, background=50))
    with pytest.warns(RotlocWarning, match="gain is unknown"):
        assert_found(rotloc.localize(frame, psf), lateral=1)


def test_a_steep_slope_of_background_makes_no_sources(psf, rng):
    localize = rotloc.Localizer(psf, (96, 96), camera=rotloc.Camera(offset=0, gain=1))
    slope = np.linspace(200, 1150, 96)
    assert not any(len(localize(frame).sources) for frame in rng.poisson(slope, (6, 96, 96)))
