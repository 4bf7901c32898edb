"""Whatever takes a PSF either follows its variation over the field, or refuses it."""

import numpy as np
import pytest

import rotloc
from helpers import rows
from rotloc import InputError
from rotloc.base.tables import ERRORS


def test_the_bounds_are_those_of_the_pupil_at_each_place(varying_psf, small_psf):
    bounds = rotloc.cramer_rao(varying_psf, [-3, 2], at=[(79.5, 23.5), (39.5, -0.5)])
    assert rows(bounds, "xy").tolist() == [[79.5, 23.5]] * 2 + [[39.5, -0.5]] * 2
    for astigmatism, found in ((0.4, bounds[:2]), (-0.1, bounds[2:])):
        local = rotloc.RotatingPSF(3, size=32, zernikes={6: astigmatism})
        wanted = rows(rotloc.cramer_rao(local, [-3, 2]), ("z", *ERRORS))
        np.testing.assert_allclose(rows(found, ("z", *ERRORS)), wanted, rtol=0.01)
    uniform = rotloc.cramer_rao(small_psf, [-3, 2])
    assert abs(rows(bounds[:2], ERRORS) / rows(uniform, ERRORS) - 1).max() > 0.05


def test_the_bounds_say_where_they_hold(varying_psf, small_psf):
    (centre,), (uniform,) = (rotloc.cramer_rao(psf, 2) for psf in (varying_psf, small_psf))
    assert tuple(centre) == pytest.approx((39.5, 23.5, *uniform))
    assert tuple(rotloc.cramer_rao(small_psf, 2, at=(900, 3))[0]) == (900, 3, *uniform)
    with pytest.raises(InputError, match="x = 20, y = 60 is outside the frames of 48 × 80"):
        rotloc.cramer_rao(varying_psf, at=(20, 60))
    with pytest.raises(InputError, match="at must be x and y"):
        rotloc.cramer_rao(varying_psf, at=(1, 2, 3))


def test_the_commands_follow_it_or_refuse_it(cli, varying_psf):
    varying_psf.save("psf.fits")
    psf = "--psf", "psf.fits"
    cli("simulate", "-o", "f.npy", "--truth", "t.csv", "--sources", 3, "--flux", 1e5, *psf)
    assert np.load("f.npy").shape == (1, 48, 80)
    cli("localize", "f.npy", "-o", "found.csv", *psf)
    score = cli("evaluate", "found.csv", "t.csv", "--lateral", 0.1, "--axial", 0.1).out
    assert "recall        100.00%" in score

    assert "48 × 80" in cli("simulate", "-o", "g.npy", "--shape", 96, 96, *psf, status=2).err
    assert "one PSF for the whole frame" in cli("tune", "f.npy", "t.csv", *psf, status=2).err
