"""The flags --min-probability and --effort, in the commands that read frames."""

from pathlib import Path

import numpy as np
import pytest

import rotloc
from helpers import rows

RUN = "localize", "movie.npy", "--psf", "psf.fits", "--threads", 1


@pytest.fixture
def movie(cli, small_psf):
    """Faint and crowded, so that some rows are doubtful."""
    frames = rotloc.simulate(small_psf, (40, 40), sources=8, frames=4, flux=400, seed=0).frames
    small_psf.save("psf.fits")
    np.save("movie.npy", frames)
    return frames


@pytest.mark.parametrize("name", ["sure.csv", "sure.fits"])
def test_a_resumed_run_leaves_out_the_rows_under_the_threshold(cli, movie, interrupted, name):
    cli(*RUN, "-o", "all.ecsv")
    whole = rotloc.read_table("all.ecsv")
    sure = whole[whole["probability"] >= 0.9]
    assert 0 < len(sure) < len(whole)
    run = (*RUN, "-o", name, "--min-probability")
    with interrupted():
        cli(*run, 0.9, status=130)
    assert "--min-probability changed" in cli(*run, 0.5, "--resume", status=2).err
    said = cli(*run, 0.9, "--resume").err
    assert "resuming after 2" in said
    assert f"left out {len(whole) - len(sure)} of {len(whole)} rows" in said
    names = "frame", "x", "probability"
    np.testing.assert_allclose(rows(rotloc.read_table(name), names), rows(sure, names))


@pytest.mark.parametrize(
    ("flags", "cause"), [("--method kl-nc", "only the default method"), ("--lattice", "voxels")]
)
def test_localize_refuses_a_threshold_where_there_are_no_probabilities(cli, flags, cause):
    np.save("frame.npy", np.ones((40, 40)))
    arguments = "localize", "frame.npy", "--min-probability", 0.5, *flags.split()
    assert cause in cli(*arguments, status=2).err


def test_the_effort_reaches_the_localizer(cli, movie, small_psf):
    Path("rig.toml").write_text("format = 1\n[options]\neffort = 3\n")
    cli(*RUN, "--config", "rig.toml", "-o", "found.ecsv")
    found = rotloc.read_table("found.ecsv")
    assert found.meta["settings"]["effort"] == 3
    expected = rotloc.Localizer(small_psf, (40, 40), effort=3)(movie[0]).sources
    np.testing.assert_allclose(rows(found[found["frame"] == 0]), rows(expected))
    assert "effort" in cli(*RUN, "--effort", 3, "--method", "kl-nc", status=2).err


@pytest.mark.parametrize("command", ["localize", "follow", "learn", "register --axes cyx"])
def test_each_command_hands_on_the_effort_to_be_checked(cli, movie, command):
    arguments = *command.split(), *RUN[1:], "-o", "out.fits", "--effort", 0.5
    assert "effort must be at least 1" in cli(*arguments, status=2).err


def test_paths_carry_no_probability_from_the_single_frames(cli, small_psf):
    small_psf.save("psf.fits")
    scene = rotloc.simulate(small_psf, (32, 32), sources=1, frames=4, speed=0.2, seed=0)
    np.save("movie.npy", scene.frames)
    cli("follow", *RUN[1:], "--max-speed", 0.5, "--effort", 2, "-o", "paths.ecsv")
    paths = rotloc.read_table("paths.ecsv")
    assert len(paths) == 4
    assert "probability" not in paths.colnames
