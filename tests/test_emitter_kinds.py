"""Points, sources with a size, stars, and a blur that all of them share."""

import pickle

import numpy as np
import pytest

import rotloc
from helpers import frame_of, rows, table
from rotloc import InputError
from rotloc.base.tables import concatenate

SHAPE = 64, 64
SKY = 10
SIZE = 1.2
EXTENDED = 44.3, 20.6, 3.0, 20000
POINTS = [(16.2, 17.7, -5, 20000), (19.6, 46.1, 0, 6000), (46.5, 47.3, 6, 10000)]
STARS = [(48, 16, 5000), (15, 47, 3000)]


def light_of(psf, *sources, shape=SHAPE):
    return frame_of(psf, *sources, shape=shape, background=0, noise=None).astype(float)


def blurred(image, xx, yy, xy=0.0):
    """By a Gaussian of this covariance, through its transfer function."""
    v, u = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(n) for n in image.shape), indexing="ij")
    transfer = np.exp(-(xx * u**2 + yy * v**2) / 2 - xy * u * v)
    return np.fft.ifft2(np.fft.fft2(image) * transfer).real


def noisy(light, seed=0):
    return np.random.default_rng(seed).poisson(light + SKY)


def with_one_extended(psf, size=SIZE):
    return light_of(psf, *POINTS) + blurred(light_of(psf, EXTENDED), size**2, size**2)


def nearest(sources, x, y, *_):
    return sources[np.hypot(sources["x"] - x, sources["y"] - y).argmin()]


def assert_finds(found, truth, **limits):
    assert rotloc.evaluate(table(*rows(found)), table(*truth), **limits).jaccard == 1


@pytest.mark.parametrize("blur", [(0, 0, 0), (0.3, 0.3, 0), (0.8, 0.4, 0.2), (1.5, 1.5, -0.3)])
def test_blurred_spots_stay_one_each_and_the_blur_is_measured(astigmatic_psf, rng, blur):
    places = np.mgrid[12:64:20, 12:64:20].reshape(2, -1).T + rng.uniform(-1, 1, (9, 2))
    spots = np.column_stack([places, np.linspace(-300, 300, 9), np.full(9, 10000)])
    frame = noisy(blurred(light_of(astigmatic_psf, *spots), *blur))
    result = rotloc.localize(frame, astigmatic_psf)
    assert_finds(result.sources, spots, lateral=0.2, axial=60)
    assert not result.sources["size"].any()
    assert result.summary.blur == pytest.approx(blur, rel=0.1, abs=0.06)
    assert result.summary.chi_square == pytest.approx(1, abs=0.1)


@pytest.fixture(scope="module", params=[0.7, SIZE, 2.0])
def measured(request, small_psf):
    """The true size, the results of many frames, and their sizes and errors as (frame, source)."""
    light = with_one_extended(small_psf, request.param)
    results = list(rotloc.Localizer(small_psf, SHAPE).map([noisy(light, k) for k in range(40)]))
    found = [[nearest(r.sources, *source) for source in (EXTENDED, *POINTS)] for r in results]
    columns = (np.array([[s[name] for s in f] for f in found]) for name in ("size", "size_err"))
    return request.param, results, *columns


def test_an_extended_source_gets_its_size_and_points_get_none(measured):
    size, results, sizes, errors = measured
    assert {result.summary.blur for result in results} == {(0, 0, 0)}
    assert np.mean([len(result.sources) == 4 for result in results]) > 0.8
    assert np.mean(abs(sizes[:, 0] / size - 1) < 0.1) > 0.9
    assert np.count_nonzero(sizes[:, 1:]) <= 1
    assert not errors[sizes == 0].any()


def test_the_error_of_a_size_is_honest(measured):
    size, _, sizes, errors = measured
    sizes, errors = (values[sizes[:, 0] > 0, 0] for values in (sizes, errors))
    assert np.std(sizes, ddof=1) == pytest.approx(np.mean(errors), rel=0.3)
    assert abs(np.mean(sizes) - size) < 0.05 * size


@pytest.fixture(scope="module")
def sized(small_psf):
    """A result with one extended source, and the localizer that gave it."""
    localizer = rotloc.Localizer(small_psf, SHAPE, pixel_size=100)
    result = localizer(noisy(with_one_extended(small_psf)))
    assert np.count_nonzero(result.sources["size"]) == 1
    return result, localizer


@pytest.mark.filterwarnings("ignore:z is not known to be a length")
@pytest.mark.parametrize("ending", ["csv", "ecsv", "fits", "thunderstorm.csv", "hdf5"])
def test_sizes_survive_each_format(sized, tmp_path, ending):
    sources = sized[0].sources
    rotloc.write_table(sources, path := tmp_path / f"sources.{ending}")
    stored = rotloc.read_table(path)
    for name in ("size", "size_err"):
        scale = 100 if ending == "thunderstorm.csv" else 1
        assert stored[name].unit == stored["x"].unit
        np.testing.assert_allclose(stored[name], scale * sources[name], rtol=1e-5)


def test_sizes_survive_pickling(small_psf, sized):
    result, localizer = sized
    frame = noisy(with_one_extended(small_psf))
    for copy in (pickle.loads(pickle.dumps(localizer))(frame), pickle.loads(pickle.dumps(result))):
        for name in ("size", "size_err"):
            np.testing.assert_array_equal(copy.sources[name], result.sources[name])


