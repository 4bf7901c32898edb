"""Bounds, designs and scores for several channels. All spectra here are invented."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table
from scipy.special import ndtr

import rotloc
from helpers import rows, table
from rotloc import Channel, InputError, RotlocWarning, cramer_rao

ASKEW = np.array([[-0.6, 1.1, 9], [0.9, 0.5, -8]])
PLACE = ("x_err", "y_err", "z_err")


@pytest.mark.parametrize("shares", [(None, None, None), (0.5, 0.3, 0.1), (0.2, None, 0.6)])
@pytest.mark.parametrize("streak", [None, (4, -2)])
def test_the_bound_is_that_of_simulated_frames(small_psf, shares, streak):
    camera = rotloc.Camera(offset=0, gain=30, em_gain=30, read_noise=45)
    channels = [
        Channel(small_psf, share=shares[0]),
        Channel(small_psf, None, ASKEW, shares[1], z_offset=2, background=20),
        Channel(small_psf, camera, share=shares[2], z_offset=-3),
    ]
    owners = {None: np.eye(3), 0.5: np.ones((1, 3)) / 3, 0.2: [[0.5, 0, 0.5], [0, 1, 0]]}[shares[0]]
    fluxes = np.array([3000.0, 600, 1500])[: len(owners)]
    names = ["x", "y", "z", *["streak_x", "streak_y"] * bool(streak)]
    source = np.r_[20, 20, 1.3, streak or [], fluxes]

    def made(unknowns):
        spectrum = unknowns[len(names) :] @ owners
        columns = [*names, "flux", "flux_0", "flux_1", "flux_2"]
        one = Table(np.r_[unknowns[: len(names)], spectrum.sum(), spectrum][None], names=columns)
        return rotloc.simulate(channels, (42, 42), sources=one, noise=None)

    steps = np.diag([0.02] * len(names) + [20] * len(fluxes))
    pairs = [(made(source + step), made(source - step), 2 * step.sum()) for step in steps]
    jacobian = np.array([(a.frames - b.frames).ravel() / step for a, b, step in pairs], float)
    (variance,) = made(source).frames
    variance[2] = variance[2] * (2 - 1 / 30) + 1.5**2
    covariance = np.linalg.inv(jacobian / variance.ravel() @ jacobian.T)
    each = ["flux", "flux_0", "flux_1", "flux_2"]
    chain = np.array([(rows(a.truth, each) - rows(b.truth, each))[0] / s for a, b, s in pairs])
    among = chain.T @ covariance @ chain

    spectrum = fluxes @ owners if len(fluxes) > 1 else None
    bound = cramer_rao(channels, 1.3, flux=fluxes.sum(), spectrum=spectrum, streak=streak)
    wanted = np.sqrt(np.r_[covariance.diagonal()[: len(names)], among.diagonal()])
    np.testing.assert_allclose(rows(bound, [f"{n}_err" for n in names + each])[0], wanted, 0.03)
    np.testing.assert_allclose(rows(bound, each[1:]), rows(made(source).truth, each[1:]))
    correlation = among[1, 3] / np.sqrt(among[1, 1] * among[3, 3])
    assert bound["flux_0_2_corr"][0] == pytest.approx(correlation, abs=0.005)


def test_two_planes_tell_the_depth_that_one_cannot():
    plain = rotloc.PupilPSF(z_range=(-6, 6), size=32)
    planes = [Channel(plain, share=0.5, z_offset=offset) for offset in (-2, 2)]
    assert cramer_rao(plain, 0)["z_err"][0] > 100 * cramer_rao(planes, 0)["z_err"][0]
    assert cramer_rao(planes)["z"][[0, -1]].tolist() == [-4, 4]
    with pytest.raises(InputError, match="in channel 1, z = 7"):
        cramer_rao(planes, 5)
    with pytest.raises(InputError, match="fluxes are free"):
        cramer_rao(planes, spectrum=(1, 2))


def test_a_dark_band_adds_nothing_and_each_channel_has_its_own_place(small_psf, varying_psf):
    pair = [Channel(small_psf), Channel(varying_psf, transform=[[-1, 0, 79], [0, 1, 0]])]
    joint = cramer_rao(pair, 2, at=(5, 20), spectrum=(0, 1))
    np.testing.assert_allclose(
        rows(joint, PLACE), rows(cramer_rao(varying_psf, 2, at=(74, 20)), PLACE)
    )
    assert 0 < joint["flux_0_err"][0] < joint["flux_1_err"][0]
    for spectrum, words in [((1, 2, 3), "3 in the spectrum"), ((1, -1), "negative")]:
        with pytest.raises(InputError, match=words):
            cramer_rao(pair, spectrum=spectrum)


def test_a_band_is_the_telescope_at_its_own_wavelength(telescope):
    band = "700 nm", "800 nm"
    own = replace(telescope, wavelength="750 nm", passband=band)
    ours, theirs = telescope.psf(3, band=band), own.psf(3)
    np.testing.assert_allclose(telescope.range(ours.z_range), own.range(theirs.z_range))
    image = theirs(own.defocus(480))
    np.testing.assert_allclose(ours(telescope.defocus(480)), image, atol=2e-3 * image.max())


def test_channels_and_materials_are_scored():
    truth = table(*[(10 * k, 5, 0, 100) for k in range(4)])
    truth.add_columns([[0] * 4, [100] * 4, list("abab")], names=("flux_0", "flux_1", "material"))
    found = truth[::-1].copy()
    found["flux_0"], found["flux_1"] = [1, 2, 3, np.nan], 110
    found["material"] = ["b", "a", "b", "unknown"]
    score = rotloc.evaluate(found, truth)
    assert (score.materials_right, score.channel_flux_errors) == (0.75, (0.02, 0.1))
    assert "materials     75.00% right" in str(score)
    assert np.isnan(rotloc.evaluate(found[:0], truth).materials_right)
    found["flux_2"] = 0
    with pytest.warns(RotlocWarning, match="has 3 and the truth 2"):
        assert not rotloc.evaluate(found, truth).channel_flux_errors


def test_tuning_refuses_channels(small_psf):
    with pytest.raises(InputError, match="take one channel"):
        rotloc.tune(np.ones((1, 2, 9, 9)), table(), [Channel(small_psf)] * 2)


def test_a_design_with_bands_has_their_joint_bounds(telescope):
    bands, library = {"V": (520, 560), "I": (740, 780)}, {"a": (1, 1), "b": (9, 11)}
    study = rotloc.design(telescope, span=(480, 520), zones=[2], bands=bands, library=library)
    scope, (row,), middle = study.telescope, study.table, study.curves[20]
    channels = [Channel(scope.psf(2, band=band)) for band in bands.values()]
    (bound,) = cramer_rao(channels, middle["defocus"], spectrum=(0.95, 1.05))
    spread = np.ptp(scope.range(bound["z"] + np.array([-0.5, 0.5]) * bound["z_err"]))
    assert middle["range_err"] == pytest.approx(spread, rel=0.01)
    assert replace(scope, wavelength="540 nm").defocus(row["near"]) == pytest.approx(40 / 7)
    # The two materials differ by 100 photons in each band, so their midpoint is 50 from each.
    error = np.hypot(0.525 * row["flux_0_err"], 0.475 * row["flux_1_err"])
    assert row["materials_right"] == pytest.approx(ndtr(50 / error), abs=0.02)
    assert "materials right" in str(study)
    (whole,) = rotloc.design(scope, zones=[2]).faintest
    assert 1.2 < study.faintest["one_frame"][0] / whole["one_frame"] < 2
    with pytest.raises(InputError, match="needs bands"):
        rotloc.design(telescope, library=library)


def test_the_commands_take_channels_or_refuse_them(cli):
    Path("library.csv").write_text("material,R,V\nred,3,1\nblue,1,3\n")
    scope = "aperture=0.2\nwavelength='532nm'\nfocus=500\nfocal_length=2.6\npixel_pitch='3.45um'\n"
    channel = "[[channels]]\nname='{}'\nband=['{}nm','{}nm']\n{}\n".format
    bands = channel("V", 520, 540, "") + channel("R", 600, 620, "offset=900")
    Path("bands.toml").write_text(f"library='library.csv'\nzones=2\n{scope}{bands}")
    given = "--config", "bands.toml"
    scene = "--frames", 3, "--shape", 40, 48, "--sources", 2, "--offset", 100, "--gain", 1
    for name in ("frames.tif", "frames.fits"):
        cli("simulate", *given, *scene, "-o", name, "--truth", "truth.csv")
        frames = np.array(list(rotloc.read_frames(name, channel="all")))
        assert frames.shape == (3, 2, 40, 48)
        np.testing.assert_allclose(np.median(frames, axis=(0, 2, 3)), [105, 905], atol=1)

    truth = rotloc.read_table("truth.csv")
    assert ((truth["flux_1"] > truth["flux_0"]) == (truth["material"] == "red")).all()
    truth["flux_0_err"] = truth["flux_1_err"] = 40
    rotloc.write_table(truth, "found.csv")
    cli("classify", "found.csv", *given, "-o", "named.csv")
    assert "materials     100.00% right" in cli("evaluate", "named.csv", "truth.csv").out
    assert "V        R   materials right" in cli("design", *given, "--zones", 2).out

    assert "take one channel" in cli("tune", name, "truth.csv", *given, status=2).err
    Path("planes.toml").write_text(scope + "[[channels]]\nshare=0.5\n" * 2)
    assert "cramer_rao" in cli("design", "--config", "planes.toml", status=2).err
