from dataclasses import replace

import numpy as np
import psfmodels
import pytest

import dipoles
import rotloc
from dipoles import HELIX, SETTINGS, TETRAPOD, error, image, stack_of
from rotloc.calibration.retrieval import descent, optics_of
from rotloc.calibration.retrieval.target import Target
from rotloc.optics.diffraction import images_at
from rotloc.optics.model import Optics

STAGE = np.linspace(-900, 900, 13)
SCOPE = rotloc.Microscope(focus=1000, **SETTINGS)
HEIGHTS = np.array([400, 800, 1200])


def beads_through(mask):
    return stack_of((41, 41), [(20.2, 19.7)], STAGE, lambda x, y, z, *d: image(0, z, mask, *d))


def error_in_sample(psf, mask):
    return error(psf(HEIGHTS), np.array([image(height, 1000, mask) for height in HEIGHTS]))


@pytest.fixture(scope="module")
def beads():
    return beads_through(TETRAPOD)


@pytest.fixture(scope="module")
def retrieved(beads):
    return rotloc.calibrate(beads, STAGE, microscope=SCOPE)


@pytest.mark.parametrize(("height", "focus"), [(0, 0), (0, 400), (1000, 1400), (2000, 2300)])
def test_the_vector_model_agrees_with_psfmodels(height, focus):
    scope = rotloc.Microscope(na=1.45, wavelength=670, pixel_size=65, focus=focus)
    ours = scope.psf(z_range=(height, height + 200), size=31)([height])
    indices = dict.fromkeys(("ni", "ni0", "ng", "ng0"), 1.518)
    z = focus + height * (1 - 1.518 / 1.33)
    theirs = psfmodels.vectorial_psf(
        z / 1000, 31, 0.065, height / 1000, 0.67, {"NA": 1.45, "ns": 1.33, **indices}
    )
    assert error(ours, theirs) < 0.03


def test_beads_on_the_glass_give_the_psf_in_the_sample(retrieved):
    assert error_in_sample(retrieved, TETRAPOD) < 0.06
    assert retrieved(800).max() == pytest.approx(image(800, 1000, TETRAPOD).max(), rel=0.1)
    assert (retrieved.z_unit, retrieved.pixel_size) == ("nm", 130)


def test_a_helical_mask_is_retrieved_from_depths_in_microns():
    psf = rotloc.calibrate(
        beads_through(HELIX), STAGE / 1000, z_unit="um", microscope=SCOPE, z_range=(0, "1.5 um")
    )
    assert psf.z_range == pytest.approx((0, 1500))
    assert error_in_sample(psf, HELIX) < 0.08


def test_neither_a_clipped_background_nor_a_shared_error_in_the_stages_zero_does_harm(beads):
    clipped = np.where(beads > 50, beads - 20, 0)
    psf = rotloc.calibrate(clipped, STAGE + 400, microscope=replace(SCOPE, focus=1400), size=31)
    assert psf.shape == (31, 31)
    assert error_in_sample(psf, TETRAPOD) < 0.08


def test_the_saved_optics_give_the_images_and_the_sheet_shows_them(retrieved, tmp_path):
    retrieved.save(tmp_path / "psf.fits")
    optics = rotloc.load_psf(tmp_path / "psf.fits")._optics
    assert error(images_at(optics, 31, HEIGHTS), retrieved(HEIGHTS)) < 0.02
    assert "the pupil's phase" in [axes.get_title() for axes in retrieved.plot().axes]


@pytest.mark.parametrize(
    ("z", "pixel_size", "cause"),
    [(-STAGE, 130, "sign of z"), (0.7 * STAGE, 130, "times as fast"), (STAGE, 55, "no pupil")],
)
def test_beads_that_are_not_this_microscopes_draw_a_warning(beads, z, pixel_size, cause):
    with pytest.warns(rotloc.RotlocWarning, match=cause):
        rotloc.calibrate(beads, z, microscope=replace(SCOPE, pixel_size=pixel_size))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"z": STAGE / 1000}, "check z and its unit"),
        ({"z": STAGE + 50_000}, "where the coverslip is in focus"),
        ({"z_unit": "rad"}, "must be a length"),
        ({"pixel_size": 100}, "the microscope's is 130"),
        ({"microscope": SETTINGS}, "must be a Microscope"),
        ({"microscope": None, "z_range": (0, 900)}, "needs a microscope"),
        ({"z_range": (-100, 900)}, "too low"),
    ],
)
def test_what_cannot_be_a_microscopes_scan_is_refused(beads, options, cause):
    with pytest.raises(rotloc.InputError, match=cause):
        rotloc.calibrate(beads, **{"z": STAGE, "microscope": SCOPE} | options)


def test_the_gradient_is_that_of_the_objective(beads, rng):
    target = Target.of(beads[::4] - 20.0, STAGE[::4], floor=5).cropped(8)
    start = descent.clear_pupil(Optics(sampling=SCOPE.sampling, microscope=SCOPE, blur=0.5), target)
    problem = descent._Problem(start, target, vectorial=True, stretching=True)
    at = problem.start + 0.003 * rng.normal(size=len(problem.start))
    for part in np.split(np.arange(len(at)), np.sort([problem._ends[0] + 1, *problem._ends])):
        step = np.zeros(len(at))
        step[part] = rng.normal(size=len(part))
        step *= 2e-3 / np.linalg.norm(step)
        change = (problem(at + step)[0] - problem(at - step)[0]) / 2
        assert problem(at)[1] @ step == pytest.approx(change, rel=0.03)


def test_a_plain_stack_yields_its_sampling_its_defocus_and_its_response():
    def stack(**options):
        return rotloc.PupilPSF(dipoles.TETRAPOD, sampling=5, size=36, z_range=(-6, 6), **options)(
            zeta
        )

    zeta = np.linspace(-6, 6, 13)
    z = 50 * zeta + 100
    optics = optics_of(rotloc.SampledPSF(stack(), z))
    assert (optics.sampling, optics.defocus_per_unit) == pytest.approx((5, 0.02), rel=0.08)
    plain = images_at(optics, 36, z)
    assert np.linalg.norm(plain - stack()) < 0.1 * np.linalg.norm(stack())
    change = images_at(optics.aberrated({8: 0.3}), 36, z) - plain
    true = stack(zernikes={8: 0.3}) - stack()
    assert np.linalg.norm(change - true) < 0.25 * np.linalg.norm(true)


def test_noise_has_no_optics(rng):
    assert optics_of(rotloc.SampledPSF(rng.random((9, 15, 15)) ** 8, np.arange(9))) is None