@pytest.mark.parametrize("boundary", ["open", "periodic"])
def test_sizes_survive_tiles(small_psf, boundary):
    """A row of extended sources, so that some lie where tiles meet."""
    shape = 64, 420
    extended = [(x, 20.4, 3, 20000) for x in (30.3, 120, 165, 209.6, 255, 300, 390)]
    points = [(x + 15, 46.2, -4, 20000) for x, *_ in extended]
    light = blurred(light_of(small_psf, *extended, shape=shape), SIZE**2, SIZE**2)
    frame = noisy(light + light_of(small_psf, *points, shape=shape))
    result = rotloc.localize(frame, small_psf, boundary=boundary)
    assert_finds(result.sources, extended + points)
    sizes = [nearest(result.sources, *source)["size"] for source in extended + points]
    assert sizes == pytest.approx([SIZE] * 7 + [0] * 7, rel=0.1)
    assert result.summary.chi_square == pytest.approx(1, abs=0.05)


def starry_frame(psf, brightness=1):
    y, x = np.indices(SHAPE)
    stars = sum(f * np.exp(-((x - a) ** 2 + (y - b) ** 2) / 4.5) / 14.1 for a, b, f in STARS)
    return noisy(light_of(psf, POINTS[0], POINTS[2]) + brightness * stars)


@pytest.fixture(scope="module")
def microscope_psf(psf):
    """The same images, at depths in nm."""
    depths = np.linspace(-21, 21, 43)
    return rotloc.SampledPSF(psf(depths)[:, 24:73, 24:73], 30 * depths, z_unit="nm")


@pytest.mark.filterwarnings("ignore:the PSF does not describe")
@pytest.mark.parametrize(
    ("microscope", "stars", "modelled"),
    [
        (False, None, True),
        (False, True, True),
        (False, False, False),
        (True, None, False),
        (True, True, True),
    ],
)
def test_stars_are_modelled_as_asked(psf, microscope_psf, microscope, stars, modelled):
    result = rotloc.localize(starry_frame(psf), microscope_psf if microscope else psf, stars=stars)
    if modelled:
        assert (len(result.sources), result.summary.stars) == (2, 2)
        assert (result.background - SKY).sum() == pytest.approx(8000, rel=0.1)
    else:
        assert result.summary.stars == 0
        assert len(result.sources) >= 4


@pytest.mark.filterwarnings("ignore:the PSF does not describe")
@pytest.mark.parametrize("brightness", [4, 20])
def test_bright_stars_that_are_not_quite_moffats_stay_in_the_model(psf, brightness):
    result = rotloc.localize(starry_frame(psf, brightness), psf)
    assert result.summary.stars >= 2
    assert result.summary.stop == "converged"
    for source in (POINTS[0], POINTS[2]):
        assert nearest(result.sources, *source)["flux"] == pytest.approx(source[3], rel=0.08)


@pytest.mark.parametrize("stars", ["no", 0, 1.0, [True]])
def test_stars_must_be_a_truth_value(small_psf, stars):
    with pytest.raises(InputError, match="stars must be True, False or None"):
        rotloc.Localizer(small_psf, SHAPE, stars=stars)


@pytest.mark.parametrize(
    ("setting", "flags", "modelled"),
    [
        ("", [], True),
        ("", ["--no-stars"], False),
        ("stars = false", [], False),
        ("stars = false", ["--stars"], True),
        ("stars = yes\npixel_size = 100", [], True),
        ("pixel_size = 100", [], False),
    ],
)
def test_stars_on_the_command_line(cli, psf, tmp_path, setting, flags, modelled):
    np.save("frame.npy", starry_frame(psf))
    (tmp_path / "c.toml").write_text(f"[options]\n{setting}\n")
    cli("localize", "frame.npy", "--config", "c.toml", *flags, "-o", "found.csv")
    count = len(rotloc.read_table("found.csv"))
    assert count == 2 if modelled else count >= 4


def test_a_configuration_with_a_bad_value_for_stars_is_refused(cli, tmp_path):
    np.save("frame.npy", noisy(np.zeros(SHAPE)))
    (tmp_path / "c.toml").write_text("stars = 'some'\n")
    said = cli("localize", "frame.npy", "--config", "c.toml", "-o", "found.csv", status=2)
    assert "stars must be true or false" in said.err


@pytest.mark.parametrize("background", [0.1, 5])
def test_a_thousandfold_range_of_flux_is_fitted_to_the_noise(psf, background):
    scene = rotloc.simulate(psf, sources=8, frames=4, seed=3)
    scene.truth["flux"] = np.tile(np.geomspace(2e3, 2e6, 8), 4)
    scene = rotloc.simulate(psf, sources=scene.truth, background=background, seed=3)
    results = list(rotloc.Localizer(psf, (96, 96)).map(scene.frames))
    for result, frame in zip(results, scene.frames, strict=True):
        assert min(result.model.min(), result.background.min()) >= 0
        chi_square = np.mean((frame - result.model) ** 2 / (result.model + 2e-3))
        assert chi_square == pytest.approx(1, abs=0.1)
        assert result.summary.chi_square == pytest.approx(chi_square, abs=0.02)
    score = rotloc.evaluate(concatenate([result.sources for result in results]), scene.truth)
    assert min(score.recall, score.precision) > 0.9


def test_a_bright_crowd_through_a_wide_psf_is_found_and_the_psf_is_trusted():
    wide = rotloc.RotatingPSF(7, size=96, sampling=6)
    scene = rotloc.simulate(wide, sources=20, flux=50000, frames=3, seed=4)
    results = list(rotloc.Localizer(wide, (96, 96)).map(scene.frames))
    score = rotloc.evaluate(concatenate([result.sources for result in results]), scene.truth)
    assert min(score.recall, score.precision) > 0.95
    assert [(r.summary.psf_error, r.summary.blur) for r in results] == [(0, (0, 0, 0))] * 3
