"""Tiles, threads, processes and clusters all give the serial answer."""

import logging
import os
import re
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import kstest

import rotloc
from helpers import WINDOWS, frame_of, python, rows, table
from rotloc.base.tables import concatenate
from rotloc.methods.tiling import tiled
from rotloc.methods.tiling.layout import lay_out
from rotloc.pipeline import batch


@given(st.integers(1, 900), st.integers(1, 900), st.integers(4, 28))
def test_zones_cover_the_frame_once_and_keep_their_margin(height, width, margin):
    covered = np.zeros((height, width), int)
    for tile in lay_out([(height, width)], [np.eye(2, 3)], 200, margin):
        top, left, bottom, right = np.clip(tile.zone, 0, (height, width) * 2)
        zones, windows = (slice(top, bottom), slice(left, right)), tile.panes[0].pixels
        covered[zones] += 1
        for zone, window, side in zip(zones, windows, (height, width), strict=True):
            assert 0 <= window.start <= max(zone.start - margin, 0)
            assert min(zone.stop + margin, side) <= window.stop <= side
    assert (covered == 1).all()


@pytest.mark.parametrize("boundary", ["open", "periodic"])
def test_tiles_leave_no_seam(psf, monkeypatch, boundary):
    """Sources sit on and round the borders of four tiles, beside a very bright one."""
    along = np.arange(12, 250, 19.3)
    across = 127.5 + np.resize([0, -0.4, 0.4, -9, 9, -18, 18], len(along))
    lines = np.vstack([np.c_[along, across], np.c_[across, along][abs(along - 128) > 25]])
    sources = np.c_[lines, np.linspace(-19, 19, len(lines)), np.full(len(lines), 8000)]
    sources = np.vstack([sources, (165, 165, 5, 3e5)])
    frame = frame_of(psf, *sources, shape=(256, 256), boundary=boundary, seed=1)
    one, two = (rotloc.localize(frame, psf, boundary=boundary, threads=n) for n in (1, 2))
    np.testing.assert_array_equal(rows(one.sources), rows(two.sources))
    assert rotloc.evaluate(one.sources, table(*sources)).jaccard == 1
    assert one.summary.chi_square == pytest.approx(1, abs=0.03)
    monkeypatch.setattr(tiled, "_WINDOW", 256)
    whole = rotloc.localize(frame, psf, boundary=boundary).sources
    assert rotloc.evaluate(one.sources, whole, lateral=0.12, axial=0.2).jaccard == 1


@pytest.mark.parametrize("x", [148, 152])
def test_a_bright_source_at_the_edge_of_a_window_is_one_source(psf, x):
    """The first tile's window ends at 148, so it sees the wings and cannot place their source."""
    source = (x, 32, -18, 3e5)
    found = rotloc.localize(frame_of(psf, source, shape=(64, 256)), psf).sources
    assert rotloc.evaluate(found, table(source)).jaccard == 1


def test_faint_sources_show_no_trace_of_pixels_slices_or_tiles(small_psf):
    scene = rotloc.simulate(small_psf, (1009, 1013), sources=2000, flux=400, seed=1)
    found = rotloc.localize(scene.frames[0], small_psf).sources
    assert rotloc.evaluate(found, scene.truth, axial=3).jaccard > 0.95
    x, y, z = rows(found[abs(found["z"]) < 7], "xyz").T
    for uniform in (x % 1, y % 1, z % 1, (z + 7) / 14, (x - 14) / 985, (y - 14) / 981):
        assert kstest(uniform, "uniform").pvalue > 0.002


def test_a_long_chain_of_overlapping_sources(small_psf):
    k = np.arange(200)
    sources = np.c_[15 + 6.1 * k, 20 + 2 * (k % 2), 6 * np.sin(k), np.full(200, 6000)]
    found = rotloc.localize(frame_of(small_psf, *sources, shape=(40, 1250)), small_psf).sources
    assert rotloc.evaluate(found, table(*sources)).jaccard > 0.97


def test_a_movie_is_streamed(small_psf):
    taken = []

    def endless():
        while True:
            taken.append(None)
            yield np.zeros((20, 20))

    results = rotloc.Localizer(small_psf, (20, 20), threads=2).map(endless())
    for number in range(30):
        next(results)
        assert len(taken) < number + 12


@pytest.mark.skipif(WINDOWS, reason="it has no fork")
def test_a_forked_child_does_not_hang():
    assert "child 1 exit 0" in python("""
        import os, rotloc
        psf = rotloc.RotatingPSF(3, size=32)
        frame = rotloc.simulate(psf, (150, 150), sources=1, seed=1).frames[0]
        rotloc.localize(frame, psf, threads=2)
        if os.fork() == 0:
            print("child", len(rotloc.localize(frame, psf, threads=2).sources), end=" ", flush=True)
            os._exit(0)
        print("exit", os.wait()[1])
    """)


def test_eight_threads_plan_at_once(small_psf):
    frames = [frame_of(small_psf, (20, 21, 2, 5000), shape=(41 + 3 * k, 67 - k)) for k in range(8)]

    def work(frame):
        return rows(rotloc.localize(frame, small_psf).sources)

    with ThreadPoolExecutor(8) as pool:
        np.testing.assert_array_equal(list(pool.map(work, frames)), list(map(work, frames)))


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "silence_logs": logging.CRITICAL,
    }
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, scheduler_kwargs={"dashboard": False}, **options
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def movie(cli, small_psf, monkeypatch):
    monkeypatch.setattr(batch, "_PIXELS_A_TASK", 5 * 64 * 64)
    small_psf.save("psf.fits")
    frames = rotloc.simulate(small_psf, (64, 64), sources=2, frames=30, seed=1).frames
    np.save("movie.npy", frames)
    return frames


@pytest.mark.parametrize("more", [[], ["--median", 12, "--gain", 0.3]])
def test_a_cluster_gives_the_same_table_and_warnings(cli, client, movie, more):
    command = "localize", "movie.npy", "--psf", "psf.fits", *more
    there, here = cli(*command, "--scheduler", client.scheduler.address), cli(*command)
    assert there.out == here.out
    assert re.findall("warning.*", there.err) == re.findall("warning.*", here.err)


def test_workers_get_a_psf_that_varies(client, varying_psf):
    frames = rotloc.simulate(varying_psf, sources=2, frames=2, seed=1).frames
    localizer = rotloc.Localizer(varying_psf, varying_psf.field_shape)
    there, here = (
        concatenate([result.sources for result in localizer.map(frames, client=where)])
        for where in (client, None)
    )
    assert len(here) == 4
    np.testing.assert_array_equal(there.as_array(), here.as_array())


def test_the_table_survives_the_death_of_a_worker(client, movie, small_psf):
    localizer = rotloc.Localizer(small_psf, (64, 64))
    tables, pids = [], client.run(os.getpid)
    for result in localizer.map(movie, client=client):
        if not tables:
            os.kill(min(pids.values()), signal.SIGTERM if WINDOWS else signal.SIGKILL)
        tables.append(result.sources)
    expected = concatenate([result.sources for result in localizer.map(movie)])
    np.testing.assert_array_equal(concatenate(tables).as_array(), expected.as_array())
