"""The commands on microscopes' files, and what they take from their headers."""

import logging
import os
from pathlib import Path

import numpy as np
import pytest

import rotloc
import vendor_files as made
from rotloc import read_table
from vendor_files import INTERVAL, PIXEL, STEP, WRITERS

RUN = "--psf", "psf.fits", "--saturation", 4095


@pytest.fixture
def movie(cli, small_psf):
    """As (time, slice, channel, row, column), and in a plain file."""
    small_psf.save("psf.fits")
    scene = rotloc.simulate(small_psf, (40, 40), sources=1, frames=5, speed=0.5, flux=5e3, seed=1)
    np.save("plain.npy", counts := scene.frames.astype(np.uint16))
    return counts[:, None, None]


def test_each_format_gives_the_table_of_its_pixels_here_and_on_a_cluster(cli, movie):
    distributed = pytest.importorskip("distributed")
    cli("localize", "plain.npy", *RUN, "--no-stars", "-o", "plain.csv")
    expected = read_table("plain.csv")
    quiet = {"silence_logs": logging.CRITICAL, "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(
        n_workers=1, processes=False, dashboard_address=None, **quiet
    ) as cluster:
        for name, save in WRITERS.items():
            save(name, movie)
            for how in (("--threads", 2), ("--scheduler", cluster.scheduler_address)):
                cli("localize", name, *RUN, "--no-stars", *how, "-o", "t.csv")
                table = read_table("t.csv")
                np.testing.assert_array_equal(table["x"], expected["x"])
                np.testing.assert_allclose(table["time"], INTERVAL * table["frame"])
                if name != "a.dcimg":
                    np.testing.assert_allclose(table["x_nm"], PIXEL * table["x"], rtol=1e-5)


def test_a_flag_and_then_the_psf_come_before_the_headers_pixel_size(cli, movie, astigmatic_psf):
    made.save_lif("a.lif", movie[:1])
    said = cli("localize", "a.lif", *RUN, "-o", "t.thunderstorm.csv").err
    assert "pixel_size 108 nm" in said
    cli("localize", "a.lif", *RUN, "--pixel-size", 90, "-o", "t.ecsv")
    assert read_table("t.ecsv").meta["pixel_size_nm"] == 90
    z = np.linspace(-400, 400, 5)
    rotloc.SampledPSF([astigmatic_psf(at) for at in z], z, pixel_size=54).save("psf.fits")
    assert "check the binning" in cli("localize", "a.lif", *RUN, "-o", "t.ecsv").err
    assert read_table("t.ecsv").meta["pixel_size_nm"] == 54


def test_paths_are_followed_on_the_files_clock(cli, movie):
    made.save_czi("a.czi", movie)
    cli("follow", "a.czi", *RUN, "--max-speed", 1, "-o", "paths.csv")
    paths = read_table("paths.csv")
    np.testing.assert_allclose(paths["time"], INTERVAL * np.arange(5))
    np.testing.assert_allclose(paths["x_nm"], PIXEL * paths["x"], rtol=1e-5)


def test_a_changed_chunk_keeps_a_run_from_being_resumed(cli, movie, interrupted):
    made.save_zarr("a.zarr", movie)
    run = ("localize", "a.zarr", *RUN, "-o", "t.csv", "--resume")
    with interrupted():
        cli(*run, status=130)
    was = (chunk := Path("a.zarr/s1/c/0/0/0/0/0")).stat()
    os.utime(chunk, ns=(0, was.st_mtime_ns + 10**11))
    assert "a.zarr changed" in cli(*run, status=2).err
    os.utime(chunk, ns=(0, was.st_mtime_ns))
    assert "resuming after 2 of 5" in cli(*run).err


def test_a_bead_stack_brings_its_depths_and_pixel_size(cli, astigmatic_psf, rng):
    depths = STEP * np.arange(-6, 7)
    beads = np.array([np.pad(astigmatic_psf(z), 8) for z in depths])
    counts = rng.poisson(10 + 2e4 * beads).astype(np.uint16)
    made.save_nd2("beads.nd2", counts[None, :, None])
    assert "steps of -50 nm" in cli("calibrate", "beads.nd2", "-o", "psf.fits").err
    psf = rotloc.load_psf("psf.fits")
    assert (psf.z_unit, psf.pixel_size) == ("nm", PIXEL)
    assert psf.z_range == pytest.approx((-300, 300))
    found = rotloc.localize(counts[2], psf).sources
    assert found["z"][np.argmax(found["flux"])] == pytest.approx(depths[2], abs=15)

    made.save_nd2("movie.nd2", counts[:, None, None])
    for arguments, message in (
        ("movie.nd2", "states no z step"),
        ("beads.nd2 --frames-per-step 2", "give the depths"),
        ("beads.nd2 --na 1.4 --wavelength 670nm", "from the coverslip"),
    ):
        assert message in cli("calibrate", *arguments.split(), "-o", "p.fits", status=2).err
