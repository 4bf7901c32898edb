"""Calibration on stacks that are drawn here from closed forms, and spoiled in known ways."""

from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
import tifffile
from scipy import ndimage

import rotloc
from rotloc.calibration.medians import median_in_plane

Z = np.linspace(-10, 10, 15)
LONE = (24, 24, 0, 3e4)


def lobes(w, *centres):
    return sum(np.exp(-(abs(w - centre) ** 2) / 4.5) for centre in centres)


def helix(w, z, radius=7):
    lobe = radius * np.exp(1j * np.radians(4 * z))
    return lobes(w, lobe, -lobe)


def tetrapod(w, z):
    share, arm = 1 / (1 + np.exp(-z)), 8 + 0.5 * abs(z)
    return share * lobes(w, arm, -arm) + (1 - share) * lobes(w, 1j * arm, -1j * arm)


def astigmatic(w, z):
    wide, tall = (1.3 * np.hypot(1, (z + side) / 6) for side in (-4, 4))
    return np.exp(-((w.real / wide) ** 2 + (w.imag / tall) ** 2) / 2) * 4.5 / (wide * tall)


def drawn(shape, *beads, field=(49, 49), z=Z, seed=0):
    y, x = np.indices(field)
    light = sum(
        flux / (9 * np.pi) * shape(x - bx + 1j * (y - by), z[:, None, None] + bz)
        for bx, by, bz, flux in beads
    )
    return (np.random.default_rng(seed).poisson(light + 20) + 100).astype(np.uint16)


def error(psf, shape):
    """The worst pixel's, as a share of the peak, at the best origin."""
    y, x = np.indices(psf.shape) - psf.shape[0] // 2
    images, w = psf(Z), x + 1j * y
    true = shape(w - (images**2 * w).sum() / (images**2).sum(), Z[:, None, None])
    true *= (images * true).sum(axis=(1, 2), keepdims=True) / (true**2).sum((1, 2), keepdims=True)
    return abs(images - true).max() / true.max()


def test_the_quick_median_is_scipys(rng):
    stack = rng.random((2, 7, 9), np.float32)
    expected = ndimage.median_filter(stack, (1, 3, 3), mode="mirror")
    np.testing.assert_array_equal(median_in_plane(stack), expected)


@pytest.mark.parametrize("shape", [helix, tetrapod, lambda w, z: helix(w, z / 2, 13)])
@pytest.mark.parametrize("beads", [[LONE], [LONE, (70.4, 25.3, 0, 4e4)]])
def test_distant_lobes_are_one_bead(shape, beads):
    psf = rotloc.calibrate(drawn(shape, *beads, field=(49, 96)), Z)
    assert list(psf.beads["fault"]) == [""] * len(beads)
    assert error(psf, shape) < 0.1


@pytest.mark.parametrize("radius", [4.6, 4.8, 5, 5.2])
def test_lobes_that_barely_touch_are_one_bead(radius):
    def shape(w, z):
        return helix(w, z / 3, radius) + 0.1 * lobes(w, radius * np.exp(1j * np.radians(4 * z / 3)))

    (bead,) = rotloc.calibrate(drawn(shape, LONE), Z).beads
    assert bead["x"] == pytest.approx(24, abs=1)


@pytest.mark.parametrize("shape", [helix, astigmatic])
def test_brighter_pairs_do_not_outvote_a_lone_bead(shape):
    pairs = [(x + dx, 24 + dx / 2, 1, 6e4) for x in (64, 106) for dx in (0, 3)]
    psf = rotloc.calibrate(drawn(shape, LONE, *pairs, field=(49, 130)), Z)
    assert list(psf.beads["fault"]) == ["a clump of beads", "a clump of beads", ""]
    assert error(psf, shape) < 0.1


DEFECTS = {
    "ray on a lobe": (np.s_[7, 24, 31], 1500),
    "ray in the first slice": (np.s_[0, 20, 20], 30000),
    "saturating ray": (np.s_[7, 24:26, 30:32], 65535),
    "broad ray": (np.s_[4, 14:17, 22:25], 9000),
    "track": (np.s_[9, range(10, 35), range(12, 37)], 3000),
    "hot pixel": (np.s_[:, 24, 31], 800),
    "blinking pixel": (np.s_[5:8, 20, 26], 3000),
    "hot patch": (np.s_[:, 10:13, 26:29], 4000),
    "dead pixel": (np.s_[:, 24, 31], -65535),
    "hot column": (np.s_[:, :, 30], 400),
    "dead row": (np.s_[:, 25], -65535),
}


@pytest.mark.parametrize(("where", "added"), DEFECTS.values(), ids=DEFECTS)
def test_a_defect_does_not_enter_a_lone_beads_psf(where, added):
    stack = drawn(helix, LONE).astype(int)
    stack[where] += added
    assert error(rotloc.calibrate(stack.clip(0, 65535).astype(np.uint16), Z), helix) < 0.13


def test_masked_pixels_are_filled_in():
    stack = np.ma.masked_array(drawn(helix, LONE))
    stack[:, 24, 31] = 0
    stack[:, 24, 31] = np.ma.masked
    assert error(rotloc.calibrate(stack, Z), helix) < 0.1


