"""Paths through windows and tiles, and what is made of them downstream."""

import logging
import re
import weakref
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from distributed import Client, LocalCluster

import rotloc
from paths import STEPS, are_found, light, noisy, straight
from rotloc.tracking.following import schedule, work
from rotloc.tracking.following.layers import Layer

follow = partial(rotloc.follow, threads=1, max_speed=1.2)
SCOPE = {
    "aperture": 0.2,
    "wavelength": 532e-9,
    "focus": 500,
    "focal_length": 2.6,
    "pixel_pitch": 3.45e-6,
}


def test_a_curving_path_is_one_track_and_few_frames_are_held(small_psf, monkeypatch):
    alive, held, make = [], [], Layer.of

    def counting(result):
        alive.append(weakref.ref(layer := make(result)))
        held.append(sum(one() is not None for one in alive))
        return layer

    monkeypatch.setattr(Layer, "of", counting)
    steps = np.arange(32.0)
    objects = [lambda t: (8 + 0.8 * t, 14 + 0.03 * (t - 16) ** 2, t / 10, 2000)]
    frames = noisy(light(small_psf, objects, steps, (36, 44)))
    found = follow(frames, small_psf, max_speed=1.4, window=8)
    assert are_found(found, objects, steps)
    assert list(found.sources["frame"]) == list(range(32))
    assert len(set(found.sources["joint_fit"])) == 7
    assert len(held) == 32
    assert max(held) <= 16


def test_tiles_threads_and_workers_agree(small_psf, monkeypatch):
    steps = STEPS[:6]
    objects = [straight(x, 16, z, 500, 1, 0.2, epoch=2.5) for x, z in ((14, 2), (50, 0), (80, -3))]
    frames = noisy(light(small_psf, objects, steps, (32, 100)))
    whole = follow(frames, small_psf).sources
    monkeypatch.setattr(schedule, "_LEAST_ZONE", 40)
    monkeypatch.setattr(schedule, "_ZONE_MARGINS", 1)
    seen, search = [], work._search
    with monkeypatch.context() as patch:
        patch.setattr(work, "_search", lambda *job: seen.append(search(*job)) or seen[-1])
        tiled = follow(frames, small_psf)
    assert [len(tile) for tile in seen] == [2, 2]  # The middle one is on the seam.
    assert are_found(tiled, objects)
    np.testing.assert_allclose(np.sort(tiled.sources["x"]), np.sort(whole["x"]), atol=0.05)

    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=1,
            processes=False,
            silence_logs=logging.CRITICAL,
            scheduler_kwargs={"dashboard": False},
            **local,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        for options in ({"threads": 3}, {"client": client}):
            other = follow(frames, small_psf, **options).sources
            np.testing.assert_array_equal(other.as_array(), tiled.sources.as_array())


def test_frames_far_from_all_others_are_named(small_psf):
    with pytest.warns(rotloc.RotlocWarning, match="not searched: 1, from frame 4"):
        follow(noisy(np.zeros((5, 32, 32))), small_psf, times=[0, 1, 2, 3, 500])


def test_metres_approaches_and_messages_keep_the_joint_errors(small_psf, tmp_path):
    telescope = rotloc.Telescope(**SCOPE)
    start, velocity = np.array([-0.004, 0.002, 505]), np.array([0.004, -0.002, -6])
    steps = np.arange(24.0)

    def passing(t):
        place = start + velocity * t / 10
        pixels = place[:2] / place[2] / telescope.pixel_angle + 19.5
        return *pixels, telescope.defocus(np.linalg.norm(place)), 1500

    psf = telescope.psf(3, size=32)
    frames = noisy(light(psf, [passing], steps, (40, 40)))
    found = follow(frames, psf, telescope=telescope, frame_interval=0.1)
    (track,) = found.tracks
    for axis, speed in zip("xyz", velocity, strict=True):
        assert track[f"v{axis}"] == pytest.approx(speed, abs=4 * track[f"v{axis}_err"])
    wait = -start @ velocity / (velocity @ velocity)
    assert track["approach_time"] == pytest.approx(wait, abs=4 * track["approach_time_err"])
    # To smooth the rows again would shrink their errors.
    np.testing.assert_allclose(found.states["z_err_m"], found.sources["z_err_m"], rtol=1e-3)
    alone = rotloc.localize(frames[16], psf, telescope=telescope).sources["z_err_m"][0]
    assert track["vz_err"] == pytest.approx(alone / 4 / STEPS.std() * 10, rel=0.25)

    found.write_tdm(tmp_path / "paths.tdm", start="2030-01-31T12:00:00")
    ranges = re.findall(r"RANGE = \S+:([\d.]+) (\S+)", (tmp_path / "paths.tdm").read_text())
    seconds, kilometres = np.array(ranges, float).T
    np.testing.assert_allclose(
        seconds, [0.3, 1.2]
    )  # Of the first window, which the second overlaps.
    np.testing.assert_allclose(1000 * kilometres, 505 - 6 * seconds, atol=0.7)
    with pytest.raises(rotloc.InputError, match="no independent measurements"):
        rotloc.track(found.sources)


def test_the_command_takes_times_from_headers_and_keys_from_a_file(cli, small_psf):
    small_psf.save("psf.fits")
    objects = [straight(20, 20, 1, 150, 1, 0)]
    header = fits.Header({"DATE-OBS": "2016-03-01T12:00:00", "TIMEDEL": 0.5, "EXPTIME": 0.5})
    header.update(CTYPE1="RA---TAN", CTYPE2="DEC--TAN", CRVAL1=30, CDELT1=1e-4, CDELT2=1e-4)
    header.update(CRVAL2=0, CRPIX1=1, CRPIX2=1)
    fits.writeto("movie.fits", noisy(light(small_psf, objects, shape=(40, 40))), header)
    Path("search.toml").write_text('psf = "psf.fits"\nmax_speed = 1.2\nexposure = "100 ms"\n')
    command = "follow", "movie.fits", "--config", "search.toml"
    cli(*command, "-o", "paths.csv", "--tracks", "tracks.ecsv")
    (track,) = rotloc.read_table("tracks.ecsv")
    assert track["vx"] == pytest.approx(2, abs=4 * track["vx_err"])
    assert track["mjd"] == pytest.approx(57448.5 + 7.75 / 86400, abs=1e-8)
    rows = rotloc.read_table("paths.csv")
    np.testing.assert_allclose(rows["ra"], 30 + 1e-4 * rows["x"], atol=1e-7, rtol=0)
    assert "joint fits" in cli("track", "paths.csv", status=2).err
    assert "too large" in cli(*command, "--max-speed", 900, status=2).err


def test_the_design_tells_the_flux_at_which_a_path_is_barely_found():
    telescope = rotloc.Telescope(**SCOPE)
    design = rotloc.design(telescope, zones=[3], shape=(48, 48), max_speed=0.5)
    (row,) = design.faintest
    assert row["smaller"] == pytest.approx(np.sqrt(row["one_frame"] / row["sequence"]))
    assert f"{row['smaller']:.2f}" in str(design)
    psf = telescope.psf(3, size=32)
    for share, count in ((0.5, 0), (1.6, 2)):
        objects = [straight(x, x, 4, share * row["sequence"], 0.4, 0) for x in (14, 34)]
        found = follow(noisy(light(psf, objects)), psf, max_speed=0.5)
        assert len(found.tracks) == count
