import numpy as np
import pytest

import rotloc
from dipoles import ASTIGMATISM, COMA, SETTINGS, SIDE, error, image, stack_of
from rotloc.calibration import variation

STAGE, SHAPE = np.linspace(-500, 500, 9), (100, 130)
PLACES = [(x + 0.2, y - 0.3) for x in (17, 49, 81, 113) for y in (17, 50, 83)]
CORNER = 113, 17


def lens(x, y):
    """Astigmatism that grows across the frame, and with the square of the distance."""
    u, v = (2 * x + 1) / SHAPE[1] - 1, (2 * y + 1) / SHAPE[0] - 1
    return (0.6 + 0.25 * u + 0.2 * (u**2 - v**2)) * ASTIGMATISM


@pytest.fixture(scope="module")
def beads():
    return stack_of(SHAPE, PLACES, STAGE, lambda x, y, z, *d: image(0, z, lens(x, y), *d))


def test_a_microscopes_aberrations_are_followed_into_the_sample(beads):
    scope = rotloc.Microscope(focus=800, **SETTINGS)
    psf = rotloc.calibrate(beads, STAGE, microscope=scope, field=True, z_range=(400, 800))
    assert psf.field_shape == SHAPE
    np.testing.assert_allclose(psf._variation.zernikes[6], [0.25, 0, 0.2, 0, 0], atol=0.04)
    truth = np.array([image(height, 800, lens(*CORNER)) for height in (400, 800)])
    assert error(psf.at(*CORNER)([400, 800]), truth) < 0.06 < error(psf([400, 800]), truth) / 2


@pytest.mark.parametrize("pupil", [True, False])
def test_the_beads_own_psf_varies_whether_or_not_a_pupil_describes_it(beads, monkeypatch, pupil):
    if not pupil:
        monkeypatch.setattr(variation, "scalar_pupil", lambda target: None)
    psf = rotloc.calibrate(beads, STAGE, field=True)
    assert bool(psf._variation.zernikes) == pupil
    truth = np.array([image(0, z, lens(*CORNER)) for z in STAGE[2:7]])
    assert error(psf.at(*CORNER)(STAGE[2:7]), truth) < 0.06 < error(psf(STAGE[2:7]), truth) / 2


def test_beads_that_are_alike_give_a_uniform_psf_and_an_odd_one_is_left_out():
    def draw(x, y, z, *shift):
        return image(0, z, 0.6 * ASTIGMATISM + ((x, y) == PLACES[4]) * COMA, *shift)

    psf = rotloc.calibrate(stack_of(SHAPE, PLACES, STAGE, draw), STAGE, field=True)
    assert psf.field_shape is None
    (odd,) = psf.beads[psf.beads["fault"] != ""]
    assert (odd["x"], odd["y"]) == pytest.approx(PLACES[4], abs=3)


def test_beads_that_cannot_show_the_field_are_refused(beads):
    beads, z = beads[::2], STAGE[::2]
    with pytest.raises(rotloc.InputError, match="9 or more usable beads, but there are 6"):
        rotloc.calibrate(beads[:, :, :65], z, field=True)
    with pytest.raises(rotloc.InputError, match="do not span the field"):
        rotloc.calibrate([beads[:, :66]] * 2, z, field=True)
    with pytest.raises(rotloc.InputError, match="whole frames"):
        rotloc.calibrate([beads, beads[:, SIDE:]], z, field=True)