def test_stacks_of_other_sizes_steps_and_focus_are_pooled():
    other = drawn(helix, (30.4, 25.7, 4, 5e4), field=(52, 60), z=Z[::2], seed=1)
    psf = rotloc.calibrate([drawn(helix, LONE), other], [Z * u.um, Z[::2] * 1000 * u.nm])
    assert list(psf.beads["stack"]) == [0, 1]
    assert psf.z_unit == "um"
    np.testing.assert_allclose(psf.beads["z"], [0, 4], atol=0.1)
    assert error(psf, helix) < 0.1


def test_a_stack_that_runs_the_other_way_is_named():
    stack = drawn(helix, LONE)
    with pytest.warns(rotloc.RotlocWarning) as caught:
        psf = rotloc.calibrate(np.array([stack, stack[::-1]]), Z)
    assert "no bead of bead stack 1 is used" in str(caught[0].message)
    assert error(psf, helix) < 0.1


def test_uneven_steps_lose_no_bead():
    z = np.r_[-10:-2:2, -2:2:0.25, 2:11:2]
    stack = drawn(astigmatic, LONE, (60.4, 25.3, 0.3, 4e4), field=(49, 84), z=z)
    assert list(rotloc.calibrate(stack, z).beads["fault"]) == ["", ""]


@pytest.mark.parametrize(
    ("z", "doubt"),
    [(np.r_[Z, Z], "repeat"), (np.r_[Z, Z[::-1]], "repeat"), (np.roll(Z, 5), "slice 4 to 5")],
)
def test_a_scan_that_repeats_or_jumps_is_queried(z, doubt):
    with pytest.warns(rotloc.RotlocWarning, match=doubt):
        rotloc.calibrate(drawn(helix, LONE, z=z), np.linspace(-10, 10, len(z)))


ENDS = "--z -10 10"
LAYOUTS = {
    "two stacks": ({"a.tif": Z, "b.tif": Z}, f"a.tif b.tif {ENDS}", 2),
    "two folders": ({f"{d}/{k}.tif": Z[[k]] for d in "ab" for k in range(15)}, f"a b {ENDS}", 2),
    "a split scan": ({"a/1.tif": Z[:8], "a/2.tif": Z[8:]}, f"a {ENDS}", 1),
    "a file a step": (
        {f"a/{k}.tif": Z[[k] * 3] for k in range(15)},
        f"a {ENDS} --frames-per-step 3",
        1,
    ),
    "a list": ({"a.tif": Z[::-1]}, f"a.tif --depths={','.join(map(str, Z[::-1]))}", 1),
    "configured": ({"a.tif": Z.repeat(2)}, "a.tif --config scan.toml", 1),
}


@pytest.mark.parametrize(("files", "words", "stacks"), LAYOUTS.values(), ids=LAYOUTS)
def test_files_make_up_the_right_scans(cli, monkeypatch, files, words, stacks):
    monkeypatch.setattr("rotloc.CalibratedPSF.plot", lambda _: None)  # Drawing is slow.
    monkeypatch.setattr("rotloc.plots.panels.save", lambda *_: None)
    for seed, (name, z) in enumerate(files.items()):
        Path(name).parent.mkdir(exist_ok=True)
        stack = drawn(helix, LONE, z=z, seed=seed)
        tifffile.imwrite(name, stack, photometric="minisblack")
    np.savetxt("depths.txt", Z, header="z", comments="")
    Path("scan.toml").write_text('depths_file = "depths.txt"\nframes_per_step = 2')
    said = cli("calibrate", *words.split(), "-o", "psf.fits").err
    assert said.startswith(f"{stacks} of {stacks} beads")
    assert error(rotloc.load_psf("psf.fits"), helix) < 0.1


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (f"{ENDS} --size 1000000", "size must be at most 99"),
        (f"{ENDS} --frames-per-step 99999999", "at most 10,000"),
        (f"{ENDS} --frames-per-step 2", "15 frames"),
        (f"{ENDS} --depths 1,2,3", "one of"),
        ("--depths 1,2,3", "not 3 steps"),
        ("--depths 1,two,3", "not a number: 'two'"),
        ("--depths 1,5;2,5", "decimals"),
    ],
)
def test_bad_flags_are_named(cli, words, cause):
    tifffile.imwrite("a.tif", drawn(helix, LONE))
    assert cause in cli("calibrate", "a.tif", *words.split(), "-o", "psf.fits", status=2).err


@pytest.mark.parametrize(("shape", "mirror"), [(astigmatic, np.transpose), (helix, np.fliplr)])
def test_a_mirrored_frame_flips_z_unseen_as_the_manual_says(shape, mirror):
    y, x = np.mgrid[-13:14, -13:14]
    psf = rotloc.SampledPSF(shape(x + 1j * y, Z[:, None, None]), Z)
    frame = drawn(shape, (24, 24, 0, 8e3), z=np.array([5.0]))[0] - 100
    assert rotloc.localize(mirror(frame), psf).sources["z"] == pytest.approx([-5], abs=0.5)
